/* SPDX-License-Identifier: GPL-3.0-or-later */
/* What every detector does with a group's soft decisions X', however it came by them: the sums from
 * which the channel, the noise and the phase are estimated again. Shapes are linear_steps.h's.
 *
 * A row goes in batches of groups: each is heard, the detector decides on it, and it is learnt
 * from. Every step has a loop of its own, as a processor overlaps the groups of a short loop, but
 * waits on the long chain of results that one group's steps would make. */
#ifndef STBC_DETECT_ROW_STEPS_H
#define STBC_DETECT_ROW_STEPS_H

#include "detect/demap.h"
#include "detect/linear_steps.h"

/* gradient += X'^H values, for values [n_slots, n_rx]. */
STBC_INLINE void add_products(stbc_link link, const stbc_cvec *x, const stbc_cvec *values,
                              stbc_cvec *gradient)
{
#pragma GCC unroll 2
    for (int tx = 0; tx < link.n_tx; tx++) {
        for (int rx = 0; rx < link.n_rx; rx++) {
            stbc_cvec sum = gradient[tx * link.n_rx + rx];
            for (int slot = 0; slot < link.n_slots; slot++) {
                sum = cvec_mac_conj(sum, values[slot * link.n_rx + rx], x[slot * link.n_tx + tx]);
            }
            gradient[tx * link.n_rx + rx] = sum;
        }
    }
}

/* gradient += share X'^H (Y - X' H). Returns share |Y - X' H|^2. */
STBC_INLINE stbc_vec add_errors(stbc_link link, const stbc_cvec *y, const stbc_cvec *h,
                                const stbc_cvec *x, stbc_vec share, stbc_cvec *gradient)
{
    stbc_cvec errors[STBC_MAX_BLOCK];
    stbc_vec residual = {0};
    link_propagate(link, x, h, errors);
    for (int i = 0; i < stbc_block_size(link); i++) {
        const stbc_cvec error = cvec_sub(y[i], errors[i]);
        errors[i] = cvec_scale(error, share);
        residual += cvec_dot(error, errors[i]);
    }
    add_products(link, x, errors, gradient);
    return residual;
}

/* Completes the expectations of add_errors(), for decisions of this variance. */
STBC_INLINE stbc_vec add_variance(stbc_link link, const stbc_cvec *h, stbc_vec variance,
                                  stbc_cvec *gradient)
{
    stbc_cvec squares = {0};
    for (int path = 0; path < stbc_count_paths(link); path++) {
        const stbc_cvec own = h[path];
        gradient[path] = cvec_sub(gradient[path], cvec_scale(own, variance));
        squares = (stbc_cvec){squares.re + own.re * own.re, squares.im + own.im * own.im};
    }
    return variance * (squares.re + squares.im);
}

/* ---- A row ---- */

enum { STBC_BATCH_GROUPS = 8 }; /* at most */

/* Its arrays hold the batch's groups one after another. */
typedef struct {
    _Alignas(32) stbc_cvec slot_turns[STBC_MAX_SLOTS / STBC_LANES];
    stbc_cvec match[STBC_MAX_SLOTS]; /* these three are stbc_alignment, by lane */
    stbc_cvec first_moment;
    stbc_vec second_moment;

    stbc_cvec y[STBC_MAX_BLOCK];             /* with the turn taken out */
    stbc_cvec correlation[STBC_MAX_ENTRIES]; /* Y H^H */
    stbc_cvec x[STBC_MAX_ENTRIES];           /* the detector's to fill */
    stbc_vec variance[STBC_BATCH_GROUPS];    /* and this, for add_variance() */
} row_work;

/* The part of a pass that belongs to a batch. Its llrs and z are those of one row. */
typedef struct {
    stbc_pass pass;
    const stbc_vec *positions;
    int n_groups;
} row_batch;

STBC_INLINE int count_entries(stbc_link link)
{
    return link.n_slots * link.n_tx;
}

STBC_INLINE int count_block_bits(stbc_link link)
{
    return link.n_parts / 2 * label_bits(link.modulation);
}

/* As many as row_work has room for. */
STBC_INLINE int batch_groups(stbc_link link)
{
    const int n_fitting =
        STBC_MIN(STBC_MAX_BLOCK / stbc_block_size(link), STBC_MAX_ENTRIES / count_entries(link));
    return STBC_MIN(n_fitting, STBC_BATCH_GROUPS);
}

STBC_INLINE void begin_row(stbc_link link, const stbc_turn *turn, row_work *work)
{
    find_slot_turns(link, turn, work->slot_turns);
    for (int slot = 0; slot < link.n_slots; slot++) {
        work->match[slot] = (stbc_cvec){0};
    }
    work->first_moment = (stbc_cvec){0};
    work->second_moment = vec_splat(0);
}

/* Fills y and correlation, for the groups from first on. */
STBC_INLINE row_batch hear_batch(stbc_link link, const stbc_grid *grid, int row, int first,
                                 float slope, const stbc_pass *pass, row_work *work)
{
    const size_t block = (size_t)row * grid->n_groups + first;
    const int size = stbc_block_size(link);
    const int n_paths = stbc_count_paths(link);
    const stbc_cvec *received = grid->y + block * size;
    const row_batch batch = {
        {pass->h + first * n_paths, pass->filters + first * stbc_filter_size(link),
         pass->weights + first, pass->gradient + first * n_paths, pass->residual + first,
         pass->symbol_error + first, pass->llrs + block * count_block_bits(link),
         pass->z ? pass->z + block * link.n_parts : NULL},
        (const stbc_vec *)grid->positions + first,
        STBC_MIN(grid->n_groups - first, batch_groups(link))};
    _Alignas(32) stbc_cvec ramps[STBC_BATCH_GROUPS];
    for (int group = 0; group < batch.n_groups; group++) {
        ramps[group] = find_ramp(grid, first + group, slope);
    }
    for (int group = 0; group < batch.n_groups; group++) {
        stbc_cvec *y = work->y + group * size;
        turn_back(link, received + group * size, work->slot_turns, ramps[group], y);
        link_correlate(link, y, batch.pass.h + group * n_paths,
                       work->correlation + group * count_entries(link));
    }
    return batch;
}

/* Returns Re <Y, X' H>. */
STBC_INLINE stbc_vec add_alignment(stbc_link link, const stbc_cvec *correlation, const stbc_cvec *x,
                                   stbc_vec weight, stbc_vec position, row_work *work)
{
    stbc_cvec total = {0};
    for (int slot = 0; slot < link.n_slots; slot++) {
        const int first = slot * link.n_tx;
        stbc_cvec match = cvec_mul_conj(correlation[first], x[first]);
        for (int entry = first + 1; entry < first + link.n_tx; entry++) {
            match = cvec_mac_conj(match, correlation[entry], x[entry]);
        }
        work->match[slot] = cvec_add(work->match[slot], cvec_scale(match, weight));
        total = slot ? cvec_add(total, match) : match;
    }
    const stbc_cvec moment = cvec_scale(total, weight * position);
    work->first_moment = cvec_add(work->first_moment, moment);
    work->second_moment += moment.re * position;
    return total.re;
}

/* add_errors() and add_variance() for an orthogonal code. E X^H X is then a multiple of I, so
 * Y - X' H need not be formed. Rounding hides noise that is more than about 65 dB down. */
STBC_INLINE stbc_vec add_orthogonal(stbc_link link, const stbc_cvec *y, const stbc_cvec *h,
                                    const stbc_cvec *x, stbc_vec variance, stbc_vec match,
                                    stbc_cvec *gradient)
{
    stbc_vec energy = variance;
    for (int slot = 0; slot < link.n_slots; slot++) {
        energy += cvec_power(x[slot * link.n_tx]);
    }
    stbc_cvec squares = {-match, -match};
    for (int i = 0; i < stbc_block_size(link); i++) {
        squares = (stbc_cvec){squares.re + y[i].re * y[i].re, squares.im + y[i].im * y[i].im};
    }
    add_products(link, x, y, gradient);
    return vec_max(vec_splat(0), squares.re + squares.im + add_variance(link, h, energy, gradient));
}

STBC_INLINE void learn_from_batch(stbc_link link, const row_batch *batch, row_work *work)
{
    for (int group = 0; group < batch->n_groups; group++) {
        const stbc_cvec *y = work->y + group * stbc_block_size(link);
        const stbc_cvec *h = batch->pass.h + group * stbc_count_paths(link);
        const stbc_cvec *x = work->x + group * count_entries(link);
        stbc_cvec *gradient = batch->pass.gradient + group * stbc_count_paths(link);
        const stbc_vec variance = work->variance[group];
        const stbc_vec match =
            add_alignment(link, work->correlation + group * count_entries(link), x,
                          batch->pass.weights[group], batch->positions[group], work);
        if (link.is_orthogonal) {
            batch->pass.residual[group] += add_orthogonal(link, y, h, x, variance, match, gradient);
        } else {
            batch->pass.residual[group] += add_errors(link, y, h, x, vec_splat(1), gradient) +
                                           add_variance(link, h, variance, gradient);
        }
    }
}

STBC_INLINE void end_row(stbc_link link, const row_work *work, stbc_alignment *alignment)
{
    for (int slot = 0; slot < link.n_slots; slot++) {
        alignment->match[slot] = cvec_sum(work->match[slot]);
    }
    alignment->first_moment = cvec_sum(work->first_moment);
    alignment->second_moment = vec_sum(work->second_moment);
}

#endif

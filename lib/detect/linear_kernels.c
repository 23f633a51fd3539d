/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The linear detector's passes. Each is written once, and inlined for any code and for
 * Alamouti's with its algebra written out. The usual sizes are passed as constants, so that loops
 * unroll. */
#include "detect/posterior.h"
#include "detect/row_steps.h"

STBC_INLINE void alamouti_estimate(const float *gain, const stbc_cvec *correlation,
                                   const stbc_vec *filter, stbc_vec *z)
{
    const stbc_vec weight = filter[4];
    z[0] = weight * gain[0] * (correlation[0].re + correlation[3].re);
    z[1] = weight * gain[1] * (correlation[0].im - correlation[3].im);
    z[2] = weight * gain[2] * (correlation[1].re - correlation[2].re);
    z[3] = weight * gain[3] * (correlation[1].im + correlation[2].im);
}

STBC_INLINE void alamouti_encode(const float *gain, const stbc_vec *parts, stbc_cvec *x)
{
    x[0] = (stbc_cvec){gain[0] * parts[0], gain[1] * parts[1]};
    x[1] = (stbc_cvec){gain[2] * parts[2], gain[3] * parts[3]};
    x[2] = (stbc_cvec){-x[1].re, x[1].im};
    x[3] = (stbc_cvec){x[0].re, -x[0].im};
}

/* What a group's soft decisions X' leave open. The compiler drops those that a pass ignores. */
typedef struct {
    stbc_vec variance; /* E X^H X - X'^H X' is about this times I */
    stbc_vec energy;   /* |X'|^2 / n_tx */
    stbc_vec error;    /* E |z - s|^2 */
    stbc_vec miss;     /* |z - the nearest point|^2 */
    stbc_entropy entropy;
} doubts;

/* correlation [n_slots, n_tx] -> z [n_parts] */
STBC_INLINE void estimate(stbc_link link, bool is_alamouti, const stbc_cvec *correlation,
                          const stbc_vec *filter, stbc_vec *z)
{
    if (is_alamouti) {
        alamouti_estimate(link.code->alamouti_gain, correlation, filter, z);
    } else {
        link_estimate(link, correlation, filter, z);
    }
}

/* z [n_parts] -> the decisions x. They are soft, unless is_sure, which takes a square QAM. */
STBC_INLINE doubts decide(stbc_link link, bool is_alamouti, bool is_sure, const stbc_vec *z,
                          const stbc_vec *filter, stbc_cvec *x)
{
    doubts left = {.entropy.odds = vec_splat(1)};
    stbc_vec mean[STBC_MAX_PARTS];
#pragma GCC unroll 2
    for (int first = 0; first < link.n_parts; first += 2) {
        stbc_soft_part parts[2];
        if (is_sure) {
            parts[0] = axis_decision(stbc_modulation_axis(link.modulation), z[first]);
            parts[1] = axis_decision(stbc_modulation_axis(link.modulation), z[first + 1]);
        } else {
            symbol_posterior(link, z + first, filter + first, parts, &left.entropy);
        }
        for (int i = 0, p = first; i < 2; i++, p++) {
            const float gain = is_alamouti ? 0.5F : link.code->part_gain[p];
            mean[p] = parts[i].mean;
            left.variance += gain * parts[i].variance;
            left.energy += gain * mean[p] * mean[p];
            left.error += parts[i].variance + (z[p] - mean[p]) * (z[p] - mean[p]);
            left.miss += parts[i].miss * parts[i].miss;
        }
    }
    if (is_alamouti) {
        alamouti_encode(link.code->alamouti_gain, mean, x);
    } else {
        link_encode(link, mean, x);
    }
    return left;
}

/* ---- A row at a time ---- */

/* A bit with an LLR of this size is wrong once in 20,000, so hard decisions serve as well as soft
 * ones, in a third of the time. More is slower, and less hides noise from the tracker. */
static const float SURE_LLR = 10;

STBC_INLINE bool is_group_sure(stbc_link link, const stbc_pass *pass, int group)
{
    if (label_bits(link.modulation) % 2 || link.is_gaussian) {
        return false;
    }
    const stbc_vec *llrs = pass->llrs + group * count_block_bits(link);
    stbc_vec least = vec_abs(llrs[0]);
    for (int bit = 1; bit < count_block_bits(link); bit++) {
        least = vec_min(least, vec_abs(llrs[bit]));
    }
    return !vec_any(vec_above(pass->weights[group], 0) & ~vec_above(least, SURE_LLR));
}

STBC_INLINE void decide_batch(stbc_link link, bool is_alamouti, const row_batch *batch,
                              row_work *work)
{
    _Alignas(32) stbc_vec unwanted[STBC_BATCH_GROUPS * STBC_MAX_PARTS];
    stbc_vec *estimates = batch->pass.z ? batch->pass.z : unwanted;
    for (int group = 0; group < batch->n_groups; group++) {
        const stbc_vec *filter = batch->pass.filters + group * stbc_filter_size(link);
        stbc_vec *z = estimates + group * link.n_parts;
        stbc_vec *llrs = batch->pass.llrs + group * count_block_bits(link);
        estimate(link, is_alamouti, work->correlation + group * count_entries(link), filter, z);
#pragma GCC unroll 2
        for (int p = 0; p < link.n_parts; p += 2) {
            symbol_llrs(link.modulation, z + p, filter + p,
                        llrs + p / 2 * label_bits(link.modulation));
        }
    }
    for (int group = 0; group < batch->n_groups; group++) {
        const stbc_vec *filter = batch->pass.filters + group * stbc_filter_size(link);
        const stbc_vec *z = estimates + group * link.n_parts;
        stbc_cvec *x = work->x + group * count_entries(link);
        const doubts left = is_group_sure(link, &batch->pass, group)
                                ? decide(link, is_alamouti, true, z, filter, x)
                                : decide(link, is_alamouti, false, z, filter, x);
        work->variance[group] = left.variance;
        batch->pass.symbol_error[group] += left.error;
    }
}

STBC_INLINE stbc_link alamouti(const stbc_code *code, stbc_modulation modulation, int n_rx)
{
    return (stbc_link){code, modulation, 2, 2, n_rx, 4, true, false};
}

/* Decisions do not depend on the antennas, nor the other steps on the modulation. */
static void decide_alamouti(const stbc_code *code, stbc_modulation modulation,
                            const row_batch *batch, row_work *work)
{
    const row_batch own = *batch;
    switch (modulation) {
    case STBC_QPSK:
        decide_batch(alamouti(code, STBC_QPSK, 0), true, &own, work);
        break;
    case STBC_16QAM:
        decide_batch(alamouti(code, STBC_16QAM, 0), true, &own, work);
        break;
    case STBC_64QAM:
        decide_batch(alamouti(code, STBC_64QAM, 0), true, &own, work);
        break;
    default:
        decide_batch(alamouti(code, modulation, 0), true, &own, work);
    }
}

STBC_INLINE void detect_row(stbc_link link, bool is_alamouti, const stbc_grid *grid, int row,
                            const stbc_turn *turn, const stbc_pass *pass, stbc_alignment *alignment)
{
    row_work work;
    begin_row(link, turn, &work);
    for (int first = 0; first < grid->n_groups; first += batch_groups(link)) {
        const row_batch batch = hear_batch(link, grid, row, first, turn->slope, pass, &work);
        if (is_alamouti) {
            decide_alamouti(link.code, link.modulation, &batch, &work);
        } else {
            decide_batch(link, false, &batch, &work);
        }
        learn_from_batch(link, &batch, &work);
    }
    end_row(link, &work, alignment);
}

/* ---- A group at a time ---- */

STBC_INLINE void add_gram(stbc_link link, const stbc_cvec *x, stbc_vec variance, stbc_vec share,
                          stbc_cvec *gram)
{
    for (int i = 0; i < link.n_tx; i++) {
        for (int j = 0; j < link.n_tx; j++, gram++) {
            stbc_cvec sum = {i == j ? variance : vec_splat(0), vec_splat(0)};
            for (int slot = 0; slot < link.n_slots; slot++) {
                sum = cvec_mac_conj(sum, x[slot * link.n_tx + j], x[slot * link.n_tx + i]);
            }
            *gram = cvec_add(*gram, cvec_scale(sum, share));
        }
    }
}

/* The likelihood is the variational bound, which is tight for an orthogonal code. */
STBC_INLINE void expect(stbc_link link, bool is_alamouti, const stbc_grid *grid, int group,
                        const stbc_cvec *restrict h, stbc_vec noise,
                        stbc_expectation *restrict sums, stbc_cvec *gram)
{
    const bool wants_gram = gram && !link.is_orthogonal;
    stbc_vec filter[STBC_MAX_FILTER];
    stbc_vec variance = {0};
    stbc_vec entropy = {0};
    STBC_KERNEL(stbc_filter_design)(link, h, &noise, 1, filter);
    sums->n_blocks = sums->residual = sums->energy = sums->miss = vec_splat(0);
    for (int path = 0; path < stbc_count_paths(link); path++) {
        sums->gradient[path] = (stbc_cvec){0};
    }
    for (int i = 0; wants_gram && i < link.n_tx * link.n_tx; i++) {
        gram[i] = (stbc_cvec){0};
    }
    const size_t end = (size_t)grid->n_rows * grid->n_groups;
    for (size_t block = group; block < end; block += grid->n_groups) {
        const stbc_cvec *y = grid->y + block * stbc_block_size(link);
        const stbc_vec share = grid->shares ? grid->shares[block] : vec_splat(1);
        stbc_cvec correlation[STBC_MAX_ENTRIES];
        stbc_cvec x[STBC_MAX_ENTRIES];
        stbc_vec z[STBC_MAX_PARTS];
        link_correlate(link, y, h, correlation);
        estimate(link, is_alamouti, correlation, filter, z);
        const doubts left = decide(link, is_alamouti, false, z, filter, x);
        variance += share * left.variance;
        entropy += share * (vec_logarithm(left.entropy.odds) + left.entropy.cost);
        sums->n_blocks += share;
        sums->energy += share * left.energy;
        sums->miss += share * left.miss;
        sums->residual += add_errors(link, y, h, x, share, sums->gradient);
        if (wants_gram) {
            add_gram(link, x, left.variance, share, gram);
        }
    }
    sums->residual += add_variance(link, h, variance, sums->gradient);
    sums->energy += variance;
    sums->likelihood = entropy - sums->residual / noise;
}

/* ---- The table's rows ---- */

/* The sizes of most other links, such as a rate-3/4 code's with two antennas. */
STBC_INLINE bool is_4_by_2(stbc_link link)
{
    return link.n_slots == 4 && link.n_rx == 2;
}

STBC_INLINE stbc_link as_4_by_2(stbc_link link)
{
    link.n_slots = 4;
    link.n_rx = 2;
    return link;
}

void STBC_KERNEL(stbc_linear_row)(const stbc_grid *grid, int row, const stbc_turn *turn,
                                  const stbc_pass *pass, stbc_alignment *alignment)
{
    if (is_4_by_2(grid->link)) {
        detect_row(as_4_by_2(grid->link), false, grid, row, turn, pass, alignment);
    } else {
        detect_row(grid->link, false, grid, row, turn, pass, alignment);
    }
}

void STBC_KERNEL(stbc_linear_expect)(const stbc_grid *grid, int group, const stbc_cvec *h,
                                     const stbc_vec *noise, stbc_expectation *sums, stbc_cvec *gram)
{
    if (is_4_by_2(grid->link)) {
        expect(as_4_by_2(grid->link), false, grid, group, h, *noise, sums, gram);
    } else {
        expect(grid->link, false, grid, group, h, *noise, sums, gram);
    }
}

void STBC_KERNEL(stbc_alamouti_row)(const stbc_grid *grid, int row, const stbc_turn *turn,
                                    const stbc_pass *pass, stbc_alignment *alignment)
{
    const stbc_link link = grid->link;
    if (link.n_rx == 1) {
        detect_row(alamouti(link.code, link.modulation, 1), true, grid, row, turn, pass, alignment);
    } else if (link.n_rx == 2) {
        detect_row(alamouti(link.code, link.modulation, 2), true, grid, row, turn, pass, alignment);
    } else {
        detect_row(alamouti(link.code, link.modulation, link.n_rx), true, grid, row, turn, pass,
                   alignment);
    }
}

STBC_INLINE void expect_alamouti(int n_rx, const stbc_grid *grid, int group, const stbc_cvec *h,
                                 stbc_vec noise, stbc_expectation *sums)
{
    const stbc_code *code = grid->link.code;
    switch (grid->link.modulation) {
    case STBC_QPSK:
        expect(alamouti(code, STBC_QPSK, n_rx), true, grid, group, h, noise, sums, NULL);
        break;
    case STBC_16QAM:
        expect(alamouti(code, STBC_16QAM, n_rx), true, grid, group, h, noise, sums, NULL);
        break;
    case STBC_64QAM:
        expect(alamouti(code, STBC_64QAM, n_rx), true, grid, group, h, noise, sums, NULL);
        break;
    default:
        expect(alamouti(code, grid->link.modulation, n_rx), true, grid, group, h, noise, sums,
               NULL);
    }
}

void STBC_KERNEL(stbc_alamouti_expect)(const stbc_grid *grid, int group, const stbc_cvec *h,
                                       const stbc_vec *noise, stbc_expectation *sums,
                                       stbc_cvec *gram)
{
    const stbc_link link = grid->link;
    if (link.is_gaussian) {
        STBC_KERNEL(stbc_linear_expect)(grid, group, h, noise, sums, gram);
    } else if (link.n_rx == 1) {
        expect_alamouti(1, grid, group, h, *noise, sums);
    } else if (link.n_rx == 2) {
        expect_alamouti(2, grid, group, h, *noise, sums);
    } else {
        expect(alamouti(link.code, link.modulation, link.n_rx), true, grid, group, h, *noise, sums,
               NULL);
    }
}

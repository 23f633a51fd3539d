/* SPDX-License-Identifier: GPL-3.0-or-later */
/* What every detector does with a group's soft decisions X', however it came by them: the sums from
 * which the channel, the noise and the phase are estimated again. Shapes are linear_steps.h's. */
#ifndef STBC_DETECT_ROW_STEPS_H
#define STBC_DETECT_ROW_STEPS_H

#include "detect/linear_steps.h"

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
#pragma GCC unroll 2
    for (int tx = 0; tx < link.n_tx; tx++) {
        for (int rx = 0; rx < link.n_rx; rx++) {
            stbc_cvec sum = gradient[tx * link.n_rx + rx];
            for (int slot = 0; slot < link.n_slots; slot++) {
                sum = cvec_mac_conj(sum, errors[slot * link.n_rx + rx], x[slot * link.n_tx + tx]);
            }
            gradient[tx * link.n_rx + rx] = sum;
        }
    }
    return residual;
}

/* Completes the expectations of add_errors(), for decisions of this variance. */
STBC_INLINE stbc_vec add_variance(stbc_link link, const stbc_cvec *h, stbc_vec variance,
                                  stbc_cvec *gradient)
{
    stbc_vec residual = {0};
    for (int path = 0; path < stbc_count_paths(link); path++) {
        const stbc_cvec uncertain = cvec_scale(h[path], variance);
        gradient[path] = cvec_sub(gradient[path], uncertain);
        residual += cvec_dot(uncertain, h[path]);
    }
    return residual;
}

/* The sums of stbc_alignment, before their lanes are added up. */
typedef struct {
    stbc_cvec match[STBC_MAX_SLOTS];
    stbc_cvec first_moment;
    stbc_vec second_moment;
} lane_alignment;

STBC_INLINE void clear_alignment(stbc_link link, lane_alignment *sums)
{
    sums->first_moment = (stbc_cvec){0};
    sums->second_moment = vec_splat(0);
    for (int slot = 0; slot < link.n_slots; slot++) {
        sums->match[slot] = (stbc_cvec){0};
    }
}

/* correlation [n_slots, n_tx] is Y H^H, and weight is 1 / noise. */
STBC_INLINE void add_alignment(stbc_link link, const stbc_cvec *correlation, const stbc_cvec *x,
                               stbc_vec weight, stbc_vec position, lane_alignment *sums)
{
    stbc_cvec total = {0};
    for (int slot = 0; slot < link.n_slots; slot++) {
        stbc_cvec match = {0};
        for (int entry = slot * link.n_tx; entry < (slot + 1) * link.n_tx; entry++) {
            match = cvec_mac_conj(match, correlation[entry], x[entry]);
        }
        match = cvec_scale(match, weight);
        sums->match[slot] = cvec_add(sums->match[slot], match);
        total = cvec_add(total, match);
    }
    total = cvec_scale(total, position);
    sums->first_moment = cvec_add(sums->first_moment, total);
    sums->second_moment += total.re * position;
}

STBC_INLINE void finish_alignment(stbc_link link, const lane_alignment *sums,
                                  stbc_alignment *alignment)
{
    for (int slot = 0; slot < link.n_slots; slot++) {
        alignment->match[slot] = cvec_sum(sums->match[slot]);
    }
    alignment->first_moment = cvec_sum(sums->first_moment);
    alignment->second_moment = vec_sum(sums->second_moment);
}

#endif

/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "detect/grid.h"

#include "detect/demap.h"
#include "math/vec_functions.h"

#include <string.h>

static const float LEAST_NOISE = 1e-20F;

/* The sums of stbc_alignment, before their lanes are added up. */
typedef struct {
    stbc_cvec match[STBC_MAX_SLOTS];
    stbc_cvec first_moment;
    stbc_vec second_moment;
} lane_alignment;

STBC_INLINE int label_bits(stbc_modulation modulation)
{
    return modulation == STBC_QPSK ? 2 : stbc_modulation_bits(modulation);
}

/* link_estimate() and link_encode(), written out for X = [a b; -b* a*] / sqrt(2). */
STBC_INLINE void alamouti_estimate(const stbc_cvec *correlation, const stbc_vec *filter,
                                   stbc_vec *z)
{
    const stbc_vec weight = filter[4] * (float)M_SQRT1_2;
    z[0] = weight * (correlation[0].re + correlation[3].re);
    z[1] = weight * (correlation[0].im - correlation[3].im);
    z[2] = weight * (correlation[1].re - correlation[2].re);
    z[3] = weight * (correlation[1].im + correlation[2].im);
}

STBC_INLINE void alamouti_encode(const stbc_vec *parts, stbc_cvec *x)
{
    x[0] = cvec_scale((stbc_cvec){parts[0], parts[1]}, vec_splat((float)M_SQRT1_2));
    x[1] = cvec_scale((stbc_cvec){parts[2], parts[3]}, vec_splat((float)M_SQRT1_2));
    x[2] = (stbc_cvec){-x[1].re, x[1].im};
    x[3] = (stbc_cvec){x[0].re, -x[0].im};
}

/* Soft decisions x [n_slots, n_tx] on one group. Returns their variance: E[X^H X] - X'^H X' is
 * about that times I. */
STBC_INLINE stbc_vec decide(stbc_link link, bool is_alamouti, const stbc_pass *pass, int group,
                            size_t block, const stbc_cvec *correlation, stbc_cvec *x)
{
    const stbc_vec *filter = pass->filters + group * stbc_filter_size(link);
    const int bits = label_bits(link.modulation);
    stbc_vec *llrs = pass->llrs + block * (link.n_parts / 2 * bits);
    stbc_vec z[STBC_MAX_PARTS];
    stbc_vec mean[STBC_MAX_PARTS];
    stbc_vec spread = {0};
    stbc_vec error = {0};
    if (is_alamouti) {
        alamouti_estimate(correlation, filter, z);
    } else {
        link_estimate(link, correlation, filter, z);
    }
#pragma GCC unroll 2
    for (int p = 0; p < link.n_parts; p += 2) {
        stbc_vec variance = {0};
        symbol_llrs(link.modulation, z + p, filter + p, llrs + p / 2 * bits);
        symbol_mean(link.modulation, z + p, filter + p, mean + p, &variance);
        spread += variance * link.code->part_gain[p];
        error += variance + cvec_power((stbc_cvec){z[p] - mean[p], z[p + 1] - mean[p + 1]});
    }
    for (int p = 0; pass->z && p < link.n_parts; p++) {
        pass->z[block * link.n_parts + p] = z[p];
    }
    pass->symbol_error[group] += error;
    if (is_alamouti) {
        alamouti_encode(mean, x);
    } else {
        link_encode(link, mean, x);
    }
    return spread;
}

STBC_INLINE void add_alignment(stbc_link link, const stbc_cvec *correlation, const stbc_cvec *x,
                               stbc_vec weight, stbc_vec offset, lane_alignment *sums)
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
    total = cvec_scale(total, offset);
    sums->first_moment = cvec_add(sums->first_moment, total);
    sums->second_moment += total.re * offset;
}

STBC_INLINE void add_gradient(stbc_link link, const stbc_pass *pass, int group, const stbc_cvec *y,
                              const stbc_cvec *x, stbc_vec spread)
{
    const stbc_cvec *h = pass->h + group * link.n_tx * link.n_rx;
    stbc_cvec *gradient = pass->gradient + group * link.n_tx * link.n_rx;
    stbc_cvec error[STBC_MAX_SLOTS * STBC_MAX_RX];
    stbc_vec residual = {0};
    link_propagate(link, x, h, error);
    for (int i = 0; i < link.n_slots * link.n_rx; i++) {
        error[i] = cvec_sub(y[i], error[i]);
        residual += cvec_power(error[i]);
    }
#pragma GCC unroll 2
    for (int tx = 0; tx < link.n_tx; tx++) {
        for (int rx = 0; rx < link.n_rx; rx++) {
            const int path = tx * link.n_rx + rx;
            const stbc_cvec uncertain = cvec_scale(h[path], spread);
            stbc_cvec sum = cvec_sub(gradient[path], uncertain);
            for (int slot = 0; slot < link.n_slots; slot++) {
                sum = cvec_mac_conj(sum, error[slot * link.n_rx + rx], x[slot * link.n_tx + tx]);
            }
            gradient[path] = sum;
            residual += cvec_dot(uncertain, h[path]);
        }
    }
    pass->residual[group] += residual;
}

STBC_INLINE void pass_row(stbc_link link, bool is_alamouti, const stbc_grid *grid, int row,
                          const stbc_turn *turn, const stbc_pass *pass, stbc_alignment *alignment)
{
    const stbc_vec *phases = (const stbc_vec *)turn->phase;
    stbc_cvec slot_turns[STBC_MAX_SLOTS / STBC_LANES];
    for (int i = 0; i < stbc_groups(link.n_slots); i++) {
        slot_turns[i] = cvec_turn(phases[i] * (1 / STBC_TURN));
    }
    lane_alignment sums;
    sums.first_moment = (stbc_cvec){0};
    sums.second_moment = vec_splat(0);
    for (int slot = 0; slot < link.n_slots; slot++) {
        sums.match[slot] = (stbc_cvec){0};
    }
    for (int group = 0; group < grid->n_groups; group++) {
        const size_t block = (size_t)row * grid->n_groups + group;
        const stbc_cvec *received = grid->y + block * link.n_slots * link.n_rx;
        const stbc_cvec ramp = cvec_turn(grid->offsets[group] * (turn->slope * (1 / STBC_TURN)));
        stbc_cvec y[STBC_MAX_SLOTS * STBC_MAX_RX];
        stbc_cvec correlation[STBC_MAX_ENTRIES];
        stbc_cvec x[STBC_MAX_ENTRIES];
        for (int slot = 0; slot < link.n_slots; slot++) {
            const stbc_cvec rotation = cvec_mul(ramp, cvec_splat(lane_get(slot_turns, 1, slot)));
            for (int i = slot * link.n_rx; i < (slot + 1) * link.n_rx; i++) {
                y[i] = cvec_mul_conj(received[i], rotation);
            }
        }
        link_correlate(link, y, pass->h + group * link.n_tx * link.n_rx, correlation);
        const stbc_vec spread = decide(link, is_alamouti, pass, group, block, correlation, x);
        add_alignment(link, correlation, x, pass->weights[group], grid->offsets[group], &sums);
        add_gradient(link, pass, group, y, x, spread);
    }
    for (int slot = 0; slot < link.n_slots; slot++) {
        alignment->match[slot] = cvec_sum(sums.match[slot]);
    }
    alignment->first_moment = cvec_sum(sums.first_moment);
    alignment->second_moment = vec_sum(sums.second_moment);
}

void STBC_KERNEL(stbc_grid_pass)(const stbc_grid *grid, int row, const stbc_turn *turn,
                                 const stbc_pass *pass, stbc_alignment *alignment)
{
    const stbc_link link = grid->link;
    if (strcmp(link.code->info.name, "alamouti") == 0 && link.modulation == STBC_QPSK &&
        link.n_rx == 2) {
        /* The default link, with its sizes as constants so that every loop unrolls. */
        const stbc_link fixed = {link.code, STBC_QPSK, 2, 2, 2, 4, true};
        pass_row(fixed, true, grid, row, turn, pass, alignment);
    } else {
        pass_row(link, false, grid, row, turn, pass, alignment);
    }
}

STBC_INLINE stbc_ivec lanes_in_use(int group, int n_lanes)
{
    return (stbc_ivec){0, 1, 2, 3, 4, 5, 6, 7} < n_lanes - group * STBC_LANES;
}

STBC_INLINE float clipped_mean(const stbc_vec *power, int n_lanes, float limit)
{
    stbc_vec sum = {0};
    for (int group = 0; group < stbc_groups(n_lanes); group++) {
        sum += vec_select(lanes_in_use(group, n_lanes), vec_min(power[group], vec_splat(limit)),
                          vec_splat(0));
    }
    return vec_sum(sum) / n_lanes;
}

float STBC_KERNEL(stbc_lane_noise)(const stbc_vec *power, int n_lanes, float n_looks,
                                   stbc_vec *noise, stbc_vec *weights)
{
    const float deviation = 1 / sqrtf(n_looks);
    float common = clipped_mean(power, n_lanes, FLT_MAX);
    for (int round = 0; round < 3; round++) {
        common = clipped_mean(power, n_lanes, common * (1 + 3 * deviation));
    }
    common = STBC_MAX(common, LEAST_NOISE);
    for (int group = 0; group < stbc_groups(n_lanes); group++) {
        noise[group] = vec_max(power[group] - 2 * deviation * common, vec_splat(common));
        weights[group] = vec_select(lanes_in_use(group, n_lanes), 1 / noise[group], vec_splat(0));
    }
    return common;
}

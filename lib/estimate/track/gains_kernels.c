/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "estimate/track/gains.h"

#include "detect/linear_steps.h"
#include "detect/posterior.h"

#include <string.h>

/* A block's samples share gains in this many classes, by their index modulo it. */
static int count_gains(const stbc_grid *grid)
{
    return grid->symbols_per_row * grid->link.n_rx;
}

STBC_INLINE int next_gain(int k, int n_gains)
{
    return k + 1 < n_gains ? k + 1 : 0;
}

/* model [n_slots, n_rx] is the soft decisions on y, as received, and doubts the variance of each of
 * its samples. That is exact if no part is sent by two antennas at once. */
STBC_INLINE void rebuild(stbc_link link, const stbc_cvec *y, const stbc_cvec *h,
                         const stbc_vec *filter, stbc_cvec *model, stbc_vec *doubts)
{
    stbc_cvec x[STBC_MAX_ENTRIES];
    stbc_vec parts[STBC_MAX_PARTS];
    stbc_soft_part soft[STBC_MAX_PARTS];
    stbc_entropy unused = {0};
    link_correlate(link, y, h, x);
    link_estimate(link, x, filter, parts);
    for (int p = 0; p < link.n_parts; p += 2) {
        symbol_posterior(link, parts + p, filter + p, soft + p, &unused);
        parts[p] = soft[p].mean;
        parts[p + 1] = soft[p + 1].mean;
    }
    link_encode(link, parts, x);
    link_propagate(link, x, h, model);
    memset(doubts, 0, sizeof *doubts * stbc_block_size(link));
    for (const stbc_term *term = link.code->terms; term < link.code->terms + link.code->n_terms;
         term++) {
        const stbc_vec variance = soft[term->part].variance * stbc_power(term->gain);
        for (int rx = 0; rx < link.n_rx; rx++) {
            doubts[term->slot * link.n_rx + rx] +=
                variance * cvec_power(h[term->tx * link.n_rx + rx]);
        }
    }
}

void STBC_KERNEL(stbc_fit_row)(const stbc_tracker *tracker, int row, const stbc_turn *turn,
                               const stbc_complex *corrections, stbc_row_fit *fit)
{
    const stbc_grid *grid = &tracker->grid;
    const stbc_link link = grid->link;
    const int n_gains = count_gains(grid);
    stbc_cvec slot_turns[STBC_MAX_SLOTS / STBC_LANES];
    struct {
        stbc_cvec match;
        stbc_vec model;
        stbc_vec energy;
    } sums[STBC_MAX_BLOCK];
    find_slot_turns(link, turn, slot_turns);
    memset(sums, 0, sizeof *sums * n_gains);
    for (int group = 0; group < grid->n_groups; group++) {
        const stbc_cvec *h = tracker->channel + group * stbc_count_paths(link);
        const stbc_vec weight = tracker->lane_weights[group];
        stbc_cvec y[STBC_MAX_BLOCK];
        stbc_cvec model[STBC_MAX_BLOCK];
        turn_back(link, stbc_grid_at(grid, row, group), slot_turns,
                  find_ramp(grid, group, turn->slope), y);
        for (int i = 0, k = 0; i < stbc_block_size(link); i++, k = next_gain(k, n_gains)) {
            y[i] = cvec_mul(y[i], cvec_splat(corrections[k]));
        }
        stbc_vec doubts[STBC_MAX_BLOCK];
        rebuild(link, y, h, tracker->filters + group * stbc_filter_size(link), model, doubts);
        for (int i = 0, k = 0; i < stbc_block_size(link); i++, k = next_gain(k, n_gains)) {
            sums[k].match = cvec_mac_conj(sums[k].match, cvec_scale(y[i], weight), model[i]);
            sums[k].model += weight * (cvec_power(model[i]) + doubts[i]);
            sums[k].energy += weight * cvec_power(y[i]);
        }
    }
    for (int k = 0; k < n_gains; k++) {
        fit->match[k] = cvec_sum(sums[k].match);
        fit->model[k] = vec_sum(sums[k].model);
        fit->energy[k] = vec_sum(sums[k].energy);
    }
}

void STBC_KERNEL(stbc_expect_energies)(const stbc_tracker *tracker, float *energies)
{
    const stbc_grid *grid = &tracker->grid;
    const stbc_link link = grid->link;
    const int n_gains = count_gains(grid);
    for (int k = 0; k < n_gains; k++) {
        energies[k] = (float)grid->n_lanes * stbc_block_size(link) / n_gains;
    }
    for (int part = 0; part < link.n_parts; part += stbc_part_step(link)) {
        stbc_cvec x[STBC_MAX_ENTRIES];
        stbc_vec parts[STBC_MAX_PARTS] = {0};
        parts[part] = vec_splat(sqrtf(stbc_part_energy(link)));
        link_encode(link, parts, x);
        for (int group = 0; group < grid->n_groups; group++) {
            stbc_cvec y[STBC_MAX_BLOCK];
            link_propagate(link, x, tracker->channel + group * stbc_count_paths(link), y);
            for (int i = 0; i < stbc_block_size(link); i++) {
                energies[i % n_gains] += vec_sum(tracker->lane_weights[group] * cvec_power(y[i]));
            }
        }
    }
}

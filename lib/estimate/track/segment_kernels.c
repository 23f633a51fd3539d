/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "estimate/track/segment.h"

#include <string.h>

void STBC_KERNEL(stbc_begin_segment)(stbc_tracker *tracker, int row)
{
    const stbc_link link = tracker->grid.link;
    const int n_groups = tracker->grid.n_groups;
    const stbc_vec *filter = tracker->filters;
    stbc_vec *precisions = stbc_tracker_precisions(tracker, row);
    tracker->detector.design(link, tracker->channel, tracker->lane_noise, n_groups,
                             tracker->filters);
    for (int group = 0; group < n_groups; group++, filter += stbc_filter_size(link)) {
        for (int p = 0; p < link.n_parts; p++) {
            *precisions++ = filter[p];
        }
    }
    memset(tracker->gradient, 0, sizeof(stbc_cvec) * tracker->n_values);
}

/* Lanes under an interferer take a shorter step. One that only lags must not, or it would lag more.
 */
void STBC_KERNEL(stbc_end_segment)(stbc_tracker *tracker, int segment, int n_rows)
{
    const float step = tracker->step / n_rows;
    const int n_paths = stbc_count_paths(tracker->grid.link);
    const stbc_cvec *channel = tracker->channel;
    const stbc_cvec *gradient = tracker->gradient;
    stbc_cvec *estimate = tracker->segments + (size_t)segment * tracker->n_values;
    for (int group = 0; group < tracker->grid.n_groups; group++) {
        const stbc_vec lane_step = step * tracker->pure_noise * tracker->pure_weights[group];
        stbc_vec power = {0};
        for (int i = group * n_paths; i < (group + 1) * n_paths; i++) {
            power += cvec_power(gradient[i]);
            estimate[i] = cvec_add(channel[i], cvec_scale(gradient[i], lane_step));
        }
        tracker->explained[group] += step * power;
    }
    tracker->weights_in_time[segment] = (float)n_rows * tracker->grid.symbols_per_row;
}

/* Least squares on each segment would explain all of the channel's error, and use up n_tx slots.
 * What is left is pure noise. */
void STBC_KERNEL(stbc_pool_noise)(stbc_tracker *tracker, int n_rows)
{
    const stbc_grid *grid = &tracker->grid;
    const stbc_tracker_start *start = &tracker->start;
    const int n_slots = n_rows * grid->link.n_slots;
    const int n_used = (int)stbc_ceil_div(n_rows, tracker->segment_rows) * grid->link.n_tx;
    const float n_looks = start->n_looks + (float)n_slots * grid->link.n_rx;
    const float n_pure = start->n_looks + (float)STBC_MAX(n_slots - n_used, 0) * grid->link.n_rx;
    for (int group = 0; group < grid->n_groups; group++) {
        const stbc_vec before = start->noise[group] * start->n_looks;
        const stbc_vec left =
            vec_max(tracker->residual[group] - tracker->explained[group], vec_splat(0));
        tracker->lane_noise[group] = (before + tracker->residual[group]) * (1 / n_looks);
        tracker->pure_lane_noise[group] = (before + left) * (1 / n_pure);
    }
    tracker->noise = STBC_KERNEL(stbc_lane_noise)(tracker->lane_noise, grid->n_lanes, n_looks,
                                                  tracker->lane_noise, tracker->lane_weights);
    tracker->pure_noise =
        STBC_KERNEL(stbc_lane_noise)(tracker->pure_lane_noise, grid->n_lanes, n_pure,
                                     tracker->pure_lane_noise, tracker->pure_weights);
}

/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "detect/grid.h"

#include <float.h>

static const float LEAST_NOISE = 1e-20F;

STBC_INLINE float clipped_mean(const stbc_vec *power, int n_lanes, float limit)
{
    stbc_vec sum = {0};
    for (int group = 0; group < stbc_groups(n_lanes); group++) {
        sum += vec_where(lanes_in_use(group, n_lanes), vec_min(power[group], vec_splat(limit)));
    }
    return vec_sum(sum) / n_lanes;
}

float STBC_KERNEL(stbc_lane_noise)(const stbc_vec *power, int n_lanes, float n_looks,
                                   stbc_vec *noise, stbc_vec *weights)
{
    const float deviation = 1 / sqrtf(n_looks);
    float common = clipped_mean(power, n_lanes, FLT_MAX);
    float before = INFINITY;
    for (int round = 0; round < 3 && common < before; round++) {
        before = common;
        common = clipped_mean(power, n_lanes, common * (1 + 3 * deviation));
    }
    common = STBC_MAX(common, LEAST_NOISE);
    for (int group = 0; group < stbc_groups(n_lanes); group++) {
        noise[group] = vec_max(power[group] - 2 * deviation * common, vec_splat(common));
        weights[group] = vec_where(lanes_in_use(group, n_lanes), 1 / noise[group]);
    }
    return common;
}

void STBC_KERNEL(stbc_lanes_blend)(stbc_cvec *target, const stbc_cvec *source, float share, int n)
{
    for (int i = 0; i < n; i++) {
        target[i] =
            cvec_add(target[i], cvec_scale(cvec_sub(source[i], target[i]), vec_splat(share)));
    }
}

/* The first n_present lanes of y [size] take blocks that lie stride apart, and the rest zeros. */
STBC_INLINE void fill_group(const stbc_complex *first, size_t stride, int n_present, int size,
                            stbc_cvec *y)
{
    static const stbc_complex SILENCE[STBC_MAX_BLOCK];
    const stbc_complex *sources[STBC_LANES];
    for (int lane = 0; lane < STBC_LANES; lane++) {
        sources[lane] = lane < n_present ? first + lane * stride : SILENCE;
    }
    for (int i = 0; i < size; i++) {
        y[i] = cvec_gather(sources, i);
    }
}

void STBC_KERNEL(stbc_grid_fill)(const stbc_grid *grid, const stbc_complex *blocks, int n_blocks,
                                 int spread)
{
    const int size = stbc_block_size(grid->link);
    const size_t run = (size_t)n_blocks * size;
    const size_t stride = spread == 1 ? run : (size_t)size;
    for (int group = 0; group < grid->n_groups; group++) {
        const stbc_complex *first = blocks + group * (STBC_LANES / spread) * run;
        for (int row = 0; row < grid->n_rows; row++, first += (size_t)spread * size) {
            const int n_present =
                spread == 1 ? grid->n_lanes - group * STBC_LANES : n_blocks - row * STBC_LANES;
            fill_group(first, stride, n_present, size, stbc_grid_at(grid, row, group));
            grid->shares[(size_t)row * grid->n_groups + group] =
                vec_where(lanes_in_use(0, n_present), vec_splat(1));
        }
    }
}

void STBC_KERNEL(stbc_grid_turn_back)(const stbc_grid *grid, int row, const stbc_turn *turn,
                                      const stbc_grid *target)
{
    stbc_cvec slot_turns[STBC_MAX_SLOTS / STBC_LANES];
    find_slot_turns(grid->link, turn, slot_turns);
    for (int group = 0; group < grid->n_groups; group++) {
        turn_back(grid->link, stbc_grid_at(grid, row, group), slot_turns,
                  find_ramp(grid, group, turn->slope), stbc_grid_at(target, row, group));
    }
}

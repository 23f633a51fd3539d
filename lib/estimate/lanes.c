/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "estimate/lanes.h"

enum { LEAST_SUBCHANNELS_SIDE_BY_SIDE = 4 };

void stbc_lanes_init(stbc_lanes *lanes, stbc_link link, int n_subchannels, int max_blocks,
                     stbc_arena *arena)
{
    const bool side_by_side = n_subchannels >= LEAST_SUBCHANNELS_SIDE_BY_SIDE;
    *lanes = (stbc_lanes){.link = link, .n_subchannels = n_subchannels};
    lanes->spread = side_by_side ? 1 : STBC_LANES;
    lanes->n_batches = side_by_side ? stbc_groups(n_subchannels) : n_subchannels;
    const size_t n_groups = lanes->n_batches * stbc_ceil_div(max_blocks, lanes->spread);
    STBC_ALLOC(arena, lanes->y, n_groups * link.n_slots * link.n_rx);
    STBC_ALLOC(arena, lanes->weight, n_groups);
    STBC_ALLOC(arena, lanes->work, 4 * link.n_parts * link.n_slots * link.n_rx);
}

void stbc_lanes_load(stbc_lanes *lanes, const stbc_complex *rx, int n_blocks)
{
    lanes->n_blocks = n_blocks;
    lanes->n_groups = (int)stbc_ceil_div(n_blocks, lanes->spread);
    STBC_CALL(stbc_lanes_fill, lanes, rx);
}

void stbc_lanes_skip(stbc_lanes *lanes, int subchannel, int block)
{
    const int per_batch = STBC_LANES / lanes->spread;
    const int group = subchannel / per_batch * lanes->n_groups + block / lanes->spread;
    lanes->weight[group][subchannel % per_batch + block % lanes->spread] = 0;
}

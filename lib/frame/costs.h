/* SPDX-License-Identifier: GPL-3.0-or-later */
/* What the receiver's steps cost, in the units of base/work.h. The figures are fitted to timings,
 * and need only be right to within a third. */
#ifndef STBC_FRAME_COSTS_H
#define STBC_FRAME_COSTS_H

#include "estimate/track/tracker.h"

/* With a detector that is worth so many passes of the fastest. */
static inline int64_t stbc_sweep_cost(const stbc_grid *grid, stbc_sweep sweep, int n_passes)
{
    const stbc_link link = grid->link;
    const int64_t n_blocks = (int64_t)grid->n_rows * grid->n_groups;
    const int detection = 30 + 4 * link.n_slots * stbc_count_paths(link);
    const int tracking = sweep == STBC_SWEEP_AGILE ? 12 : 3;
    return n_blocks * (n_passes * detection + tracking * link.n_slots * stbc_count_paths(link));
}

#endif

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* What sweeps cost, in the units of base/work.h. The figures are fitted to timings, and need only
 * be right to within a third. */
#ifndef STBC_ESTIMATE_TRACK_COSTS_H
#define STBC_ESTIMATE_TRACK_COSTS_H

#include "code/modulation.h"
#include "estimate/track/tracker.h"

/* Of the fastest detector that suits. */
static inline int64_t stbc_row_cost(const stbc_grid *grid)
{
    const stbc_link link = grid->link;
    const int bits = stbc_modulation_bits(link.modulation);
    const int per_part = bits > 2 ? 10 + 6 * bits : 8;
    const int per_block = link.n_parts * per_part + 7 * link.n_slots * stbc_count_paths(link);
    return (int64_t)grid->n_groups * per_block * (link.is_orthogonal ? 1 : 3);
}

/* With a detector that is worth so many passes of the fastest. A STBC_SWEEP_REFINE costs what
 * stbc_refining_cost() says instead. */
static inline int64_t stbc_sweep_cost(const stbc_grid *grid, stbc_sweep sweep, int n_passes)
{
    const int per_symbol = sweep == STBC_SWEEP_AGILE ? 18 : 5; /* for each value of the channel */
    const int64_t smoothing =
        (int64_t)per_symbol * grid->symbols_per_row * grid->n_groups * stbc_count_paths(grid->link);
    return grid->n_rows * (n_passes * stbc_row_cost(grid) + smoothing);
}

static inline int64_t stbc_refining_cost(const stbc_tracker *tracker, int n_passes)
{
    enum { PER_VALUE = 90 };
    const int64_t n_segments = 2 + tracker->grid.n_rows / tracker->segment_rows;
    return tracker->grid.n_rows * (n_passes * stbc_row_cost(&tracker->grid)) +
           n_segments * tracker->n_values * PER_VALUE;
}

#endif

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* What the receiver's steps cost, in the units of base/work.h. The figures are fitted to timings,
 * and need only be right to within a third. */
#ifndef STBC_FRAME_COSTS_H
#define STBC_FRAME_COSTS_H

#include "frame/raw_frame.h"

/* Of all antennas together. */
static inline int64_t stbc_count_samples(const stbc_raw_frame *frame)
{
    return (int64_t)frame->n_samples * frame->reception->n_rx;
}

static inline int64_t stbc_count_opening_samples(const stbc_raw_frame *frame)
{
    const stbc_layout *layout = &frame->reception->layout;
    return (int64_t)stbc_opening_symbols(layout) * layout->symbol_length * frame->reception->n_rx;
}

/* All that comes before the first sweep, on samples that need no repair. */
static inline int64_t stbc_finding_cost(const stbc_raw_frame *frame)
{
    return 3 * stbc_count_samples(frame) + 20 * stbc_count_opening_samples(frame);
}

static inline int64_t stbc_cleaning_cost(const stbc_raw_frame *frame)
{
    return 12 * stbc_count_samples(frame) + 60 * stbc_count_opening_samples(frame);
}

static inline int64_t stbc_opening_levelling_cost(const stbc_raw_frame *frame)
{
    return 50 * stbc_count_opening_samples(frame);
}

static inline int64_t stbc_levelling_cost(const stbc_raw_frame *frame)
{
    return 20 * stbc_count_samples(frame);
}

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

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* What the steps from samples to a grid cost, in the units of base/work.h. The figures are fitted
 * to timings, and need only be right to within a third. */
#ifndef STBC_FRAME_COSTS_H
#define STBC_FRAME_COSTS_H

#include "estimate/track/costs.h"
#include "frame/raw_frame.h"

/* Of a step that costs so much for each sample of a frame, and so much more for each of its
 * opening. */
static inline int64_t stbc_cost_of_samples(const stbc_reception *reception, size_t n_samples,
                                           int per_sample, int per_opening_sample)
{
    const stbc_layout *layout = &reception->layout;
    const int64_t n_opening = (int64_t)stbc_opening_symbols(layout) * layout->symbol_length;
    return reception->n_rx * (per_sample * (int64_t)n_samples + per_opening_sample * n_opening);
}

/* All that comes before the first sweep of a weak frame that needs no repair. */
static inline int64_t stbc_finding_cost(const stbc_reception *reception, size_t n_samples)
{
    return stbc_cost_of_samples(reception, n_samples, 4, 25);
}

static inline int64_t stbc_cleaning_cost(const stbc_raw_frame *frame)
{
    return stbc_cost_of_samples(frame->reception, frame->n_samples, 12, 70);
}

static inline int64_t stbc_opening_levelling_cost(const stbc_raw_frame *frame)
{
    return stbc_cost_of_samples(frame->reception, frame->n_samples, 0, 80);
}

static inline int64_t stbc_levelling_cost(const stbc_raw_frame *frame)
{
    return stbc_cost_of_samples(frame->reception, frame->n_samples, 13, 30);
}

#endif

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The tracker's work on every lane, once for each segment. */
#ifndef STBC_ESTIMATE_TRACK_SEGMENT_H
#define STBC_ESTIMATE_TRACK_SEGMENT_H

#include "estimate/track/tracker.h"

/* Designs the filters for the segment that starts on this row, and clears the gradient. */
STBC_DECLARE_KERNEL(void, stbc_begin_segment, stbc_tracker *tracker, int row);

/* Estimates a segment's channel by one step of expectation-maximisation. */
STBC_DECLARE_KERNEL(void, stbc_end_segment, stbc_tracker *tracker, int segment, int n_rows);

/* Pools the start's noise with the residuals of the first n_rows rows. */
STBC_DECLARE_KERNEL(void, stbc_pool_noise, stbc_tracker *tracker, int n_rows);

#endif

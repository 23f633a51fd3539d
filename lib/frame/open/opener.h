/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Makes a raw frame an open one: takes out its drift, and measures it.
 *
 * The papers assume a still channel, but the carrier offset that an opening leaves would turn a
 * 500-byte payload by about a radian. Where soft decisions plainly fail to follow that, and for
 * Grassmann frames, which do not mind a turn, only what the opening predicts is taken out. */
#ifndef STBC_FRAME_OPEN_OPENER_H
#define STBC_FRAME_OPEN_OPENER_H

#include "frame/decode/report.h"
#include "frame/open/arrays.h"

typedef struct {
    stbc_tracker tracker; /* for linear codes; its LLRs rest on the opening's channel */
    stbc_reporter reporter;
    stbc_grid still; /* the payload, less its drift */
    stbc_open_arrays arrays;
} stbc_opener;

/* The opener starts as all zeros. Failure shows in the arena. */
void stbc_opener_init(stbc_opener *opener, const stbc_reception *reception, stbc_arena *arena);

/* Fills opener->arrays.frame. That and the report last until the next call. */
stbc_frame stbc_open(stbc_opener *opener, const stbc_raw_frame *frame);

#endif

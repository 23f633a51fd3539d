/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Describes a frame as the user sees it. */
#ifndef STBC_FRAME_DECODE_REPORT_H
#define STBC_FRAME_DECODE_REPORT_H

#include "frame/clean/unwhitener.h"
#include "frame/receivers/receiver.h"

typedef struct {
    stbc_cvec *smoothed;   /* [n_groups, n_tx, n_rx] */
    stbc_complex *channel; /* [n_positions, n_tx, n_rx] */
    stbc_complex *symbols; /* NULL unless they are kept */
    bool skips_symbols;    /* for the time being */
    stbc_cvec *mean;       /* [n_groups, n_tx, n_rx], over the payload */
    stbc_unwhitener unwhitener;
} stbc_reporter;

/* Failure shows in the arena. */
void stbc_reporter_init(stbc_reporter *reporter, const stbc_reception *reception, bool keep_symbols,
                        stbc_arena *arena);

/* All but the payload, from the tracker's last sweep. With a
 * codebook, or if tracker is NULL, it rests on the opening alone, and the frame needs no grid. The
 * report lasts until the next. */
stbc_frame stbc_report(stbc_reporter *reporter, const stbc_raw_frame *frame,
                       const stbc_tracker *tracker, stbc_origin origin);

#endif

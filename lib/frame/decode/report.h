/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Describes a decoded frame as the user sees it. */
#ifndef STBC_FRAME_DECODE_REPORT_H
#define STBC_FRAME_DECODE_REPORT_H

#include "frame/decode/decoder.h"

typedef struct {
    stbc_cvec *smoothed;   /* [n_groups, n_tx, n_rx] */
    stbc_complex *channel; /* [n_positions, n_tx, n_rx] */
    stbc_complex *symbols; /* NULL unless they are kept */
} stbc_reporter;

/* Failure shows in the arena. */
void stbc_reporter_init(stbc_reporter *reporter, const stbc_reception *reception, bool keep_symbols,
                        stbc_arena *arena);

/* Call straight after the decoder has decoded the frame. The report lasts until either is used
 * again. */
stbc_frame stbc_report(stbc_reporter *reporter, const stbc_frame_decoder *decoder,
                       const stbc_raw_frame *frame);

#endif

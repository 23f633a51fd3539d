/* SPDX-License-Identifier: GPL-3.0-or-later */
/* What every payload receiver is given, and where it leaves its results. */
#ifndef STBC_FRAME_PAYLOAD_PAYLOAD_H
#define STBC_FRAME_PAYLOAD_PAYLOAD_H

#include "estimate/track/tracker.h"
#include "frame/bits/bit_decoder.h"
#include "frame/opening/opening_rx.h"

typedef struct {
    const stbc_layout *layout;
    const stbc_smoother *smoother; /* over the payload's positions */
    const stbc_opening *opening;
    /* The demodulated payload, with DC and the carrier offset out, the delays centred on zero and
     * each antenna's noise near 1. With a codebook, the link has no code. */
    stbc_grid grid;
    stbc_tracker tracker;     /* for linear codes; a frame is reported from its last sweep */
    stbc_bit_decoder decoder; /* holds the payload after a success */
} stbc_payload;

/* Each of these returns whether the CRC holds. */

/* Decodes the LLRs of the tracker's last sweep. */
bool stbc_payload_check(stbc_payload *payload);

/* Tracks from the start given, working harder each time that the CRC fails. */
bool stbc_payload_track(stbc_payload *payload, const stbc_tracker_start *start);

bool stbc_payload_semiblind(stbc_payload *payload);

bool stbc_payload_trained(stbc_payload *payload);

#endif

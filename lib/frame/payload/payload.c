/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The receivers that start from the opening's channel estimate. */
#include "frame/payload/payload.h"

enum { REFINEMENTS = 2 };

bool stbc_payload_check(stbc_payload *payload)
{
    return stbc_bit_decoder_decode(&payload->decoder, &payload->opening->header,
                                   payload->tracker.llrs);
}

static bool follow_and_refine(stbc_payload *payload, const stbc_tracker_start *start,
                              stbc_tracking tracking)
{
    stbc_tracker_follow(&payload->tracker, &payload->grid, start, tracking);
    for (int round = 0; !stbc_payload_check(payload); round++) {
        if (round == REFINEMENTS) {
            return false;
        }
        stbc_tracker_refine(&payload->tracker);
    }
    return true;
}

bool stbc_payload_track(stbc_payload *payload, const stbc_tracker_start *start)
{
    return follow_and_refine(payload, start, STBC_TRACK_STEADY) ||
           follow_and_refine(payload, start, STBC_TRACK_AGILE);
}

static stbc_tracker_start start_from(const stbc_opening *opening, const stbc_cvec *channel,
                                     int n_symbols)
{
    return (stbc_tracker_start){channel,          n_symbols,      opening->noise,
                                opening->n_looks, opening->phase, opening->slope};
}

bool stbc_payload_semiblind(stbc_payload *payload)
{
    const stbc_tracker_start start = start_from(payload->opening, payload->opening->channel,
                                                stbc_opening_symbols(payload->layout));
    return stbc_payload_track(payload, &start);
}

bool stbc_payload_trained(stbc_payload *payload)
{
    const stbc_tracker_start start = start_from(
        payload->opening, payload->opening->preamble_channel, payload->layout->preamble_symbols);
    stbc_tracker_follow(&payload->tracker, &payload->grid, &start, STBC_TRACK_PHASE);
    return stbc_payload_check(payload);
}

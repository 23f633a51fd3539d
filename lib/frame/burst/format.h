/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Where the parts of a burst lie. docs/bursts.md gives the format:
 *
 *     | opening | markers | gap | stretch | gap | markers |
 *
 * The opening's header has the stretch's length. A marker is a header that holds the burst's
 * number, and all the markers of a burst are alike. */
#ifndef STBC_FRAME_BURST_FORMAT_H
#define STBC_FRAME_BURST_FORMAT_H

#include "frame/layout.h"

enum {
    /* Silent samples: more than a prefix and half the resampler's filter. */
    STBC_BURST_GAP = 40,
    /* The markers on each side take this share of the stretch's length. The first ones alone must
     * tell how many whole turns the carrier makes before the last. */
    STBC_STRETCH_PER_MARKER = 32,
};

/* In samples, from the burst's first. */
typedef struct {
    int n_markers; /* on each side */
    size_t stretch;
    size_t closing; /* the markers after the stretch */
    size_t end;
} stbc_burst_parts;

static inline stbc_burst_parts stbc_burst_parts_of(const stbc_layout *layout, size_t stretch_length)
{
    const size_t opening = (size_t)stbc_opening_symbols(layout) * layout->symbol_length;
    const size_t marker = (size_t)layout->header_symbols * layout->symbol_length;
    const size_t n_markers = stbc_ceil_div(stretch_length, STBC_STRETCH_PER_MARKER * marker);
    const size_t stretch = opening + n_markers * marker + STBC_BURST_GAP;
    const size_t closing = stretch + stretch_length + STBC_BURST_GAP;
    return (stbc_burst_parts){(int)n_markers, stretch, closing, closing + n_markers * marker};
}

#endif

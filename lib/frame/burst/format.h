/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Where the parts of a burst lie. docs/frame-format.md gives the format:
 *
 *     | opening | markers | gap | stretch | gap | markers |
 *
 * The opening's header has the stretch's length. A marker is a header that holds the burst's
 * number, and all the markers of a burst are alike. */
#ifndef STBC_FRAME_BURST_FORMAT_H
#define STBC_FRAME_BURST_FORMAT_H

#include "frame/opening/opening.h"

enum {
    /* Silent samples: more than a prefix and half the resampler's filter. */
    STBC_BURST_GAP = 40,
    /* The markers on each side take this share of the stretch's length. The first ones alone must
     * tell how many whole turns the carrier makes before the last. */
    STBC_STRETCH_PER_MARKER = 32,
    STBC_BURST_CARRIERS = 52,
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

/* The default waveform, on n_tx antennas. *code serves only to count them, and the caller destroys
 * it. */
bool stbc_burst_waveform(int n_tx, stbc_waveform *waveform, stbc_code **code, stbc_error *error);

/* The cells of a burst's known symbols. */
typedef struct {
    const stbc_layout *layout;
    stbc_cell *opening;      /* [opening symbols, n_carriers] */
    stbc_cell *numbered;     /* the same, with the number for its header */
    const stbc_cell *marker; /* [header_symbols, n_carriers]: that header */
} stbc_burst_cells;

/* Failure shows in the arena. */
void stbc_burst_cells_init(stbc_burst_cells *cells, const stbc_layout *layout, stbc_arena *arena);

void stbc_burst_cells_set_length(stbc_burst_cells *cells, size_t stretch_length);
void stbc_burst_cells_set_number(stbc_burst_cells *cells, uint32_t number);

#endif

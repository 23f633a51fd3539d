/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The opening of a frame: the cells of its preamble and header.
 *
 * In the opening, one antenna at a time sends on a carrier, and the antennas take turns from
 * symbol to symbol. So it does not depend on the payload's code, and each cell, once known, gives
 * one entry of the channel. */
#ifndef STBC_FRAME_OPENING_OPENING_H
#define STBC_FRAME_OPENING_OPENING_H

#include "base/arena.h"
#include "frame/format.h"
#include "frame/layout.h"
#include "ofdm/modulator.h"

enum { STBC_HEADER_POINTS = 8 * STBC_HEADER_BYTES + 6 }; /* QPSK points: two coded bits each */

typedef struct {
    stbc_complex value; /* zero in the preamble's empty cells */
    int tx;
    int point; /* header only: the point that it repeats */
    int mask;  /* header only: the two bits that scramble it */
} stbc_cell;

/* cells [opening symbols, n_carriers], with the header's values not yet set. NULL on failure. */
stbc_cell *stbc_opening_cells(const stbc_layout *layout, stbc_arena *arena);

void stbc_opening_set_header(const stbc_layout *layout, const uint8_t bytes[STBC_HEADER_BYTES],
                             stbc_cell *cells);

/* cells [n_symbols, n_carriers], times gain -> antennas [n_tx], from their sample `first`.
 * scratch has room for a value per cell. Returns the largest |sample|^2. */
float stbc_send_cells(stbc_modulator *modulator, const stbc_layout *layout, const stbc_cell *cells,
                      int n_symbols, float gain, stbc_complex *scratch,
                      stbc_complex *const *antennas, size_t first);

#endif

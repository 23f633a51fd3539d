/* SPDX-License-Identifier: GPL-3.0-or-later */
/* A fixed pseudo-random quarter turn for each carrier of a Grassmann payload.
 *
 * A codebook's mean codeword is not zero, so without it the carriers of a symbol add up in phase,
 * to peaks as much as 24 dB above the mean. The receiver undoes it first, and it then has no
 * effect. */
#ifndef STBC_FRAME_DITHER_H
#define STBC_FRAME_DITHER_H

#include "detect/grid.h"
#include "frame/layout.h"

enum { STBC_FIRST_DITHERED_VERSION = 2 };

/* In place, on one antenna's slots [n_rows, n_positions, n_slots]. */
void stbc_dither(const stbc_layout *layout, stbc_complex *slots, int n_rows);

void stbc_undo_dither(const stbc_layout *layout, const stbc_grid *grid);

#endif

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Erases the rows of a payload that a burst of interference has hit, so that the FEC sees bits
 * that are unknown rather than confidently wrong. */
#ifndef STBC_FRAME_DECODE_ERASURE_H
#define STBC_FRAME_DECODE_ERASURE_H

#include "detect/grid.h"

/* Makes erased, which has room, a copy of the grid with zeros for each row that has far more energy
 * than most of its neighbours, or holds NaN. energies [n_rows] is work space. Returns whether there
 * was one. */
bool stbc_erase_bursts(const stbc_grid *grid, float *energies, stbc_grid *erased);

#endif

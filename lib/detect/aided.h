/* SPDX-License-Identifier: GPL-3.0-or-later */
/* In place of a detector: takes each symbol from what a decoder believes of its bits. */
#ifndef STBC_DETECT_AIDED_H
#define STBC_DETECT_AIDED_H

#include "detect/detector.h"

/* As a detector's detect_row(), but it reads the pass's LLRs and leaves them and z as they are. The
 * LLRs are those of the parts map [n_parts, n_parts] times the true ones; NULL is the identity. */
STBC_DECLARE_KERNEL(void, stbc_aided_row, const stbc_grid *grid, int row, const stbc_turn *turn,
                    const stbc_pass *pass, const float *map, stbc_alignment *alignment);

#endif

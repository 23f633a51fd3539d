/* SPDX-License-Identifier: GPL-3.0-or-later */
/* A detector for rows whose phase is further from its prediction than decisions can pull in, as
 * phase noise leaves those of a dense constellation. It tries phases all around the prediction, and
 * detects with the one that leaves the least residual. */
#ifndef STBC_DETECT_PHASE_SEARCH_H
#define STBC_DETECT_PHASE_SEARCH_H

#include "detect/detector.h"

enum { STBC_PHASE_POLISHES = 3 }; /* steps by decisions, from the best trial */

/* How many phases it tries on each row. With 1, decisions do as well by themselves. */
int stbc_count_trial_phases(const stbc_grid *grid);

/* Takes the place of the best detector's detect_row(). */
void stbc_phase_search_row(const stbc_grid *grid, int row, const stbc_turn *turn,
                           const stbc_pass *pass, stbc_alignment *alignment);

#endif

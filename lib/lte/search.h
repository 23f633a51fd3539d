/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Finds cells by their synchronisation signals, strongest first. Each one's are then subtracted, so
 * that neither they nor their images at other offsets hide the next. */
#ifndef STBC_LTE_SEARCH_H
#define STBC_LTE_SEARCH_H

#include "lte/paths.h"
#include "lte/scan.h"

enum { LTE_WINDOW_FRAMES = 8, LTE_WINDOW = LTE_WINDOW_FRAMES * STBC_LTE_FRAME };

typedef struct {
    int cell_id;
    bool is_tdd;
    stbc_lte_timing timing; /* of a frame near the window's start */
} stbc_lte_candidate;

typedef struct {
    stbc_lte_modem *modem;
    const stbc_lte_delays *delays;
    stbc_lte_scan scan;
    stbc_history window;
    stbc_complex primaries[LTE_N_SECTORS][LTE_CARRIERS];
    stbc_complex secondaries[LTE_N_IDS][2][LTE_CARRIERS];
} stbc_lte_search;

/* It starts as all zeros. Failure shows in the arena. */
void stbc_lte_search_init(stbc_lte_search *search, stbc_lte_modem *modem,
                          const stbc_lte_delays *delays, stbc_arena *arena);

/* Takes a copy of the history's last LTE_WINDOW samples, or of all if it has fewer, at unit power.
 */
void stbc_lte_search_begin(stbc_lte_search *search, const stbc_history *history);

/* Gives the strongest that is left in the copy, if there is one. */
bool stbc_lte_search_next(stbc_lte_search *search, stbc_lte_candidate *candidate);

void stbc_lte_search_subtract(stbc_lte_search *search, const stbc_lte_candidate *candidate);

#endif

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The library's blind search, on the bursts of a cell that is being followed.
 *
 * A burst is so short that in noise a wrong channel often fits its blocks best. But it sends each
 * coded bit four times, so of the search's solutions the one is taken under which those agree. No
 * pilot is used, and no bit's value. */
#ifndef STBC_LTE_BLIND_H
#define STBC_LTE_BLIND_H

#include "estimate/blind/chain.h"
#include "lte/soft.h"

typedef struct stbc_lte_blind stbc_lte_blind;

/* A solution for one group of blocks, whose paths alone are set. All zeros is none. */
typedef struct {
    stbc_lte_channels channels;
    stbc_delay_profile profile;
} stbc_lte_finding;

/* Of one cell. It starts as all zeros, and the caller sets the first two for each burst. */
typedef struct {
    int quarter;
    int n_cells;              /* that share the time */
    stbc_lte_finding last[2]; /* for each group; the next search starts from it */
} stbc_lte_progress;

/* It lives in the arena, where a failure shows. */
stbc_lte_blind *stbc_lte_blind_create(const stbc_lte_tools *tools, stbc_arena *arena);

/* Sets channels->paths. */
void stbc_lte_blind_find(stbc_lte_blind *blind, const stbc_lte_format *format,
                         const stbc_lte_subframe *subframe, stbc_lte_progress *progress,
                         stbc_lte_channels *channels);

#endif

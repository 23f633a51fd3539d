/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Carries the phase on from burst to burst, so that a still channel comes out the same in each.
 * Differential codes and estimators with a memory rely on that. */
#ifndef STBC_FRAME_BURST_CONTINUITY_H
#define STBC_FRAME_BURST_CONTINUITY_H

#include "frame/burst/tracking.h"

/* Channels are [n_tx, n_carriers, n_rx], as they are given out. Starts as all zeros. */
typedef struct {
    bool has_last;
    stbc_complex last[STBC_MAX_TX * STBC_BURST_CARRIERS * STBC_MAX_RX]; /* at its burst's end */
    stbc_complex next[STBC_MAX_TX * STBC_BURST_CARRIERS * STBC_MAX_RX];
} stbc_continuity;

/* The phase, in radians, to take out of a burst that is read from this delay on: 0 if its channel
 * is not like the last one. */
double stbc_continue_phase(stbc_continuity *continuity, const stbc_tracking *tracking,
                           double delay);

#endif

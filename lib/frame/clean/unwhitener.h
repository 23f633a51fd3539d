/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Recovers the channel at the antennas from the one that was measured behind a whitener.
 *
 * At each position the measurement is A H plus white errors, with A the whitener's response. Where
 * A has a null, its inverse would give mostly error. So H is instead the most probable channel
 * within a window of delays, which the smoother's bases span. The window starts as that of the
 * measurement, and is narrowed for as long as that makes the measurement more likely.
 *
 * The part of H that points along a wideband interferer is heard only through it. Under one 10
 * dB above the signal the error is about -19 dB, and more on short or Grassmann frames. */
#ifndef STBC_FRAME_CLEAN_UNWHITENER_H
#define STBC_FRAME_CLEAN_UNWHITENER_H

#include "estimate/track/smoother.h"

#include <complex.h>

typedef struct {
    const stbc_smoother *smoother;
    int n_tx;
    int n_rx;
    stbc_complex *responses; /* [n_lanes, n_rx outputs, n_rx inputs]: A, which the caller fills */
    double complex *model;   /* one tile's: [rank n_rx + n_tx, lanes n_rx] */
    double complex *normal;  /* [rank n_rx + n_tx] squared */
} stbc_unwhitener;

/* The smoother must outlive it. Failure shows in the arena. */
void stbc_unwhitener_init(stbc_unwhitener *unwhitener, const stbc_smoother *smoother, int n_tx,
                          int n_rx, stbc_arena *arena);

/* measured [n_groups, n_tx, n_rx], with errors of this power -> channel [n_lanes, n_tx, n_rx]. */
void stbc_unwhiten(stbc_unwhitener *unwhitener, const stbc_cvec *measured, float error_power,
                   stbc_complex *channel);

#endif

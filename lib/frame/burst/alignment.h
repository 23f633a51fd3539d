/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Finds where a channel begins, to a fraction of a sample: at the first of the fewest taps, a
 * sample apart, that explain it. Read from there, one path is flat whatever its delay, and paths
 * that lie whole samples apart are the taps 0, 1, 2 ... that a simulation would have. */
#ifndef STBC_FRAME_BURST_ALIGNMENT_H
#define STBC_FRAME_BURST_ALIGNMENT_H

#include "frame/burst/train.h"

/* A lag is the distance between two carriers. */
typedef struct {
    const stbc_layout *layout;
    stbc_complex *projectors; /* [lags, taps, lower carrier]: on 1, 2 ... taps, conjugated */
    stbc_complex *turns;      /* [delays, lags] */
    stbc_complex *covariance; /* [n_carriers, n_carriers], on and below the diagonal */
    stbc_complex *diagonals;  /* [lags, lower carrier]: the same */
    stbc_complex *by_lag;     /* [taps, lags] */
    float *explained;         /* [taps, delays]: the energy in 1, 2 ... taps from each delay on */
} stbc_aligner;

/* Failure shows in the arena. */
void stbc_aligner_init(stbc_aligner *aligner, const stbc_layout *layout, stbc_arena *arena);

/* The first tap's delay in the train's channel, in samples: -STBC_MOST_LEAD to less than that. */
enum { STBC_MOST_LEAD = 16 };
double stbc_first_delay(stbc_aligner *aligner, const stbc_train *train);

#endif

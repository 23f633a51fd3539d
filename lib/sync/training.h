/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Vector kernels on the received opening, whose known cells each give one entry of the channel. */
#ifndef STBC_SYNC_TRAINING_H
#define STBC_SYNC_TRAINING_H

#include "detect/grid.h"

/* Lanes are carriers. */
typedef struct {
    int n_tx;
    int n_rx;
    int n_groups;
    stbc_vec *offsets;  /* [n_groups], the positions of an stbc_grid */
    stbc_cvec *y;       /* [n_symbols, n_groups, n_rx] */
    stbc_cvec *values;  /* [n_symbols, n_groups]: what was sent */
    stbc_ivec *senders; /* [n_symbols, n_groups]: by which antenna */
    stbc_vec *weights;  /* [n_groups]: 1 / noise, and 0 in unused lanes */
    float *phases;      /* [n_symbols]: each symbol's turn, as in stbc_turn */
    float *slopes;      /* [n_symbols] */
    stbc_cvec *turns;   /* [n_symbols, n_groups]: the same, as the kernels read it */
} stbc_training;

/* Brings the turns of symbols first ... end - 1 up to date with their phases and slopes. */
STBC_DECLARE_KERNEL(void, stbc_training_turn, const stbc_training *training, int first, int end);

/* The least-squares channel [n_groups, n_tx, n_rx] from the first n_symbols. */
STBC_DECLARE_KERNEL(void, stbc_training_estimate, const stbc_training *training, int n_symbols,
                    stbc_cvec *channel);

/* One symbol's cells through the matched filter, weighted: combined [n_groups]. alignment compares
 * them with the values sent, as one slot. */
STBC_DECLARE_KERNEL(void, stbc_training_combine, const stbc_training *training, int symbol,
                    const stbc_cvec *channel, stbc_cvec *combined, stbc_alignment *alignment);

/* Measures each antenna's noise in the empty cells of the first n_symbols, and scales all n_total
 * symbols so that it is 1. scales [n_rx] are the factors, and noise [n_groups] is what each lane
 * then has. */
STBC_DECLARE_KERNEL(void, stbc_training_whiten, const stbc_training *training, int n_symbols,
                    int n_total, int n_lanes, float *scales, stbc_vec *noise);

#endif

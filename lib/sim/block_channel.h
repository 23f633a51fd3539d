/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The fading channel as code blocks on sub-channels meet it: a matrix for each slot, with no
 * samples in between. It holds still during a block, as the codes assume. */
#ifndef STBC_SIM_BLOCK_CHANNEL_H
#define STBC_SIM_BLOCK_CHANNEL_H

#include "sim/trial.h"

typedef struct {
    stbc_trial *trial;
    const stbc_grid_config *config;
    int n_tx;
    int n_rx;
    int n_slots;
    int n_taps;
    int n_times;             /* T: N if the channel changes from block to block, or else 1 */
    int n_places;            /* S: n_slots if they lie at different frequencies, or else 1 */
    stbc_complex *steering;  /* [C, S, n_taps] */
    stbc_complex *taps;      /* [n_taps, n_tx, n_rx] */
    stbc_complex *responses; /* [T, C, S, n_tx, n_rx], rotations included */
} stbc_block_channel;

bool stbc_block_channel_init(stbc_block_channel *grid, stbc_trial *trial, int n_slots,
                             stbc_error *error);

/* Takes the responses of the trial's present draw. */
void stbc_block_channel_draw(stbc_block_channel *grid);

/* [S, n_tx, n_rx] for block n of sub-channel c. */
static inline stbc_complex *stbc_block_channel_at(const stbc_block_channel *grid, int c, int n)
{
    const size_t index = (size_t)(grid->n_times > 1 ? n : 0) * grid->config->n_subchannels + c;
    return grid->responses + index * grid->n_places * grid->n_tx * grid->n_rx;
}

/* Adds block n of sub-channel c, x [n_slots, n_tx], to y [n_slots, n_rx]. */
void stbc_block_channel_send(const stbc_block_channel *grid, int c, int n, const stbc_complex *x,
                             stbc_complex *y);

/* The responses' means over each block's slots, per_block [C, T, n_tx, n_rx], and over time too,
 * overall [C, n_tx, n_rx]. */
void stbc_block_channel_average(const stbc_block_channel *grid, stbc_complex *per_block,
                                stbc_complex *overall);

#endif

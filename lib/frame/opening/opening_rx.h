/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Receives the opening: measures noise, sharpens the carrier offset, decodes the header, and then
 * uses it as more training. */
#ifndef STBC_FRAME_OPENING_OPENING_RX_H
#define STBC_FRAME_OPENING_OPENING_RX_H

#include "estimate/track/smoother.h"
#include "fec/convolutional.h"
#include "frame/opening/sync.h"
#include "sync/drift.h"
#include "sync/training.h"

/* What an opening tells of its frame. Lanes are the payload's positions. */
typedef struct {
    stbc_sync sync; /* its gains now bring each antenna's noise to 1 */
    stbc_frame_header header;
    unsigned version;
    size_t stretch_length;       /* in place of the header, if this opens a burst */
    stbc_cvec *preamble_channel; /* [n_groups, n_tx, n_rx], not smoothed */
    stbc_cvec *channel;          /* the same from the preamble and header together */
    stbc_vec *noise;             /* [n_groups] */
    float n_looks;               /* samples behind each lane's noise */
    stbc_drift phase;            /* both at the header's last symbol */
    stbc_drift slope;
} stbc_opening;

typedef struct {
    const stbc_layout *layout;
    stbc_demodulator *demodulator;
    const stbc_smoother *smoother; /* over carriers */
    stbc_cell *cells;
    stbc_lane_map lanes;
    stbc_training training;
    stbc_viterbi viterbi;
    int *first_carriers;  /* [n_positions]: the lane of each block's lowest carrier */
    stbc_cvec *channel;   /* [n_groups, n_tx, n_rx] */
    stbc_cvec *combined;  /* [n_groups] */
    stbc_vec *noise;      /* [n_groups], as measured */
    stbc_vec *lane_noise; /* [n_groups], as used */
    stbc_angle *phases;   /* [opening symbols], as measured */
    stbc_angle *slopes;   /* the same shape */
} stbc_opening_rx;

/* In both, failure shows in the arena. */
void stbc_opening_rx_init(stbc_opening_rx *rx, const stbc_layout *layout, stbc_cell *cells,
                          stbc_demodulator *demodulator, const stbc_smoother *smoother,
                          stbc_arena *arena);

void stbc_opening_init(stbc_opening *opening, const stbc_layout *layout, int n_rx,
                       stbc_arena *arena);

/* Into the target's own arrays. */
void stbc_opening_copy(stbc_opening *target, const stbc_opening *source, const stbc_layout *layout,
                       int n_rx);

/* opening->sync, with its samples, is the input. The rest is filled only for a valid header or
 * a burst's. */
stbc_header_state stbc_opening_receive(stbc_opening_rx *rx, stbc_opening *opening);

#endif

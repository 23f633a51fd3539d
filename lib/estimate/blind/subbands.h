/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Where the blocks lie in frequency. A subband is a run of a grid's lanes so close that, with a
 * delay profile's centre taken out, they share a channel. */
#ifndef STBC_ESTIMATE_BLIND_SUBBANDS_H
#define STBC_ESTIMATE_BLIND_SUBBANDS_H

#include "code/modulation.h"
#include "detect/grid.h"
#include "estimate/blind/chain.h"

enum { STBC_MAX_SUBBANDS = 2048, STBC_MAX_SUBBAND_BLOCKS = 384 };

typedef struct {
    stbc_grid grid; /* positions may repeat; shares are 1 in a lane's first rows, and then 0 */
    int n_paths;
    int capacity;
    float n_blocks;
    float power;            /* per received sample */
    float span;             /* from the first lane to the last */
    float spacing;          /* between neighbouring positions, typically */
    float block_energy;     /* E |X|^2 / n_tx */
    float *lane_counts;     /* [8 n_groups] blocks in each lane */
    stbc_vec *energies;     /* [n_groups] |Y|^2 at each lane, less the interference */
    stbc_vec *weakest;      /* [n_groups] |Y|^2 of the weakest block */
    stbc_vec *interference; /* [n_groups] */
    stbc_complex *turns;    /* [n_lanes] the phase that the centre gives each lane */
    float centre;

    stbc_measurements measured;
    int *first_lane;    /* [n + 1] */
    float *counts;      /* [n] blocks */
    float *powers;      /* [n] per received sample */
    float *extra_noise; /* [n] the mean interference */
} stbc_subbands;

void stbc_subbands_init(stbc_subbands *subbands, int n_paths, int max_lanes, stbc_arena *arena);

/* interference is NULL, or [n_groups]: noise power on top of the common. */
void stbc_subbands_load(stbc_subbands *subbands, const stbc_grid *grid,
                        const stbc_vec *interference);

/* Cuts the band into subbands of at most this width. Their values and noise are left to be set. */
void stbc_subbands_cut(stbc_subbands *subbands, float width, float noise);

/* Takes out another centre from now on. The measurements are not changed. */
void stbc_subbands_set_centre(stbc_subbands *subbands, float centre);

/* Between neighbouring points, from the SNR of each received sample. */
static inline float stbc_decision_snr(stbc_link link, float snr)
{
    const float margin = stbc_decision_margin(link.modulation);
    return 2 * margin * margin * stbc_count_paths(link) * link.code->part_gain[0] *
           STBC_MAX(snr, 0);
}

/* The share of a known symbol's information that a soft decision gives in this subband, 0 to 1. */
float stbc_subband_reliability(const stbc_subbands *subbands, int subband, float noise);

/* blocks [n, n_slots, n_rx] of one subband, with the centre taken out. Returns n. */
int stbc_subband_gather(const stbc_subbands *subbands, int subband, stbc_complex *blocks);

/* values [n, n_paths] at the subbands -> channel [n_groups, n_paths] at the grid. */
void stbc_subbands_interpolate(const stbc_subbands *subbands, const stbc_complex *values,
                               stbc_cvec *channel);

#endif

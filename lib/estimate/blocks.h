/* SPDX-License-Identifier: GPL-3.0-or-later */
/* An estimator's window, laid out for the detector. */
#ifndef STBC_ESTIMATE_BLOCKS_H
#define STBC_ESTIMATE_BLOCKS_H

#include "detect/detector.h"
#include "estimate/refine.h"

/* A window of N blocks on each of C sub-channels, as a grid. A few sub-channels take eight lanes
 * each, so that no lane lies idle; many take one. */
typedef struct {
    stbc_grid grid;
    stbc_detector detector;
    int n_subchannels;
    int spread; /* lanes per sub-channel */
} stbc_blocks;

/* Failure shows in the arena. */
void stbc_blocks_init(stbc_blocks *blocks, stbc_link link, int n_subchannels, int max_blocks,
                      stbc_arena *arena);

/* rx [C, n_blocks, n_slots, n_rx], with n_blocks from 1 to max_blocks. Every share becomes 1. */
void stbc_blocks_load(stbc_blocks *blocks, const stbc_complex *rx, int n_blocks);

/* The weight of one block in the sums; 0 leaves it out. */
static inline float *stbc_blocks_share(const stbc_blocks *blocks, int subchannel, int block)
{
    return stbc_grid_share(&blocks->grid, block / blocks->spread,
                           subchannel * blocks->spread + block % blocks->spread);
}

/* The decider for an stbc_blocks. */
stbc_agreement stbc_decide_blocks(void *blocks, const stbc_complex *channels, float noise_power,
                                  stbc_moments *moments);

#endif

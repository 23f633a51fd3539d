/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Holds an antenna's gain steady within each symbol, so that its carriers stay apart. It needs to
 * know nothing of what was sent.
 *
 * Steps and ramps of the complex gain are fitted one at a time, while one makes the symbol clearly
 * more likely under the rules of redundancy.h. Each correction carries on into later symbols. A
 * step between two symbols breaks no rule, and is left. */
#ifndef STBC_FRAME_LEVEL_STEADIER_H
#define STBC_FRAME_LEVEL_STEADIER_H

#include "frame/level/redundancy.h"

typedef struct {
    stbc_redundancy rules;
    stbc_complex *u; /* the symbol in hand; all are [symbol_length] */
    stbc_complex *image;
    stbc_complex *work[2];
    float (*after)[2]; /* [symbol_length + 1]: the misfit and energy from each sample on */
} stbc_steadier;

/* The shares of their energy that symbols have left as misfit, per rule. Noise alone leaves
 * 1 / (SNR symbol_length) in each, whatever the gain. */
typedef struct {
    float usual; /* lately */
    float sum;
    float log_sum;
    int count;
} stbc_misfit_shares;

/* One antenna's run through a frame. It starts with a correction of 1, and zeros in the rest. */
typedef struct {
    stbc_complex correction;
    stbc_misfit_shares shares;
    stbc_complex dc;
    float dc_weight; /* the misfit that DC of power 1 would have left in the symbols behind it */
    bool has_moved;  /* the gain has */
} stbc_steadying;

/* Failure shows in the arena. */
void stbc_steadier_init(stbc_steadier *steadier, const stbc_layout *layout, stbc_arena *arena);

/* Corrects the symbols first ... end - 1 of one antenna, and takes out their DC, which may move
 * with the gain. Both arrays start at the frame's first sample. The rules must have been tuned. */
void stbc_steady(stbc_steadier *steadier, stbc_steadying *run, int first, int end,
                 const stbc_complex *samples, stbc_complex *steady);

#endif

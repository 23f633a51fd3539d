/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Between a raw frame, whose arrays are in lanes, and an open one, whose arrays are plain. */
#ifndef STBC_FRAME_OPEN_ARRAYS_H
#define STBC_FRAME_OPEN_ARRAYS_H

#include "frame/raw_frame.h"

#include <stbc/open_frame.h>

/* An open frame with room for the waveform's longest. */
typedef struct {
    stbc_open_frame frame;
    stbc_complex *blocks;
    stbc_complex *channel;
    stbc_complex *training;
} stbc_open_arrays;

/* Failure shows in the arena. */
void stbc_open_arrays_init(stbc_open_arrays *arrays, const stbc_reception *reception,
                           stbc_arena *arena);

/* Takes the blocks of a grid and their channel [n_groups, n_tx, n_rx]. The header and the training
 * are the opening's. Positions whose noise stands out in the opening are scaled down to the
 * others', which is the frame's noise power. */
void stbc_open_arrays_fill(stbc_open_arrays *arrays, const stbc_opening *opening,
                           const stbc_grid *grid, const stbc_cvec *channel);

/* A raw frame that can be loaded. Failure shows in the arena. */
void stbc_loadable_frame_init(stbc_raw_frame *raw, const stbc_reception *reception,
                              stbc_arena *arena);

/* The other way. The frame's header and rows must suit the raw frame's waveform. */
void stbc_raw_frame_load(stbc_raw_frame *raw, const stbc_open_frame *frame);

#endif

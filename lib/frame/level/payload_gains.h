/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Brings each antenna's symbols of a payload to the gain of its opening. */
#ifndef STBC_FRAME_LEVEL_PAYLOAD_GAINS_H
#define STBC_FRAME_LEVEL_PAYLOAD_GAINS_H

#include "estimate/track/gains.h"
#include "frame/bits/bit_decoder.h"
#include "frame/raw_frame.h"

/* A codebook needs none of it. */
typedef struct {
    stbc_tracker tracker;
    stbc_bit_decoder bits;
    stbc_vec *llrs;
    stbc_vec *turned_llrs;
} stbc_payload_gains;

/* Failure shows in the arena. */
void stbc_payload_gains_init(stbc_payload_gains *gains, const stbc_reception *reception,
                             stbc_arena *arena);

/* Corrects the frame's grid. */
stbc_gains_verdict stbc_level_payload(stbc_payload_gains *gains, stbc_raw_frame *frame,
                                      stbc_work *work);

/* How well one version of a frame is received, if it has a linear code. */
typedef struct {
    float evm;
    bool passes; /* its CRC */
} stbc_payload_fit;

stbc_payload_fit stbc_fit_payload(stbc_payload_gains *gains, const stbc_raw_frame *frame,
                                  stbc_work *work);

/* Whether a gain did move. Noise can pass for a step, but taking that out is no help. */
bool stbc_levelling_helps(stbc_payload_fit levelled, stbc_payload_fit unlevelled);

#endif

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* A receiver under test. It decodes a frame as it would alone, while an onlooker takes down its raw
 * decisions.
 *
 * Those must owe nothing to the FEC, which ranks symmetries, aids the tracker and picks among
 * channels. So the onlooker sweeps each candidate on a tracker of its own, and keeps the sweep
 * that leaves the least noise. A codebook has no such measure, and keeps its first. */
#ifndef STBC_FRAME_SCORE_ENTRANT_H
#define STBC_FRAME_SCORE_ENTRANT_H

#include "frame/bits/bit_encoder.h"
#include "frame/decode/decoder.h"
#include "frame/decode/report.h"
#include "internal/comparison.h"

typedef struct {
    stbc_frame_decoder decoder; /* the owner chooses its receiver, and releases it */
    stbc_tracker tracker;
    stbc_reporter reporter;

    /* The frame in hand. */
    bool has_passed;
    bool has_decided;   /* else the receiver found no channel, and the next three mean nothing */
    uint8_t *decisions; /* a bit per byte, in the interleaver's order */
    stbc_frame report;  /* with the combined symbols; not with a codebook */
    float noise;        /* that the decisions leave */
    double seconds;     /* of CPU, less the onlooker's */
} stbc_entrant;

/* The entrant starts as all zeros. The reception must outlive it. Failure shows in the arena. */
void stbc_entrant_init(stbc_entrant *entrant, const stbc_reception *reception, stbc_arena *arena);

/* Takes a new frame. With NULL it has failed, and has made no decisions. */
void stbc_entrant_decode(stbc_entrant *entrant, const stbc_raw_frame *frame);

/* Another version of a frame that has failed. The decisions stay. */
void stbc_entrant_retry(stbc_entrant *entrant, const stbc_raw_frame *frame);

/* sent is loaded with the frame's true payload, or is NULL. */
stbc_frame_score stbc_entrant_score(const stbc_entrant *entrant, const stbc_bit_encoder *sent);

/* This thread's CPU time. */
double stbc_cpu_seconds(void);

#endif

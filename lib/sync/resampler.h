/* SPDX-License-Identifier: GPL-3.0-or-later */
/* A resampler that reads from a delay line, to make or undo a clock offset. */
#ifndef STBC_SYNC_RESAMPLER_H
#define STBC_SYNC_RESAMPLER_H

#include "math/planes.h"

typedef struct {
    stbc_delay_line line;
    stbc_planes output;
    float *sincs;      /* [phases, STBC_SINC_TAPS], each designed when first needed */
    bool is_active;    /* until the first offset, samples pass straight through */
    uint64_t step;     /* inputs per output, in units of 2^-32 */
    uint32_t fraction; /* the next output lies this far past the oldest unread input */
    int n_unread;
} stbc_resampler;

void stbc_resampler_init(stbc_resampler *resampler, int n_antennas, stbc_arena *arena);

void stbc_resampler_reset(stbc_resampler *resampler);

void stbc_resampler_set_offset(stbc_resampler *resampler, double ppm);

/* Resets it to take `step` inputs for each output, the first of which lies a fraction, 0 to below
 * 1, past the first input. */
void stbc_resampler_start(stbc_resampler *resampler, double step, double fraction);

/* Call after appending n samples to the line. Returns how many samples *output holds. */
int stbc_resampler_execute(stbc_resampler *resampler, int n, stbc_planes *output);

#endif

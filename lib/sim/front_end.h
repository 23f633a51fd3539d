/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The channel's last stage: the receiver's oscillator, interference, noise and mixer faults.
 * All that is random is prepared a chunk ahead, so that it does not depend on the calls' sizes. */
#ifndef STBC_SIM_FRONT_END_H
#define STBC_SIM_FRONT_END_H

#include "base/arena.h"
#include "sim/interferers.h"

#include <stbc/channel.h>

typedef struct {
    const stbc_channel_info *info; /* of the channel that owns this stage */
    stbc_random noise_random;
    stbc_random walk_random;
    stbc_complex tone_phasors[STBC_MAX_RX];
    stbc_complex dc_phasors[STBC_MAX_RX];
    stbc_interferers interferers;
    stbc_mixer mixers[STBC_MAX_RX];
    double carrier_phase; /* in turns, at the chunk's start */
    double tone_phase;
    bool is_prepared;
    int n_used;                       /* of the prepared chunk */
    float walk[STBC_PLANE_CHUNK + 1]; /* phase noise since the chunk's start, in turns */
    stbc_planes oscillator;
    stbc_planes tone;
    stbc_planes added; /* the tone, the noise and the interferers at each antenna */
} stbc_front_end;

void stbc_front_end_init(stbc_front_end *front, const stbc_channel_info *info, stbc_arena *arena);

void stbc_front_end_reset(stbc_front_end *front, uint64_t seed);

/* Drops the rest of the prepared chunk. Call before the impairments or interferers change. */
void stbc_front_end_end_chunk(stbc_front_end *front);

/* signal -> rx [n_rx] of [first ... first + n - 1]. */
void stbc_front_end_execute(stbc_front_end *front, stbc_planes signal, int n,
                            stbc_complex *const *rx, size_t first);

#endif

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Takes the offsets out of a stretch: DC, then the carrier's, which centres the band for the
 * resampler, and then the clock's. */
#ifndef STBC_FRAME_BURST_STRAIGHTENER_H
#define STBC_FRAME_BURST_STRAIGHTENER_H

#include "frame/burst/offsets.h"
#include "sync/resampler.h"

typedef struct {
    stbc_resampler resampler;
    stbc_planes oscillator;
    stbc_complex *stretch; /* [n_rx, n_samples] */
} stbc_straightener;

/* Failure shows in the arena. */
void stbc_straightener_init(stbc_straightener *straightener, int n_rx, stbc_arena *arena);

/* Fills the stretch from samples [n_rx], in which it starts at the place `first`. Reads up to
 * STBC_SINC_TAPS + STBC_LANES samples beyond either end. */
void stbc_straighten(stbc_straightener *straightener, const stbc_complex *const *samples,
                     const stbc_offsets *offsets, double first, size_t n_samples);

#endif

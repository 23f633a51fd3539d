/* SPDX-License-Identifier: GPL-3.0-or-later */
/* OFDM symbols from the values of their carriers. */
#ifndef STBC_OFDM_MODULATOR_H
#define STBC_OFDM_MODULATOR_H

#include "base/arena.h"
#include "math/fft.h"

#include <stbc/ofdm.h>

typedef struct {
    int fft_size;
    int prefix;
    stbc_complex *spectrum; /* [fft_size], in the FFT's order */
    stbc_complex *body;     /* [fft_size] */
    int *bins;              /* [fft_size] */
    fftwf_plan plan;
} stbc_modulator;

/* Failure shows in the arena. */
void stbc_modulator_init(stbc_modulator *modulator, int fft_size, int prefix, stbc_arena *arena);

/* One antenna's slots [n_rows, n_positions, n_slots] -> samples [n_rows, symbols_per_row,
 * prefix + fft_size], each the sum of its carriers times gain. Returns the largest |sample|^2. */
float stbc_modulate(stbc_modulator *modulator, const stbc_mapper_info *map,
                    const stbc_complex *slots, int n_rows, float gain, stbc_complex *samples);

#endif

/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "ofdm/modulator.h"

#include "ofdm/bins.h"
#include "ofdm/samples.h"

#include <string.h>

void stbc_modulator_init(stbc_modulator *modulator, int fft_size, int prefix, stbc_arena *arena)
{
    *modulator = (stbc_modulator){.fft_size = fft_size, .prefix = prefix};
    STBC_ALLOC(arena, modulator->spectrum, fft_size);
    STBC_ALLOC(arena, modulator->body, fft_size);
    STBC_ALLOC(arena, modulator->bins, fft_size);
    modulator->plan =
        stbc_fft_plan(fft_size, modulator->spectrum, modulator->body, FFTW_BACKWARD, arena);
}

static float emit_symbol(stbc_modulator *modulator, float gain, stbc_complex *samples)
{
    const int prefix = modulator->prefix;
    fftwf_execute(modulator->plan);
    const float peak =
        STBC_CALL(stbc_samples_scale, modulator->body, modulator->fft_size, gain, samples + prefix);
    memcpy(samples, samples + modulator->fft_size, sizeof *samples * prefix);
    return peak;
}

float stbc_modulate(stbc_modulator *modulator, const stbc_mapper_info *map,
                    const stbc_complex *slots, int n_rows, float gain, stbc_complex *samples)
{
    /* Each symbol takes every step-th slot of its row, and all fill the same bins. */
    const int step = map->symbols_per_row;
    const int n_bins = map->n_positions * map->n_slots / step;
    int *bins = modulator->bins;
    stbc_complex *spectrum = modulator->spectrum;
    for (int i = 0; i < n_bins; i++) {
        bins[i] = stbc_fft_bin(map, map->cells[i * step]);
    }
    memset(spectrum, 0, sizeof *spectrum * modulator->fft_size);
    float peak = 0;
    for (int row = 0; row < n_rows; row++, slots += n_bins * step) {
        for (int symbol = 0; symbol < step; symbol++) {
            for (int i = 0; i < n_bins; i++) {
                memcpy(&spectrum[bins[i]], &slots[i * step + symbol], sizeof *slots);
            }
            const float symbol_peak = emit_symbol(modulator, gain, samples);
            peak = STBC_MAX(peak, symbol_peak);
            samples += modulator->prefix + modulator->fft_size;
        }
    }
    return peak;
}

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* From samples to carriers: takes out DC and the carrier offset, and transforms each symbol.
 *
 * The FFT's window starts in the middle of the prefix, so that delays of up to half the prefix
 * either way cause no interference. A path of delay zero comes out flat across carriers. */
#ifndef STBC_OFDM_DEMODULATOR_H
#define STBC_OFDM_DEMODULATOR_H

#include "base/arena.h"
#include "math/dispatch.h"
#include "math/fft.h"
#include "math/vec.h"

#include <stbc/ofdm.h>

/* One frame's samples, and what is known of the radio that took them. */
typedef struct {
    const stbc_complex *samples[STBC_MAX_RX]; /* from the first sample of symbol 0's prefix */
    stbc_complex dc[STBC_MAX_RX];
    float gain[STBC_MAX_RX]; /* applied to each antenna's carriers */
    double carrier_offset;   /* in carriers; its phase is zero in the middle of symbol 0 */
} stbc_capture;

/* An oscillator's values for four samples, laid out to multiply them as they lie in memory. */
typedef struct {
    stbc_vec cosines; /* each twice */
    stbc_vec sines;   /* each negated, and then as it is */
} stbc_mixer_step;

/* Where a group's lanes lie in a spectrum. */
typedef struct {
    _Alignas(32) stbc_cvec turns; /* undo the window's early start; 0 in unused lanes */
    int16_t bins[STBC_LANES];
    bool is_run; /* the bins are consecutive */
} stbc_bin_group;

/* Which bins make up the lanes of each slot. */
typedef struct {
    int n_slots;
    int symbols_per_row;
    int n_groups;
    stbc_bin_group *groups; /* [n_slots, n_groups] */
} stbc_lane_map;

typedef struct {
    int fft_size;
    int prefix;
    int n_rx;
    int stride;             /* fft_size, padded to whole groups */
    stbc_mixer_step *mixer; /* [stride / 4] */
    stbc_complex *window;   /* [n_rx, stride] */
    stbc_complex *spectrum; /* the same shape, in the FFT's order */
    fftwf_plan plan;
} stbc_demodulator;

/* Failure shows in the arena. */
void stbc_demodulator_init(stbc_demodulator *demodulator, int fft_size, int prefix, int n_rx,
                           stbc_arena *arena);

/* Where in a symbol the window starts. */
static inline int stbc_window_start(int prefix)
{
    return prefix - prefix / 2;
}

void stbc_lane_map_init(stbc_lane_map *lanes, const stbc_mapper_info *map, int prefix,
                        stbc_arena *arena);

/* Rows that start at first_symbol -> y [n_rows, n_groups, n_slots, n_rx]. */
void stbc_demodulate(stbc_demodulator *demodulator, const stbc_capture *capture,
                     const stbc_lane_map *lanes, int first_symbol, int n_rows, stbc_cvec *y);

/* The two steps of it, for a caller that wants whole spectra. The second leaves one antenna's
 * symbol in demodulator->spectrum, with no gain applied and the offset's phase zero mid-window. */
void stbc_demodulator_tune(stbc_demodulator *demodulator, double carrier_offset);

void stbc_demodulator_transform(stbc_demodulator *demodulator, const stbc_capture *capture, int rx,
                                int symbol);

/* The same three, for each vector path. */
STBC_DECLARE_KERNEL(void, stbc_demodulate, stbc_demodulator *demodulator,
                    const stbc_capture *capture, const stbc_lane_map *lanes, int first_symbol,
                    int n_rows, stbc_cvec *y);
STBC_DECLARE_KERNEL(void, stbc_demodulator_tune, stbc_demodulator *demodulator,
                    double carrier_offset);
STBC_DECLARE_KERNEL(void, stbc_demodulator_transform, stbc_demodulator *demodulator,
                    const stbc_capture *capture, int rx, int symbol);

#endif

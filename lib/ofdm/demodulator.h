/* SPDX-License-Identifier: GPL-3.0-or-later */
/* From samples to carriers: takes out DC and the carrier offset, and transforms each symbol.
 *
 * The FFT's window starts in the middle of the prefix, so that delays of up to half the prefix
 * either way cause no interference. A path of delay zero comes out flat across carriers. */
#ifndef STBC_OFDM_DEMODULATOR_H
#define STBC_OFDM_DEMODULATOR_H

#include "base/arena.h"
#include "math/fft.h"
#include "ofdm/samples.h"

#include <stbc/ofdm.h>

/* One frame's samples, and what is known of the radio that took them. */
typedef struct {
    const stbc_complex *samples[STBC_MAX_RX]; /* from the first sample of symbol 0's prefix */
    stbc_complex dc[STBC_MAX_RX];
    float gain[STBC_MAX_RX]; /* applied to each antenna's carriers */
    double carrier_offset;   /* in carriers; its phase is zero in the middle of symbol 0 */
} stbc_capture;

/* Which bins make up the lanes of each slot. */
typedef struct {
    int n_slots;
    int symbols_per_row;
    int n_groups;
    /* [n_slots, n_groups]. Their turns undo the window's early start, and are 0 in unused lanes. */
    stbc_bin_group *groups;
} stbc_lane_map;

typedef struct {
    int fft_size;
    int prefix;
    int n_rx;
    stbc_mixer_step *mixer; /* [2 groups of fft_size] */
    stbc_complex *window;   /* [fft_size] */
    stbc_complex *spectrum; /* [fft_size], in the FFT's order, padded to whole groups */
    fftwf_plan plan;
} stbc_demodulator;

/* Failure shows in the arena. */
void stbc_demodulator_init(stbc_demodulator *demodulator, int fft_size, int prefix, int n_rx,
                           stbc_arena *arena);

void stbc_demodulator_release(stbc_demodulator *demodulator);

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

#endif

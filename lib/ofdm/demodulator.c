/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "ofdm/demodulator.h"

#include "ofdm/bins.h"

void stbc_demodulator_init(stbc_demodulator *demodulator, int fft_size, int prefix, int n_rx,
                           stbc_arena *arena)
{
    *demodulator = (stbc_demodulator){.fft_size = fft_size, .prefix = prefix, .n_rx = n_rx};
    STBC_ALLOC(arena, demodulator->mixer, 2 * stbc_groups(fft_size));
    STBC_ALLOC(arena, demodulator->window, fft_size);
    STBC_ALLOC(arena, demodulator->spectrum, stbc_groups(fft_size) * STBC_LANES);
    if (!arena->failed) {
        demodulator->plan =
            stbc_fft_plan(fft_size, demodulator->window, demodulator->spectrum, FFTW_FORWARD);
        arena->failed = !demodulator->plan;
    }
}

void stbc_demodulator_release(stbc_demodulator *demodulator)
{
    stbc_fft_destroy(demodulator->plan);
}

static void fill_group(stbc_bin_group *group, const stbc_mapper_info *map, int advance, int slot,
                       int first_lane)
{
    const int n_lanes = STBC_MIN(map->n_positions - first_lane, STBC_LANES);
    group->is_run = true;
    for (int lane = 0; lane < n_lanes; lane++) {
        const int bin = stbc_fft_bin(map, map->cells[(first_lane + lane) * map->n_slots + slot]);
        const float turns = (float)(bin * advance % map->fft_size) / map->fft_size;
        cvec_set(&group->turns, lane, stbc_phasor(STBC_TURN * turns));
        group->bins[lane] = (int16_t)bin;
        group->is_run &= bin == group->bins[0] + lane;
    }
    group->is_run &= group->bins[0] + STBC_LANES <= map->fft_size;
}

void stbc_lane_map_init(stbc_lane_map *lanes, const stbc_mapper_info *map, int prefix,
                        stbc_arena *arena)
{
    const int n_groups = stbc_groups(map->n_positions);
    const int advance = prefix - stbc_window_start(prefix);
    *lanes = (stbc_lane_map){map->n_slots, map->symbols_per_row, n_groups, NULL};
    STBC_ALLOC(arena, lanes->groups, map->n_slots * n_groups);
    for (int i = 0; i < map->n_slots * n_groups && !arena->failed; i++) {
        fill_group(lanes->groups + i, map, advance, i / n_groups, i % n_groups * STBC_LANES);
    }
}

void stbc_demodulator_tune(stbc_demodulator *demodulator, double carrier_offset)
{
    const int n = demodulator->fft_size;
    const float step = (float)(-carrier_offset / n);
    STBC_CALL(stbc_samples_oscillate, -0.5F * (n - 1) * step, step, n, demodulator->mixer);
}

void stbc_demodulator_transform(stbc_demodulator *demodulator, const stbc_capture *capture, int rx,
                                int symbol)
{
    const ptrdiff_t length = demodulator->prefix + demodulator->fft_size;
    const stbc_complex *first =
        capture->samples[rx] + symbol * length + stbc_window_start(demodulator->prefix);
    STBC_CALL(stbc_samples_mix, first, demodulator->fft_size, capture->dc[rx], demodulator->mixer,
              demodulator->window);
    fftwf_execute(demodulator->plan);
}

/* Copies the spectrum to the slots of a row that lie in this one of its symbols. */
static void gather_slots(const stbc_demodulator *demodulator, const stbc_lane_map *lanes,
                         int symbol, stbc_complex gain, stbc_cvec *row)
{
    const int n_rx = demodulator->n_rx;
    for (int slot = symbol; slot < lanes->n_slots; slot += lanes->symbols_per_row) {
        STBC_CALL(stbc_samples_gather, demodulator->spectrum,
                  lanes->groups + slot * lanes->n_groups, lanes->n_groups, gain, row + slot * n_rx,
                  lanes->n_slots * n_rx);
    }
}

void stbc_demodulate(stbc_demodulator *demodulator, const stbc_capture *capture,
                     const stbc_lane_map *lanes, int first_symbol, int n_rows, stbc_cvec *y)
{
    const double per_symbol = -2 * M_PI * capture->carrier_offset *
                              (demodulator->prefix + demodulator->fft_size) / demodulator->fft_size;
    const double complex advance = cexp(I * per_symbol);
    double complex turn = cexp(I * (per_symbol * first_symbol));
    int symbol = first_symbol;
    stbc_demodulator_tune(demodulator, capture->carrier_offset);
    for (int row = 0; row < n_rows; row++) {
        for (int i = 0; i < lanes->symbols_per_row; i++, symbol++) {
            for (int rx = 0; rx < demodulator->n_rx; rx++) {
                stbc_demodulator_transform(demodulator, capture, rx, symbol);
                gather_slots(demodulator, lanes, i, (stbc_complex)turn * capture->gain[rx], y + rx);
            }
            turn *= advance;
        }
        y += lanes->n_groups * lanes->n_slots * demodulator->n_rx;
    }
}

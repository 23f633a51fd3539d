/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "ofdm/demodulator.h"

#include "ofdm/bins.h"

void stbc_demodulator_init(stbc_demodulator *demodulator, int fft_size, int prefix, int n_rx,
                           stbc_arena *arena)
{
    const int stride = stbc_groups(fft_size) * STBC_LANES;
    *demodulator =
        (stbc_demodulator){.fft_size = fft_size, .prefix = prefix, .n_rx = n_rx, .stride = stride};
    STBC_ALLOC(arena, demodulator->mixer, stride / 4);
    STBC_ALLOC(arena, demodulator->window, n_rx * stride);
    STBC_ALLOC(arena, demodulator->spectrum, n_rx * stride);
    demodulator->plan =
        stbc_fft_plan(fft_size, demodulator->window, demodulator->spectrum, FFTW_FORWARD, arena);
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
    STBC_CALL(stbc_demodulator_tune, demodulator, carrier_offset);
}

void stbc_demodulator_transform(stbc_demodulator *demodulator, const stbc_capture *capture, int rx,
                                int symbol)
{
    STBC_CALL(stbc_demodulator_transform, demodulator, capture, rx, symbol);
}

void stbc_demodulate(stbc_demodulator *demodulator, const stbc_capture *capture,
                     const stbc_lane_map *lanes, int first_symbol, int n_rows, stbc_cvec *y)
{
    STBC_CALL(stbc_demodulate, demodulator, capture, lanes, first_symbol, n_rows, y);
}

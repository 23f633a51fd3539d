/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "frame/open/arrays.h"

/* How far the drift that a synchroniser took out may be wrong, as a share of the variance that is
 * allowed before anything is measured. More follows a misled synchroniser further, and adds noise.
 */
static const float DRIFT_LEFT = 0.01F;
static const float RATE_LEFT = 0.003F; /* radians per symbol */

/* A position is scaled down only if it has this many times the others' noise. Scaling dents the
 * channel, which estimators take to be smooth, so it must not happen by chance. */
static const float PLAIN_INTERFERENCE = 2;

static int channel_size(const stbc_grid *grid)
{
    return grid->n_lanes * stbc_count_paths(grid->link);
}

void stbc_open_arrays_init(stbc_open_arrays *arrays, const stbc_reception *reception,
                           stbc_arena *arena)
{
    const stbc_grid *largest = &reception->largest;
    arrays->frame.blocks = STBC_ALLOC(arena, arrays->blocks, stbc_grid_size(largest) * STBC_LANES);
    arrays->frame.channel = STBC_ALLOC(arena, arrays->channel, channel_size(largest));
    arrays->frame.training = STBC_ALLOC(arena, arrays->training, 2 * channel_size(largest));
}

/* Scales each position's run of values, and zeroes what is not finite. */
static void level(stbc_complex *values, const float *gains, int n_lanes, size_t run)
{
    for (int lane = 0; lane < n_lanes; lane++) {
        for (size_t i = 0; i < run; i++, values++) {
            *values = isfinite(stbc_power(*values)) ? gains[lane] * *values : 0;
        }
    }
}

static void unpack_channel(const stbc_grid *grid, const stbc_cvec *lanes, const float *gains,
                           stbc_complex *channel)
{
    stbc_lanes_unpack(lanes, grid->n_lanes, stbc_count_paths(grid->link), channel);
    level(channel, gains, grid->n_lanes, stbc_count_paths(grid->link));
}

/* Returns the noise power that most lanes share, and the gains that bring the others to it. */
static float find_gains(const stbc_opening *opening, int n_lanes, float *gains)
{
    stbc_vec noise[STBC_MAX_FFT / STBC_LANES];
    stbc_vec weights[STBC_MAX_FFT / STBC_LANES];
    const float shared =
        STBC_CALL(stbc_lane_noise, opening->noise, n_lanes, opening->n_looks, noise, weights);
    for (int lane = 0; lane < n_lanes; lane++) {
        const float ratio = noise[lane / STBC_LANES][lane % STBC_LANES] / shared;
        gains[lane] = ratio > PLAIN_INTERFERENCE ? 1 / sqrtf(ratio) : 1;
    }
    return isfinite(shared) ? shared : 1;
}

void stbc_open_arrays_fill(stbc_open_arrays *arrays, const stbc_opening *opening,
                           const stbc_grid *grid, const stbc_cvec *channel)
{
    const size_t block_size = stbc_block_size(grid->link);
    float gains[STBC_MAX_FFT];
    arrays->frame.header = opening->header;
    arrays->frame.n_rows = grid->n_rows;
    arrays->frame.noise_power = find_gains(opening, grid->n_lanes, gains);
    stbc_complex *block = arrays->blocks;
    for (int lane = 0; lane < grid->n_lanes; lane++) {
        for (int row = 0; row < grid->n_rows; row++, block += block_size) {
            stbc_grid_read(grid, row, lane, block);
        }
    }
    level(arrays->blocks, gains, grid->n_lanes, grid->n_rows * block_size);
    unpack_channel(grid, channel, gains, arrays->channel);
    unpack_channel(grid, opening->preamble_channel, gains, arrays->training);
    unpack_channel(grid, opening->channel, gains, arrays->training + channel_size(grid));
}

static stbc_drift what_is_left_of(stbc_drift drift, float rate_variance)
{
    drift.variance *= DRIFT_LEFT;
    drift.rate_variance = rate_variance;
    return drift;
}

void stbc_loadable_frame_init(stbc_raw_frame *raw, const stbc_reception *reception,
                              stbc_arena *arena)
{
    stbc_raw_frame_init(raw, reception, arena);
    STBC_ALLOC(arena, raw->grid.shares, (size_t)raw->grid.n_rows * raw->grid.n_groups);
}

void stbc_raw_frame_load(stbc_raw_frame *raw, const stbc_open_frame *frame)
{
    stbc_opening *opening = &raw->opening;
    stbc_grid *grid = &raw->grid;
    const int n_paths = stbc_count_paths(grid->link);
    grid->link.modulation = frame->header.modulation;
    grid->n_rows = frame->n_rows;
    STBC_CALL(stbc_grid_fill, grid, frame->blocks, frame->n_rows, 1);

    opening->header = frame->header;
    stbc_lanes_pack(frame->training, grid->n_lanes, n_paths, opening->preamble_channel);
    stbc_lanes_pack(frame->training + channel_size(grid), grid->n_lanes, n_paths, opening->channel);
    for (int group = 0; group < grid->n_groups; group++) {
        opening->noise[group] = vec_splat(frame->noise_power);
    }
    opening->n_looks = (float)stbc_opening_symbols(&raw->reception->layout) * grid->link.n_rx;
    opening->phase = what_is_left_of(stbc_phase_drift(0), RATE_LEFT * RATE_LEFT);
    opening->slope =
        what_is_left_of(stbc_slope_drift(), DRIFT_LEFT * stbc_slope_drift().rate_variance);
}

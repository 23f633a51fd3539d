/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "estimate/blind/subbands.h"

#include <string.h>

/* A gap of more than this many typical spacings is a hole. */
static const float HOLE = 4;

/* The least share of the power that the smoother takes for channel. With less, a noise estimate
 * that is too high would smooth the channel away. */
static const float LEAST_CHANNEL = 0.1F;

/* The SNR at which a soft decision is worth half a known symbol, fitted to the Fisher information
 * on the phase of QPSK. */
static const float HALF_RELIABLE_SNR = 4;

void stbc_subbands_init(stbc_subbands *subbands, int n_paths, int max_lanes, stbc_arena *arena)
{
    const int capacity = STBC_MIN(max_lanes, STBC_MAX_SUBBANDS);
    subbands->n_paths = n_paths;
    subbands->capacity = capacity;
    subbands->measured.n_paths = n_paths;
    STBC_ALLOC(arena, subbands->lane_counts, stbc_groups(max_lanes) * STBC_LANES);
    STBC_ALLOC(arena, subbands->energies, stbc_groups(max_lanes));
    STBC_ALLOC(arena, subbands->weakest, stbc_groups(max_lanes));
    STBC_ALLOC(arena, subbands->interference, stbc_groups(max_lanes));
    STBC_ALLOC(arena, subbands->extra_noise, capacity);
    STBC_ALLOC(arena, subbands->turns, max_lanes);
    STBC_ALLOC(arena, subbands->measured.positions, capacity);
    STBC_ALLOC(arena, subbands->measured.noise, capacity);
    STBC_ALLOC(arena, subbands->measured.values, capacity * n_paths + STBC_SPILL);
    STBC_ALLOC(arena, subbands->first_lane, capacity + 1);
    STBC_ALLOC(arena, subbands->counts, capacity);
    STBC_ALLOC(arena, subbands->powers, capacity);
}

/* The mean distance between distinct positions, with holes left out. */
static float typical_spacing(const stbc_subbands *subbands)
{
    const stbc_grid *grid = &subbands->grid;
    float spacing = subbands->span;
    for (int pass = 0; pass < 3; pass++) {
        float sum = 0;
        int n = 0;
        for (int lane = 1; lane < grid->n_lanes; lane++) {
            const float gap = grid->positions[lane] - grid->positions[lane - 1];
            if (gap > 0 && gap <= HOLE * spacing) {
                sum += gap;
                n++;
            }
        }
        spacing = n > 0 ? sum / n : spacing;
    }
    return STBC_MAX(spacing, subbands->span / subbands->capacity);
}

static void measure_lanes(stbc_subbands *subbands, const stbc_vec *interference)
{
    const stbc_grid *grid = &subbands->grid;
    const int size = stbc_block_size(grid->link);
    for (int group = 0; group < grid->n_groups; group++) {
        stbc_vec counts = {0};
        stbc_vec energy = {0};
        stbc_vec weakest = vec_splat(INFINITY);
        for (int row = 0; row < grid->n_rows; row++) {
            const stbc_cvec *y = stbc_grid_at(grid, row, group);
            const stbc_vec share =
                grid->shares ? grid->shares[(size_t)row * grid->n_groups + group] : vec_splat(1);
            stbc_vec block = {0};
            for (int i = 0; i < size; i++) {
                block += cvec_power(y[i]);
            }
            counts += share;
            energy += block;
            weakest = vec_min(block / share, weakest); /* no block gives NaN */
        }
        subbands->weakest[group] = weakest;
        counts = vec_select(lanes_in_use(group, grid->n_lanes), counts, vec_splat(0));
        ((stbc_vec *)subbands->lane_counts)[group] = counts;
        subbands->interference[group] = interference ? interference[group] : vec_splat(0);
        energy -= subbands->interference[group] * counts * (float)size;
        subbands->energies[group] = vec_max(energy, vec_splat(0));
    }
}

void stbc_subbands_load(stbc_subbands *subbands, const stbc_grid *grid,
                        const stbc_vec *interference)
{
    const int size = grid->link.n_slots * grid->link.n_rx;
    subbands->grid = *grid;
    measure_lanes(subbands, interference);
    double energy = 0;
    double n_blocks = 0;
    for (int lane = 0; lane < grid->n_lanes; lane++) {
        energy += subbands->energies[lane / STBC_LANES][lane % STBC_LANES];
        n_blocks += subbands->lane_counts[lane];
    }
    subbands->block_energy = stbc_block_energy(grid->link);
    subbands->n_blocks = (float)n_blocks;
    subbands->power = (float)(energy / (n_blocks * size));
    subbands->span = grid->positions[grid->n_lanes - 1] - grid->positions[0];
    subbands->spacing = typical_spacing(subbands);
    subbands->centre = NAN;
}

void stbc_subbands_cut(stbc_subbands *subbands, float width, float noise)
{
    const stbc_grid *grid = &subbands->grid;
    if (grid->n_lanes > subbands->capacity) {
        width = STBC_MAX(width, subbands->span / (subbands->capacity - 2));
    }
    int n = 0;
    for (int lane = 0; lane < grid->n_lanes; n++) {
        const float start = grid->positions[lane];
        float count = 0;
        float moment = 0;
        float energy = 0;
        float interference = 0;
        subbands->first_lane[n] = lane;
        do {
            count += subbands->lane_counts[lane];
            moment += subbands->lane_counts[lane] * (grid->positions[lane] - start);
            energy += subbands->energies[lane / STBC_LANES][lane % STBC_LANES];
            interference += subbands->lane_counts[lane] *
                            subbands->interference[lane / STBC_LANES][lane % STBC_LANES];
            lane++;
        } while (lane < grid->n_lanes && grid->positions[lane] - start <= width);
        subbands->counts[n] = count;
        subbands->extra_noise[n] = interference / count;
        subbands->powers[n] = energy / (count * grid->link.n_slots * grid->link.n_rx);
        subbands->measured.positions[n] = start + moment / count;
    }
    subbands->first_lane[n] = grid->n_lanes;
    subbands->measured.n = n;
    subbands->measured.power = STBC_MAX(subbands->power - noise, LEAST_CHANNEL * subbands->power);
}

void stbc_subbands_set_centre(stbc_subbands *subbands, float centre)
{
    for (int lane = 0; lane < subbands->grid.n_lanes && centre != subbands->centre; lane++) {
        subbands->turns[lane] =
            stbc_phasor(-2 * (float)M_PI * centre * subbands->grid.positions[lane]);
    }
    subbands->centre = centre;
}

float stbc_subband_reliability(const stbc_subbands *subbands, int subband, float noise)
{
    const float snr =
        stbc_decision_snr(subbands->grid.link, (subbands->powers[subband] - noise) /
                                                   (noise + subbands->extra_noise[subband]));
    return 1 - 1 / (1 + snr * snr / (HALF_RELIABLE_SNR * HALF_RELIABLE_SNR));
}

int stbc_subband_gather(const stbc_subbands *subbands, int subband, stbc_complex *blocks)
{
    const stbc_grid *grid = &subbands->grid;
    const int size = grid->link.n_slots * grid->link.n_rx;
    const int first = subbands->first_lane[subband];
    const int end = subbands->first_lane[subband + 1];
    const int most_rows = (int)stbc_ceil_div(STBC_MAX_SUBBAND_BLOCKS, end - first);
    int n = 0;
    for (int lane = first; lane < end; lane++) {
        const int room = STBC_MIN(most_rows, STBC_MAX_SUBBAND_BLOCKS - n);
        const int n_rows = STBC_MIN((int)subbands->lane_counts[lane], room);
        const stbc_complex unturn = conjf(subbands->turns[lane]);
        const stbc_cvec *y = grid->y + lane / STBC_LANES * size;
        for (int i = 0; i < size; i++) {
            for (int row = 0; row < n_rows; row++) {
                blocks[(n + row) * size + i] =
                    cvec_get(y + (size_t)row * grid->n_groups * size + i, lane % STBC_LANES) *
                    unturn;
            }
        }
        n += n_rows;
    }
    return n;
}

void stbc_subbands_interpolate(const stbc_subbands *subbands, const stbc_complex *values,
                               stbc_cvec *channel)
{
    const int n_paths = subbands->n_paths;
    const int n = subbands->measured.n;
    const float *centres = subbands->measured.positions;
    int low = 0;
    memset(channel, 0, sizeof *channel * subbands->grid.n_groups * n_paths);
    for (int lane = 0; lane < subbands->grid.n_lanes; lane++) {
        const float position = subbands->grid.positions[lane];
        while (low + 2 < n && position > centres[low + 1]) {
            low++;
        }
        const int high = STBC_MIN(low + 1, n - 1);
        const float gap = centres[high] - centres[low];
        const float share = gap > 0 ? stbc_clamp((position - centres[low]) / gap, -1, 2) : 0;
        stbc_cvec *lanes = channel + lane / STBC_LANES * n_paths;
        for (int path = 0; path < n_paths; path++) {
            const stbc_complex value =
                (1 - share) * values[low * n_paths + path] + share * values[high * n_paths + path];
            cvec_set(lanes + path, lane % STBC_LANES, value * subbands->turns[lane]);
        }
    }
}

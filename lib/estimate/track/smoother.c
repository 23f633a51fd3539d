/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "estimate/track/smoother.h"

#include "math/linalg.h"

#include <string.h>

enum { TILE_LANES = STBC_TILE_GROUPS * STBC_LANES };

/* In 64ths of a cycle. One more, as wide as the FFT, leaves any channel as it is. */
static const float WIDTHS[STBC_MAX_WIDTHS - 1] = {0.5F, 1, 2, 3, 4, 6, 8, 11, 14, 18, 24, 32};
static const double LEAST_EIGENVALUE = 1e-6;

typedef struct {
    stbc_eigen eigen;
    double *correlation; /* [TILE_LANES, TILE_LANES] */
    double *vectors;     /* [TILE_LANES, TILE_LANES] */
    double values[TILE_LANES];
} basis_workspace;

static bool solve_slepian(basis_workspace *work, const float *positions, int n, float width)
{
    for (int i = 0; i < n; i++) {
        for (int j = 0; j < n; j++) {
            work->correlation[i * n + j] = stbc_sinc(M_PI * width * (positions[i] - positions[j]));
        }
    }
    return stbc_eigen_symmetric(&work->eigen, work->correlation, n, n, work->values, work->vectors);
}

static void store_basis(stbc_slepian_set *basis, const basis_workspace *work, int n,
                        stbc_arena *arena)
{
    while (basis->rank < n && work->values[basis->rank] > LEAST_EIGENVALUE) {
        basis->rank++;
    }
    STBC_ALLOC(arena, basis->values, basis->rank);
    STBC_ALLOC(arena, basis->vectors, basis->rank * stbc_groups(n));
    for (int k = 0; k < basis->rank && !arena->failed; k++) {
        float *entries = (float *)(basis->vectors + k * stbc_groups(n));
        basis->values[k] = (float)work->values[k];
        for (int i = 0; i < n; i++) {
            entries[i] = (float)work->vectors[k * n + i];
        }
    }
}

static void store_waves(stbc_tile *tile, const float *positions, int n_delays, stbc_arena *arena)
{
    const int n_groups = stbc_groups(tile->n_lanes);
    STBC_ALLOC(arena, tile->cosines, n_delays * n_groups);
    STBC_ALLOC(arena, tile->sines, n_delays * n_groups);
    for (int d = 0; d < n_delays && !arena->failed; d++) {
        for (int i = 0; i < tile->n_lanes; i++) {
            const float angle = STBC_TURN * d * (positions[i] - positions[0]) / STBC_DELAY_STEPS;
            ((float *)(tile->cosines + d * n_groups))[i] = cosf(angle);
            ((float *)(tile->sines + d * n_groups))[i] = sinf(angle);
        }
    }
}

static void fill_tile(const stbc_smoother *smoother, stbc_tile *tile, const float *positions,
                      basis_workspace *work, stbc_arena *arena)
{
    const int n = tile->n_lanes;
    for (int w = 0; w < smoother->n_widths && !arena->failed; w++) {
        if (solve_slepian(work, positions, n, smoother->widths[w])) {
            store_basis(&tile->bases[w], work, n, arena);
        } else {
            arena->failed = true;
        }
    }
    store_waves(tile, positions, smoother->n_delays / 2 + 1, arena);
}

/* An earlier tile whose positions are spaced alike, or NULL. */
static const stbc_tile *find_twin(const stbc_smoother *smoother, const stbc_tile *tile,
                                  const float *positions)
{
    const float *own = positions + tile->first_group * STBC_LANES;
    for (const stbc_tile *twin = smoother->tiles; twin < tile; twin++) {
        const float *other = positions + twin->first_group * STBC_LANES;
        bool alike = twin->n_lanes == tile->n_lanes;
        for (int i = 0; alike && i < tile->n_lanes; i++) {
            alike = own[i] - own[0] == other[i] - other[0];
        }
        if (alike) {
            return twin;
        }
    }
    return NULL;
}

static void fill_tiles(stbc_smoother *smoother, const float *positions, int n_lanes,
                       stbc_arena *arena)
{
    stbc_arena scratch = {0};
    basis_workspace work;
    stbc_eigen_init(&work.eigen, TILE_LANES, &scratch);
    STBC_ALLOC(&scratch, work.correlation, TILE_LANES * TILE_LANES);
    STBC_ALLOC(&scratch, work.vectors, TILE_LANES * TILE_LANES);
    arena->failed |= scratch.failed;
    for (int t = 0; t < smoother->n_tiles && !arena->failed; t++) {
        stbc_tile *tile = &smoother->tiles[t];
        const int first_group = t * smoother->n_groups / smoother->n_tiles;
        const int end = (t + 1) * smoother->n_groups / smoother->n_tiles * STBC_LANES;
        tile->first_group = first_group;
        tile->n_lanes = STBC_MIN(end, n_lanes) - first_group * STBC_LANES;
        const stbc_tile *twin = find_twin(smoother, tile, positions);
        if (twin) {
            *tile = *twin;
            tile->first_group = first_group;
        } else {
            fill_tile(smoother, tile, positions + first_group * STBC_LANES, &work, arena);
        }
    }
    stbc_arena_free(&scratch);
}

void stbc_smoother_init(stbc_smoother *smoother, const float *positions, int n_lanes,
                        float max_delay, stbc_arena *arena)
{
    const int reach = (int)ceilf(max_delay * STBC_DELAY_STEPS);
    *smoother = (stbc_smoother){
        .n_lanes = n_lanes,
        .n_groups = stbc_groups(n_lanes),
        .n_tiles = (int)stbc_ceil_div(n_lanes, TILE_LANES),
        .n_delays = 2 * STBC_MIN(reach, STBC_DELAY_STEPS / 2 - 1) + 1,
    };
    for (int w = 0; w < STBC_COUNT(WIDTHS) && (w == 0 || WIDTHS[w - 1] < 128 * max_delay); w++) {
        smoother->widths[smoother->n_widths++] = WIDTHS[w] / 64;
    }
    smoother->widths[smoother->n_widths++] = 1;
    STBC_ALLOC(arena, smoother->positions, smoother->n_groups);
    STBC_ALLOC(arena, smoother->tiles, smoother->n_tiles);
    if (!arena->failed) {
        memcpy(smoother->positions, positions, sizeof *positions * n_lanes);
        fill_tiles(smoother, positions, n_lanes, arena);
    }
}

/* The centre at which a window holds the most power. running [n_delays + 1] sums the profile. */
static float best_centre(const stbc_smoother *smoother, const float *running, float width)
{
    const int length = (int)(width * STBC_DELAY_STEPS) + 1;
    int best = 0;
    float most = 0;
    for (int first = 0; first + length <= smoother->n_delays; first++) {
        const float held = running[first + length] - running[first];
        best = held > most ? first : best;
        most = STBC_MAX(held, most);
    }
    const int spare = STBC_MAX(smoother->n_delays - length, 0);
    return (best - 0.5F * spare) / STBC_DELAY_STEPS;
}

stbc_delay_window stbc_smoother_choose(const stbc_smoother *smoother, const stbc_cvec *raw,
                                       int n_paths, float error_power)
{
    float running[STBC_DELAY_STEPS] = {0};
    STBC_CALL(stbc_smoother_profile, smoother, raw, n_paths, running + 1);
    for (int d = 0; d < smoother->n_delays; d++) {
        running[d + 1] += running[d];
    }
    /* The search ends once a window explains the estimate, and two wider ones have not paid. */
    const float explained = 1.1F * n_paths * smoother->n_lanes;
    stbc_delay_window best = {0};
    stbc_window_fit best_fit = {.cost = INFINITY};
    for (int w = 0; w < smoother->n_widths; w++) {
        const stbc_delay_window window = {w, best_centre(smoother, running, smoother->widths[w])};
        const stbc_window_fit fit =
            STBC_CALL(stbc_smoother_fit, smoother, window, raw, n_paths, error_power, NULL);
        if (fit.cost < best_fit.cost) {
            best = window;
            best_fit = fit;
        } else if (best_fit.residual < explained && w > best.width + 1) {
            break;
        }
    }
    return best;
}

float stbc_smoother_apply(const stbc_smoother *smoother, stbc_delay_window window,
                          const stbc_cvec *raw, int n_paths, float error_power, stbc_cvec *smooth)
{
    const stbc_window_fit fit =
        STBC_CALL(stbc_smoother_fit, smoother, window, raw, n_paths, error_power, smooth);
    return fit.dimensions / ((float)n_paths * smoother->n_lanes);
}

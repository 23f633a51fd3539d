/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Paths are taken four at a time. A number for each of them fills one vector, as four complex
 * numbers do in memory. Where only two are left, `width` is 2, and the others count as zero. */
#include "estimate/track/smoother.h"

#include "math/vec_functions.h"

#include <float.h>

enum { MOST_PATHS = STBC_LANES / 2, TILE_LANES = STBC_TILE_GROUPS * STBC_LANES };

/* Single precision cannot resolve errors far below this share of the power. */
static const float LEAST_ERROR = 3e-6F;
/* Eigenvectors with less SNR than this would get too little gain to matter. */
static const float LEAST_SNR = 0.05F;

/* Some paths on one tile. */
typedef struct {
    _Alignas(32) stbc_cvec values[STBC_TILE_GROUPS][MOST_PATHS];
} path_set;

/* Takes n_paths from raw, whose groups lie stride apart, times turns [n_groups] unless NULL. */
STBC_INLINE void take_paths(const stbc_cvec *raw, int stride, int n_paths, int width, int n_groups,
                            const stbc_cvec *turns, path_set *set)
{
    for (int group = 0; group < n_groups; group++, raw += stride) {
        for (int path = 0; path < width; path++) {
            const stbc_cvec value = path < n_paths ? raw[path] : (stbc_cvec){0};
            set->values[group][path] = turns ? cvec_mul(value, turns[group]) : value;
        }
    }
}

/* Each path's inner product with a real sequence [n_groups]. */
STBC_INLINE stbc_vec project(const path_set *set, int width, int n_groups, const stbc_vec *sequence)
{
    stbc_vec sums[STBC_LANES] = {0};
    for (int i = 0; i < 2 * width; i++) {
        sums[i] = sequence[0] * ((const stbc_vec *)set->values[0])[i];
    }
    for (int group = 1; group < n_groups; group++) {
        for (int i = 0; i < 2 * width; i++) {
            sums[i] += sequence[group] * ((const stbc_vec *)set->values[group])[i];
        }
    }
    return vec_sum_each(sums);
}

/* Each path's energy in its real parts, and in its imaginary parts. */
STBC_INLINE stbc_vec part_energies(const path_set *set, int width, int n_groups)
{
    stbc_vec sums[STBC_LANES] = {0};
    for (int group = 0; group < n_groups; group++) {
        const stbc_vec *parts = (const stbc_vec *)set->values[group];
        for (int i = 0; i < 2 * width; i++) {
            sums[i] += parts[i] * parts[i];
        }
    }
    return vec_sum_each(sums);
}

/* Finds the smooth paths' coefficients, and returns how many matter. */
STBC_INLINE int analyse(const stbc_slepian_set *basis, const path_set *set, int n_paths, int width,
                        int n_lanes, float error_power, stbc_vec *coefficients,
                        stbc_window_fit *fit)
{
    const int n_groups = stbc_groups(n_lanes);
    stbc_vec energy = part_energies(set, width, n_groups);
    const stbc_vec power = (energy + vec_swap_parts(energy)) * (1.0F / n_lanes);
    const stbc_vec error = vec_max(vec_splat(error_power), LEAST_ERROR * power) + FLT_MIN;
    const stbc_vec snr = vec_where(lanes_in_use(0, 2 * n_paths),
                                   vec_max(power / error - 1, vec_splat(1.0F / n_lanes)));
    int rank = 0;
    do {
        coefficients[rank] = project(set, width, n_groups, basis->vectors + rank * n_groups);
    } while (++rank < basis->rank && vec_any(vec_above(basis->values[rank] * snr, LEAST_SNR)));
    stbc_vec log_determinant = {0};
    stbc_vec dimensions = {0};
    for (int k = 0; k < rank; k++) {
        const stbc_vec found = coefficients[k];
        const stbc_vec strength = basis->values[k] * snr;
        const stbc_vec gain = strength / (1 + strength);
        coefficients[k] = found * gain;
        energy -= found * gain * found;
        log_determinant += vec_logarithm(1 + strength);
        dimensions += gain;
    }
    const float residual = vec_sum(energy / error);
    fit->residual += residual;
    fit->cost += residual + 0.5F * vec_sum(log_determinant); /* both parts hold these two */
    fit->dimensions += 0.5F * vec_sum(dimensions);
    return rank;
}

/* One group of each path: values [width] = sum_k coefficients[k] entries[k * stride]. */
STBC_INLINE void synthesize(const stbc_vec *entries, int stride, const stbc_vec *coefficients,
                            int rank, int width, stbc_cvec *values)
{
    const float *parts = (const float *)coefficients;
    for (int path = 0; path < width; path++) {
        values[path] = (stbc_cvec){*entries * parts[2 * path], *entries * parts[2 * path + 1]};
    }
    for (int k = 1; k < rank; k++) {
        entries += stride;
        parts += STBC_LANES;
        for (int path = 0; path < width; path++) {
            values[path].re += *entries * parts[2 * path];
            values[path].im += *entries * parts[2 * path + 1];
        }
    }
}

/* What a tile's paths share as they are fitted. */
typedef struct {
    _Alignas(32) stbc_cvec centring[STBC_TILE_GROUPS]; /* moves the window's centre to delay zero */
    const stbc_slepian_set *basis;
    int n_lanes;
    int stride; /* between the groups of raw, and of smooth */
    float error_power;
} tile_task;

STBC_INLINE void fit_paths(const tile_task *task, const stbc_cvec *raw, int n_paths, int width,
                           stbc_cvec *smooth, stbc_window_fit *fit)
{
    const int n_groups = stbc_groups(task->n_lanes);
    path_set set;
    _Alignas(32) stbc_vec coefficients[TILE_LANES];
    take_paths(raw, task->stride, n_paths, width, n_groups, task->centring, &set);
    const int rank = analyse(task->basis, &set, n_paths, width, task->n_lanes, task->error_power,
                             coefficients, fit);
    for (int group = 0; smooth && group < n_groups; group++) {
        stbc_cvec values[MOST_PATHS];
        synthesize(task->basis->vectors + group, n_groups, coefficients, rank, width, values);
        for (int path = 0; path < width; path++) {
            if (path < n_paths) {
                smooth[group * task->stride + path] =
                    cvec_mul_conj(values[path], task->centring[group]);
            }
        }
    }
}

stbc_window_fit STBC_KERNEL(stbc_smoother_fit)(const stbc_smoother *smoother,
                                               stbc_delay_window window, const stbc_cvec *raw,
                                               int n_paths, float error_power, stbc_cvec *smooth)
{
    stbc_window_fit fit = {0};
    tile_task task;
    task.stride = n_paths;
    task.error_power = error_power;
    for (const stbc_tile *tile = smoother->tiles; tile < smoother->tiles + smoother->n_tiles;
         tile++) {
        task.basis = &tile->bases[window.width];
        task.n_lanes = tile->n_lanes;
        for (int group = 0; group < stbc_groups(tile->n_lanes); group++) {
            const stbc_vec positions = smoother->positions[tile->first_group + group];
            task.centring[group] = cvec_turn(positions * window.centre);
        }
        for (int path = 0; path < n_paths;) {
            const int first = tile->first_group * n_paths + path;
            stbc_cvec *target = smooth ? smooth + first : NULL;
            if (path + MOST_PATHS <= n_paths) {
                fit_paths(&task, raw + first, MOST_PATHS, MOST_PATHS, target, &fit);
                path += MOST_PATHS;
            } else {
                fit_paths(&task, raw + first, STBC_MIN(n_paths - path, 2), 2, target, &fit);
                path += 2;
            }
        }
    }
    return fit;
}

/* Adds the paths' power at each delay to centre [-reach ... reach]. Delays of either sign share
 * their sums: with cosines C and sines S, it is |C +- j S|^2. */
STBC_INLINE void add_powers(const stbc_tile *tile, const stbc_cvec *raw, int stride, int n_paths,
                            int width, int reach, float *centre)
{
    const stbc_vec signs = {-1, 1, -1, 1, -1, 1, -1, 1};
    const int n_groups = stbc_groups(tile->n_lanes);
    path_set set;
    take_paths(raw, stride, n_paths, width, n_groups, NULL, &set);
    for (int d = 0; d <= reach; d++) {
        const stbc_vec even = project(&set, width, n_groups, tile->cosines + d * n_groups);
        const stbc_vec odd =
            signs * vec_swap_parts(project(&set, width, n_groups, tile->sines + d * n_groups));
        centre[d] += vec_sum((even + odd) * (even + odd));
        centre[-d] += d ? vec_sum((even - odd) * (even - odd)) : 0;
    }
}

void STBC_KERNEL(stbc_smoother_profile)(const stbc_smoother *smoother, const stbc_cvec *raw,
                                        int n_paths, float *profile)
{
    const int reach = smoother->n_delays / 2;
    for (const stbc_tile *tile = smoother->tiles; tile < smoother->tiles + smoother->n_tiles;
         tile++) {
        const stbc_cvec *paths = raw + tile->first_group * n_paths;
        for (int path = 0; path < n_paths; path += MOST_PATHS) {
            const int n_left = n_paths - path;
            if (n_left > 2) {
                add_powers(tile, paths + path, n_paths, n_left, MOST_PATHS, reach, profile + reach);
            } else {
                add_powers(tile, paths + path, n_paths, n_left, 2, reach, profile + reach);
            }
        }
    }
}

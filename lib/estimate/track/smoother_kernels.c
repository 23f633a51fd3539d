/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "estimate/track/smoother.h"

#include "math/vec_functions.h"

#include <float.h>

/* Single precision cannot resolve errors far below this share of the power. */
static const float LEAST_ERROR = 3e-6F;
/* Eigenvectors with less SNR than this would get too little gain to matter. */
static const float LEAST_SNR = 0.01F;

/* One group of the product of a real matrix and x [n_groups]: sum_i rows[i] x[i]. Two sums in turn
 * hide the adder's latency. */
STBC_INLINE stbc_cvec multiply(const stbc_vec *rows, const stbc_cvec *x, int n_groups)
{
    stbc_cvec even = {0};
    stbc_cvec odd = {0};
    for (const stbc_cvec *end = x + n_groups; x < end; x++, rows += STBC_LANES) {
        const float *re = (const float *)&x->re;
        const float *im = (const float *)&x->im;
#pragma GCC unroll 4
        for (int i = 0; i < STBC_LANES; i += 2) {
            even = (stbc_cvec){even.re + rows[i] * re[i], even.im + rows[i] * im[i]};
            odd = (stbc_cvec){odd.re + rows[i + 1] * re[i + 1], odd.im + rows[i + 1] * im[i + 1]};
        }
    }
    return cvec_add(even, odd);
}

/* stbc_window_fit, before its lanes are added up. */
typedef struct {
    stbc_vec residual;
    stbc_vec log_determinant;
    stbc_vec dimensions;
} lane_fit;

/* One path on one tile: centred [n_groups] -> the smooth path's coefficients. Returns how many
 * groups of them matter. */
STBC_INLINE int analyse(const stbc_slepian_set *basis, int n_lanes, const stbc_cvec *centred,
                        stbc_vec energy, float error_power, stbc_cvec *coefficients, lane_fit *fit)
{
    const int n_groups = stbc_groups(n_lanes);
    const float power = vec_sum(energy) / n_lanes;
    const float precision = 1 / (STBC_MAX(error_power, LEAST_ERROR * power) + FLT_MIN);
    const float snr = STBC_MAX(power * precision - 1, 1.0F / n_lanes);
    int k = 0;
    do {
        const stbc_cvec found =
            multiply(basis->analysis + k * n_groups * STBC_LANES, centred, n_groups);
        const stbc_vec strength = ((const stbc_vec *)basis->values)[k] * snr;
        const stbc_vec gain = strength / (1 + strength);
        coefficients[k] = cvec_scale(found, gain);
        energy -= cvec_dot(coefficients[k], found);
        fit->log_determinant += vec_logarithm(1 + strength);
        fit->dimensions += gain;
    } while (++k < stbc_groups(basis->rank) && basis->values[k * STBC_LANES] * snr > LEAST_SNR);
    fit->residual += energy * precision;
    return k;
}

/* The groups of raw and smooth lie n_paths apart. */
STBC_INLINE void fit_tile(const stbc_slepian_set *basis, int n_lanes, const stbc_cvec *centring,
                          const stbc_cvec *raw, int n_paths, float error_power, stbc_cvec *smooth,
                          lane_fit *fit)
{
    const int n_groups = stbc_groups(n_lanes);
    for (int path = 0; path < n_paths; path++) {
        _Alignas(32) stbc_cvec centred[STBC_TILE_GROUPS];
        _Alignas(32) stbc_cvec coefficients[STBC_TILE_GROUPS];
        stbc_vec energy = {0};
        for (int group = 0; group < n_groups; group++) {
            centred[group] = cvec_mul(raw[group * n_paths + path], centring[group]);
            energy += cvec_power(centred[group]);
        }
        const int n_used = analyse(basis, n_lanes, centred, energy, error_power, coefficients, fit);
        for (int group = 0; smooth && group < n_groups; group++) {
            const stbc_vec *rows = stbc_slepian_entries(basis, group);
            smooth[group * n_paths + path] =
                cvec_mul_conj(multiply(rows, coefficients, n_used), centring[group]);
        }
    }
}

stbc_window_fit STBC_KERNEL(stbc_smoother_fit)(const stbc_smoother *smoother,
                                               stbc_delay_window window, const stbc_cvec *raw,
                                               int n_paths, float error_power, stbc_cvec *smooth)
{
    lane_fit fit = {0};
    for (const stbc_tile *tile = smoother->tiles; tile < smoother->tiles + smoother->n_tiles;
         tile++) {
        const int first = tile->first_group * n_paths;
        _Alignas(32) stbc_cvec centring[STBC_TILE_GROUPS]; /* moves the window's centre to zero */
        for (int group = 0; group < stbc_groups(tile->n_lanes); group++) {
            const stbc_vec positions = smoother->positions[tile->first_group + group];
            centring[group] = cvec_turn(positions * window.centre);
        }
        fit_tile(&tile->bases[window.width], tile->n_lanes, centring, raw + first, n_paths,
                 error_power, smooth ? smooth + first : NULL, &fit);
    }
    const float residual = vec_sum(fit.residual);
    return (stbc_window_fit){residual + vec_sum(fit.log_determinant), residual,
                             vec_sum(fit.dimensions)};
}

/* Adds the power of one path's x [n_groups] at the delays from zero up, and from zero down. */
STBC_INLINE void add_powers(const stbc_tile *tile, const stbc_cvec *x, int n_delay_groups,
                            stbc_vec *later, stbc_vec *earlier)
{
    const int n_groups = stbc_groups(tile->n_lanes);
    for (int d = 0; d < n_delay_groups; d++) {
        const stbc_cvec even = multiply(tile->cosines + d * n_groups * STBC_LANES, x, n_groups);
        const stbc_cvec odd = multiply(tile->sines + d * n_groups * STBC_LANES, x, n_groups);
        later[d] += cvec_power((stbc_cvec){even.re - odd.im, even.im + odd.re});
        earlier[d] += cvec_power((stbc_cvec){even.re + odd.im, even.im - odd.re});
    }
}

void STBC_KERNEL(stbc_smoother_profile)(const stbc_smoother *smoother, const stbc_cvec *raw,
                                        int n_paths, float *profile)
{
    const int reach = smoother->n_delays / 2;
    stbc_vec later[STBC_DELAY_STEPS / 2 / STBC_LANES] = {0};
    stbc_vec earlier[STBC_DELAY_STEPS / 2 / STBC_LANES] = {0};
    for (const stbc_tile *tile = smoother->tiles; tile < smoother->tiles + smoother->n_tiles;
         tile++) {
        for (int path = 0; path < n_paths; path++) {
            _Alignas(32) stbc_cvec x[STBC_TILE_GROUPS];
            for (int group = 0; group < stbc_groups(tile->n_lanes); group++) {
                x[group] = raw[(tile->first_group + group) * n_paths + path];
            }
            add_powers(tile, x, stbc_groups(reach + 1), later, earlier);
        }
    }
    for (int d = 0; d <= reach; d++) {
        profile[reach + d] = ((const float *)later)[d];
        profile[reach - d] = ((const float *)earlier)[d];
    }
}

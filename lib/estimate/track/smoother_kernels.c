/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "estimate/track/smoother.h"

#include "math/vec_functions.h"

#include <float.h>

/* Single precision cannot resolve errors far below this share of the power. */
static const float LEAST_ERROR = 3e-6F;
/* Eigenvectors with less SNR than this would get too little gain to matter. */
static const float LEAST_SNR = 0.01F;

/* Eight coefficients: sum_i row[i] lanes[i]. Two sums in turn hide the adder's latency. */
STBC_INLINE stbc_cvec project(const stbc_vec *row, const stbc_cvec *lanes, int n_lanes)
{
    stbc_cvec sums[2] = {0};
    for (int group = 0; group < stbc_groups(n_lanes); group++) {
        const float *re = (const float *)&lanes[group].re;
        const float *im = (const float *)&lanes[group].im;
#pragma GCC unroll 8
        for (int i = 0; i < STBC_LANES; i++) {
            const stbc_vec entries = row[STBC_MIN(group * STBC_LANES + i, n_lanes - 1)];
            sums[i % 2].re += entries * re[i];
            sums[i % 2].im += entries * im[i];
        }
    }
    return cvec_add(sums[0], sums[1]);
}

/* One group of sum_k coefficients[k] column[k * stride]. */
STBC_INLINE stbc_cvec synthesize(const stbc_vec *column, int stride, const float *re,
                                 const float *im, int rank)
{
    stbc_cvec sum = {0};
    for (int k = 0; k < rank; k++) {
        sum.re += column[k * stride] * re[k];
        sum.im += column[k * stride] * im[k];
    }
    return sum;
}

/* Fits one path on one tile. centring [n_groups] moves the window's centre to delay zero. The
 * groups of raw and smooth lie n_paths apart. */
STBC_INLINE void fit_path(const stbc_slepian_set *basis, int n_lanes, const stbc_cvec *centring,
                          const stbc_cvec *raw, int n_paths, float error_power, stbc_cvec *smooth,
                          stbc_window_fit *fit)
{
    const int n_groups = stbc_groups(n_lanes);
    stbc_cvec centred[STBC_TILE_GROUPS];
    stbc_vec energy = {0};
    for (int group = 0; group < n_groups; group++) {
        centred[group] = cvec_mul(raw[group * n_paths], centring[group]);
        energy += cvec_power(centred[group]);
    }
    const float power = vec_sum(energy) / n_lanes;
    const float error = STBC_MAX(error_power, LEAST_ERROR * power) + FLT_MIN;
    const float snr = STBC_MAX(power / error - 1, 1.0F / n_lanes);
    int rank = 1;
    while (rank < basis->rank && basis->values[rank] * snr > LEAST_SNR) {
        rank++;
    }
    float re[STBC_TILE_GROUPS * STBC_LANES];
    float im[STBC_TILE_GROUPS * STBC_LANES];
    stbc_vec log_determinant = {0};
    stbc_vec dimensions = {0};
    for (int k = 0; k < rank; k += STBC_LANES) {
        const stbc_cvec found =
            project(basis->analysis + k / STBC_LANES * n_lanes, centred, n_lanes);
        const stbc_vec strength = *(const stbc_vec *)(basis->values + k) * snr;
        const stbc_vec gain = strength / (1 + strength);
        *(stbc_vec *)(re + k) = found.re * gain;
        *(stbc_vec *)(im + k) = found.im * gain;
        energy -= gain * cvec_power(found);
        log_determinant += vec_logarithm(1 + strength);
        dimensions += gain;
    }
    const float residual = vec_sum(energy) / error;
    fit->residual += residual;
    fit->cost += residual + vec_sum(log_determinant);
    fit->dimensions += vec_sum(dimensions);
    for (int group = 0; smooth && group < n_groups; group++) {
        const stbc_cvec value = synthesize(basis->synthesis + group, n_groups, re, im, rank);
        smooth[group * n_paths] = cvec_mul_conj(value, centring[group]);
    }
}

stbc_window_fit STBC_KERNEL(stbc_smoother_fit)(const stbc_smoother *smoother,
                                               stbc_delay_window window, const stbc_cvec *raw,
                                               int n_paths, float error_power, stbc_cvec *smooth)
{
    stbc_window_fit fit = {0};
    for (const stbc_tile *tile = smoother->tiles; tile < smoother->tiles + smoother->n_tiles;
         tile++) {
        stbc_cvec centring[STBC_TILE_GROUPS];
        for (int group = 0; group < stbc_groups(tile->n_lanes); group++) {
            const stbc_vec positions = smoother->positions[tile->first_group + group];
            centring[group] = cvec_turn(positions * window.centre);
        }
        for (int path = 0; path < n_paths; path++) {
            const int first = tile->first_group * n_paths + path;
            fit_path(&tile->bases[window.width], tile->n_lanes, centring, raw + first, n_paths,
                     error_power, smooth ? smooth + first : NULL, &fit);
        }
    }
    return fit;
}

STBC_INLINE stbc_vec steered_power(const stbc_cvec *steering, const stbc_cvec *raw, int n_paths,
                                   int n_lanes)
{
    stbc_cvec by_re = {0};
    stbc_cvec by_im = {0};
    for (int i = 0; i < n_lanes; i++) {
        const float *lane = (const float *)&raw[(unsigned)i / STBC_LANES * n_paths];
        const float re = lane[(unsigned)i % STBC_LANES];
        const float im = lane[(unsigned)i % STBC_LANES + STBC_LANES];
        by_re = cvec_add(by_re, cvec_scale(steering[i], vec_splat(re)));
        by_im = cvec_add(by_im, cvec_scale(steering[i], vec_splat(im)));
    }
    return cvec_power((stbc_cvec){by_re.re - by_im.im, by_re.im + by_im.re});
}

void STBC_KERNEL(stbc_smoother_profile)(const stbc_smoother *smoother, const stbc_cvec *raw,
                                        int n_paths, stbc_vec *profile)
{
    for (int group = 0; group < stbc_groups(smoother->n_delays); group++) {
        profile[group] = vec_splat(0);
        for (int t = 0; t < smoother->n_tiles; t++) {
            const stbc_tile *tile = &smoother->tiles[t];
            for (int path = 0; path < n_paths; path++) {
                profile[group] +=
                    steered_power(tile->steering + group * tile->n_lanes,
                                  raw + tile->first_group * n_paths + path, n_paths, tile->n_lanes);
            }
        }
    }
}

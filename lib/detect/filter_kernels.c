/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The linear detector's filters. */
#include "detect/linear_steps.h"

#include "detect/demap.h"

/* Noise is taken to be at least this share of the channel's power, so that results stay finite. */
static const float LEAST_ORTHOGONAL_NOISE = 1e-10F;
static const float LEAST_MMSE_NOISE = 1e-6F;

/* 1 / x, or 0 where x is zero or NaN. */
STBC_INLINE stbc_vec safe_inverse(stbc_vec x)
{
    return vec_where(vec_above(x, FLT_MIN), 1 / x);
}

STBC_INLINE stbc_vec channel_power(stbc_link link, const stbc_cvec *h)
{
    stbc_vec power = {0};
    for (int path = 0; path < stbc_count_paths(link); path++) {
        power += cvec_power(h[path]);
    }
    return power;
}

static void design_matched(stbc_link link, const stbc_cvec *h, const stbc_vec *noise, int n_groups,
                           stbc_vec *filter)
{
    float inverse_gains[STBC_MAX_PARTS];
    for (int p = 0; p < link.n_parts; p++) {
        inverse_gains[p] = link.code->part_gain[p] > 0 ? 1 / link.code->part_gain[p] : 0;
    }
    for (int group = 0; group < n_groups; group++, filter += 2 * link.n_parts) {
        const stbc_vec power = channel_power(link, h + group * stbc_count_paths(link));
        const stbc_vec snr =
            power * safe_inverse(vec_max(noise[group], power * LEAST_ORTHOGONAL_NOISE));
        const stbc_vec inverse_power = safe_inverse(power);
        for (int p = 0; p < link.n_parts; p++) {
            filter[p] = link.code->part_gain[p] * snr;
            filter[link.n_parts + p] = inverse_power * inverse_gains[p];
        }
    }
}

/* gram [n_parts, n_parts] = scale Re <C_p H, C_q H>, for every step-th part. */
static void fill_gram(stbc_link link, const stbc_cvec *h, stbc_vec scale, int step, stbc_vec *gram)
{
    for (int p = 0; p < link.n_parts; p++) {
        stbc_vec parts[STBC_MAX_PARTS] = {0};
        stbc_cvec x[STBC_MAX_ENTRIES];
        stbc_cvec y[STBC_MAX_SLOTS * STBC_MAX_RX];
        parts[p] = p % step ? vec_splat(0) : scale;
        link_encode(link, parts, x);
        link_propagate(link, x, h, y);
        link_correlate(link, y, h, x);
        for (int q = 0; q < link.n_parts; q++) {
            gram[p * link.n_parts + q] = q % step ? vec_splat(0) : link_match(link, x, q);
        }
    }
}

/* From a Gram matrix that has been scaled, and the inverse of the noise on the same scale. */
static void store_metric(stbc_link link, const stbc_vec *gram, stbc_vec scale, stbc_vec snr,
                         stbc_vec *metric)
{
    const int size = link.n_parts * link.n_parts;
    for (int i = 0; i < size; i++) {
        metric[i] = gram[i] * snr;
    }
    metric[size] = scale * snr;
}

/* Gauss-Jordan in place. A positive definite matrix [n, n] needs no pivoting. */
static void invert(stbc_vec *matrix, int n)
{
    for (int pivot = 0; pivot < n; pivot++) {
        stbc_vec *pivot_row = matrix + pivot * n;
        const stbc_vec inverse = safe_inverse(pivot_row[pivot]);
        pivot_row[pivot] = vec_splat(1);
        for (int j = 0; j < n; j++) {
            pivot_row[j] *= inverse;
        }
        for (int i = 0; i < n; i++) {
            if (i == pivot) {
                continue;
            }
            const stbc_vec factor = matrix[i * n + pivot];
            matrix[i * n + pivot] = vec_splat(0);
            for (int j = 0; j < n; j++) {
                matrix[i * n + j] -= factor * pivot_row[j];
            }
        }
    }
}

/* With Gram matrix G and ridge r = noise / (2 E[part^2]), MMSE is (G + r I)^-1 on the matched
 * filter. It shrinks part p by 1 - r [(G + r I)^-1]_pp, which is divided out. */
static void design_mmse(stbc_link link, const stbc_cvec *h, stbc_vec noise, stbc_vec *filter)
{
    const int n = link.n_parts;
    const int step = stbc_part_step(link);
    const float part_energy = stbc_part_energy(link);
    const stbc_vec scale = safe_inverse(channel_power(link, h));
    const stbc_vec scaled_noise = vec_max(noise * scale, vec_splat(LEAST_MMSE_NOISE));
    const stbc_vec ridge = scaled_noise / (2 * part_energy);
    stbc_vec *weights = filter + n;
    fill_gram(link, h, scale, step, weights);
    store_metric(link, weights, scale, 1 / scaled_noise, filter + stbc_metric_offset(link));
    for (int p = 0; p < n; p++) {
        weights[p * n + p] += ridge;
    }
    invert(weights, n);
    for (int p = 0; p < n; p++) {
        const stbc_vec lost = ridge * weights[p * n + p];
        const stbc_ivec heard = vec_below(lost, 0.99999F) & vec_above(lost, 0);
        const stbc_vec unbias = vec_where(heard, scale / (1 - lost));
        filter[p] = vec_where(heard, (1 - lost) / (2 * part_energy * lost));
        for (int q = 0; q < n; q++) {
            weights[p * n + q] *= unbias;
        }
    }
}

void STBC_KERNEL(stbc_filter_design)(stbc_link link, const stbc_cvec *h, const stbc_vec *noise,
                                     int n_groups, stbc_vec *filters)
{
    if (link.is_orthogonal) {
        design_matched(link, h, noise, n_groups, filters);
        return;
    }
    for (int group = 0; group < n_groups; group++) {
        design_mmse(link, h + group * stbc_count_paths(link), noise[group],
                    filters + group * stbc_filter_size(link));
    }
}

void STBC_KERNEL(stbc_equalize)(stbc_link link, const stbc_cvec *y, const stbc_cvec *h,
                                const stbc_vec *filter, stbc_vec *z, stbc_vec *llrs)
{
    stbc_cvec correlation[STBC_MAX_ENTRIES];
    link_correlate(link, y, h, correlation);
    link_estimate(link, correlation, filter, z);
    if (llrs) {
        const int bits = stbc_modulation_bits(link.modulation);
        for (int p = 0; p < link.n_parts; p += 2) {
            symbol_llrs(link.modulation, z + p, filter + p, llrs + p / 2 * bits);
        }
    }
}

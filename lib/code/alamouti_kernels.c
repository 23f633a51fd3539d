/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "code/alamouti.h"

#include "code/demap.h"
#include "code/rows.h"

#include <string.h>

/* The least share of the channel's power that noise is taken to have, as in the general path. */
static const float LEAST_NOISE = 1e-10F;

/* *first in the low four lanes, and *second in the high four. */
STBC_INLINE stbc_vec splat_halves(const float *first, const float *second)
{
#ifdef STBC_TARGET_AVX2
    return _mm256_blend_ps(_mm256_broadcast_ss(first), _mm256_broadcast_ss(second), 0xF0);
#else
    return (stbc_vec){*first, *first, *first, *first, *second, *second, *second, *second};
#endif
}

/* sum + the four floats at first and at second, each times its own of weights [4]. */
STBC_INLINE stbc_vec weigh_four(stbc_vec sum, const stbc_vec *weights, const float *first,
                                const float *second)
{
#ifdef STBC_TARGET_AVX2
    const __m256 y =
        second == first + 4 ? _mm256_loadu_ps(first) : _mm256_loadu2_m128(second, first);
    return sum + weights[0] * _mm256_shuffle_ps(y, y, 0x00) +
           weights[1] * _mm256_shuffle_ps(y, y, 0x55) + weights[2] * _mm256_shuffle_ps(y, y, 0xAA) +
           weights[3] * _mm256_shuffle_ps(y, y, 0xFF);
#else
    for (int i = 0; i < 4; i++) {
        for (int part = 0; part < 4; part++) {
            sum[part] += weights[i][part] * first[i];
            sum[4 + part] += weights[i][4 + part] * second[i];
        }
    }
    return sum;
#endif
}

/* first and second are channels [2, n_rx, 2]. */
STBC_INLINE void design_pair(stbc_alamouti *alamouti, int pair, const float *first,
                             const float *second, float noise_power)
{
    const int n_rx = alamouti->n_rx;
    stbc_vec h[STBC_MAX_RX][4];
    stbc_vec power = {0};
    for (int rx = 0; rx < n_rx; rx++) {
        for (int i = 0; i < 4; i++) {
            const int index = 2 * (i / 2 * n_rx + rx) + i % 2;
            h[rx][i] = splat_halves(first + index, second + index);
            power += h[rx][i] * h[rx][i];
        }
    }
    const stbc_vec noise = vec_max(vec_splat(noise_power), power * LEAST_NOISE);
    const stbc_vec scale = vec_select(power > FLT_MIN, 1 / power, vec_splat(0));
    alamouti->precision[pair] =
        vec_select(noise > FLT_MIN, alamouti->part_gain * power / noise, vec_splat(0));
    stbc_vec *weights = alamouti->weights + pair * 4 * n_rx;
    for (int rx = 0; rx < n_rx; rx++) {
        for (int i = 0; i < 4; i++) {
            const stbc_vec *products = alamouti->products[i];
            weights[2 * (i / 2 * n_rx + rx) + i % 2] =
                scale * (products[0] * h[rx][0] + products[1] * h[rx][1] + products[2] * h[rx][2] +
                         products[3] * h[rx][3]);
        }
    }
}

void STBC_KERNEL(stbc_alamouti_design)(stbc_alamouti *alamouti, const stbc_complex *channels,
                                       size_t first, size_t n_channels, float noise_power,
                                       int n_pairs)
{
    const int width = 2 * alamouti->n_rx;
    size_t row = first % n_channels;
    for (int pair = 0; pair < n_pairs; pair++) {
        const size_t next = stbc_next_row(row, n_channels);
        design_pair(alamouti, pair, (const float *)(channels + row * width),
                    (const float *)(channels + next * width), noise_power);
        row = stbc_next_row(next, n_channels);
    }
}

STBC_INLINE stbc_vec combine_pair(const stbc_vec *weights, int n_rx, const float *first,
                                  const float *second)
{
    stbc_vec sum = -vec_splat(0); /* adding to -0 costs no instruction */
    for (int i = 0; i < 4 * n_rx; i += 4) {
        sum = weigh_four(sum, weights + i, first + i, second + i);
    }
    return sum;
}

STBC_INLINE void combine_blocks(const stbc_vec *weights, int n_rx, const float *y, int n_blocks,
                                stbc_complex *symbols)
{
#pragma GCC unroll 2
    for (int pair = 0; pair < n_blocks / 2; pair++) {
        *(stbc_vec *)symbols = combine_pair(weights, n_rx, y, y + 4 * n_rx);
        weights += 4 * n_rx;
        y += 8 * n_rx;
        symbols += 4;
    }
    if (n_blocks % 2) {
        const stbc_vec twice = combine_pair(weights, n_rx, y, y);
        memcpy(symbols, &twice, 2 * sizeof *symbols);
    }
}

void STBC_KERNEL(stbc_alamouti_combine)(const stbc_alamouti *alamouti, const stbc_complex *rx,
                                        int n_blocks, stbc_complex *symbols)
{
    const float *y = (const float *)rx;
    switch (alamouti->n_rx) {
    case 1:
        combine_blocks(alamouti->weights, 1, y, n_blocks, symbols);
        break;
    case 2:
        combine_blocks(alamouti->weights, 2, y, n_blocks, symbols);
        break;
    default:
        combine_blocks(alamouti->weights, alamouti->n_rx, y, n_blocks, symbols);
    }
}

void STBC_KERNEL(stbc_alamouti_demap)(const stbc_alamouti *alamouti, stbc_modulation modulation,
                                      const stbc_complex *symbols, int n_blocks, float *llrs)
{
    const int bits = stbc_modulation_bits(modulation);
    const stbc_complex *precisions = (const stbc_complex *)alamouti->precision;
    for (int first = 0; first < 2 * n_blocks; first += STBC_LANES) {
        const int n = STBC_MIN(2 * n_blocks - first, STBC_LANES);
        stbc_cvec z;
        if (n == STBC_LANES) {
            z = cvec_load(symbols + first);
        } else {
            rows_to_lanes(symbols + first, 0, n, 1, &z);
        }
        const stbc_cvec precision = cvec_load(precisions + first);
        stbc_vec lanes[6] = {0};
        symbol_llrs(modulation, (stbc_vec[]){z.re, z.im}, (stbc_vec[]){precision.re, precision.im},
                    lanes);
        lanes_to_rows(lanes, n, bits, llrs + first * bits);
    }
}

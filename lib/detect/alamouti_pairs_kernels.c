/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "detect/alamouti_pairs.h"

#include "detect/demap.h"
#include "math/rows.h"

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

/* Two samples from first in the low four lanes, and two from second in the high four, with each
 * real part twice in re and each imaginary part twice in im. */
STBC_INLINE stbc_cvec load_doubled(const float *first, const float *second)
{
#ifdef STBC_TARGET_AVX2
    const __m256 y =
        second == first + 4 ? _mm256_loadu_ps(first) : _mm256_loadu2_m128(second, first);
    return (stbc_cvec){_mm256_moveldup_ps(y), _mm256_movehdup_ps(y)};
#else
    return (stbc_cvec){
        {first[0], first[0], first[2], first[2], second[0], second[0], second[2], second[2]},
        {first[1], first[1], first[3], first[3], second[1], second[1], second[3], second[3]}};
#endif
}

/* Trades the two symbols of each block. */
STBC_INLINE stbc_vec swap_symbols(stbc_vec x)
{
    return VEC_SHUFFLE(x, x, 2, 3, 0, 1);
}

/* weights [4], from what each of four floats adds to the parts. A sample reaches the symbol in its
 * own lanes by the first two, and the other by the last two, whose sum is then swapped. */
STBC_INLINE void arrange_weights(const stbc_vec *of_float, stbc_vec *weights)
{
    for (int axis = 0; axis < 2; axis++) {
        const stbc_vec a = of_float[axis];
        const stbc_vec b = of_float[2 + axis];
        weights[axis] = VEC_SHUFFLE(a, b, 0, 1, 6, 7);
        weights[2 + axis] = VEC_SHUFFLE(a, b, 2, 3, 4, 5);
    }
}

/* first and second are channels [2, n_rx, 2]. */
STBC_INLINE void design_pair(stbc_pairs *alamouti, int n_rx, int pair, const float *first,
                             const float *second, float noise_power)
{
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
    const stbc_vec scale = vec_where(vec_above(power, FLT_MIN), 1 / power);
    alamouti->precision[pair] =
        vec_where(vec_above(noise, FLT_MIN), alamouti->part_gain * power / noise);
    stbc_vec of_float[4 * STBC_MAX_RX];
    for (int rx = 0; rx < n_rx; rx++) {
        for (int i = 0; i < 4; i++) {
            const stbc_vec *products = alamouti->products[i];
            of_float[2 * (i / 2 * n_rx + rx) + i % 2] =
                scale * (products[0] * h[rx][0] + products[1] * h[rx][1] + products[2] * h[rx][2] +
                         products[3] * h[rx][3]);
        }
    }
    for (int i = 0; i < 4 * n_rx; i += 4) {
        arrange_weights(of_float + i, alamouti->weights + pair * 4 * n_rx + i);
    }
}

void STBC_KERNEL(stbc_pairs_design)(stbc_pairs *alamouti, const stbc_complex *channels,
                                    size_t first, size_t n_channels, float noise_power, int n_pairs)
{
    const int n_rx = alamouti->n_rx;
    size_t row = first % n_channels;
    for (int pair = 0; pair < n_pairs; pair++) {
        const size_t next = stbc_next_row(row, n_channels);
        const float *a = (const float *)(channels + row * 2 * n_rx);
        const float *b = (const float *)(channels + next * 2 * n_rx);
        if (n_rx == 1) { /* a constant lets the loops unroll */
            design_pair(alamouti, 1, pair, a, b, noise_power);
        } else if (n_rx == 2) {
            design_pair(alamouti, 2, pair, a, b, noise_power);
        } else {
            design_pair(alamouti, n_rx, pair, a, b, noise_power);
        }
        row = stbc_next_row(next, n_channels);
    }
}

STBC_INLINE stbc_vec combine_pair(const stbc_vec *weights, int n_rx, const float *first,
                                  const float *second)
{
    stbc_vec own = -vec_splat(0); /* adding to -0 costs no instruction */
    stbc_vec other = own;
    for (int i = 0; i < 4 * n_rx; i += 4) {
        const stbc_cvec y = load_doubled(first + i, second + i);
        own = own + weights[i] * y.re + weights[i + 1] * y.im;
        other = other + weights[i + 2] * y.re + weights[i + 3] * y.im;
    }
    return own + swap_symbols(other);
}

/* The rows go side by side, so that each weight is loaded once for them all. */
STBC_INLINE void combine_rows(const stbc_vec *restrict weights, int n_rx, const float *restrict y,
                              int n_blocks, int n_rows, size_t stride, float *restrict z)
{
    for (int pair = 0; pair < n_blocks / 2; pair++) {
        for (int row = 0; row < n_rows; row++) {
            const float *first = y + row * stride * 4 * n_rx;
            *(stbc_vec *)(z + row * stride * 4) =
                combine_pair(weights, n_rx, first, first + 4 * n_rx);
        }
        weights += 4 * n_rx;
        y += 8 * n_rx;
        z += 8;
    }
    for (int row = 0; n_blocks % 2 && row < n_rows; row++) {
        const float *last = y + row * stride * 4 * n_rx;
        const stbc_vec twice = combine_pair(weights, n_rx, last, last);
        memcpy(z + row * stride * 4, &twice, sizeof twice / 2);
    }
}

STBC_INLINE void combine_all(const stbc_vec *weights, int n_rx, const float *y, int n_blocks,
                             size_t n_rows, size_t stride, float *z)
{
    enum { ROWS_AT_ONCE = 4 };
    size_t row = 0;
    for (; row + ROWS_AT_ONCE <= n_rows; row += ROWS_AT_ONCE) {
        combine_rows(weights, n_rx, y + row * stride * 4 * n_rx, n_blocks, ROWS_AT_ONCE, stride,
                     z + row * stride * 4);
    }
    for (; row < n_rows; row++) {
        combine_rows(weights, n_rx, y + row * stride * 4 * n_rx, n_blocks, 1, stride,
                     z + row * stride * 4);
    }
}

void STBC_KERNEL(stbc_pairs_combine)(const stbc_pairs *alamouti, const stbc_complex *rx,
                                     int n_blocks, size_t n_rows, size_t stride,
                                     stbc_complex *symbols)
{
    const float *y = (const float *)rx;
    float *z = (float *)symbols;
    switch (alamouti->n_rx) {
    case 1:
        combine_all(alamouti->weights, 1, y, n_blocks, n_rows, stride, z);
        break;
    case 2:
        combine_all(alamouti->weights, 2, y, n_blocks, n_rows, stride, z);
        break;
    default:
        combine_all(alamouti->weights, alamouti->n_rx, y, n_blocks, n_rows, stride, z);
    }
}

void STBC_KERNEL(stbc_pairs_demap)(const stbc_pairs *alamouti, stbc_modulation modulation,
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
        stbc_vec lanes[STBC_MAX_BITS] = {0};
        symbol_llrs(modulation, (stbc_vec[]){z.re, z.im}, (stbc_vec[]){precision.re, precision.im},
                    lanes);
        lanes_to_rows(lanes, n, bits, llrs + first * bits);
    }
}

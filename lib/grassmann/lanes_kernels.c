/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "grassmann/lanes.h"

#include "math/vec_functions.h"

#include <float.h>

void STBC_KERNEL(stbc_rows_to_lanes)(const stbc_complex *rows, int n_rows, int n, stbc_cvec *y,
                                     int stride)
{
    const stbc_complex *row[STBC_LANES];
    for (int lane = 0; lane < STBC_LANES; lane++) {
        row[lane] = rows + (lane < n_rows ? lane * n : 0);
    }
    for (int i = 0; i < n; i++) {
        y[i * stride] = cvec_gather(row, i);
    }
}

unsigned STBC_KERNEL(stbc_normalize_lanes)(stbc_cvec *y, int n)
{
    /* Powers are taken relative to the peak, so that no level overflows or underflows. */
    stbc_vec peak = vec_splat(FLT_MIN);
    for (int i = 0; i < n; i++) {
        peak = vec_max(vec_max(vec_abs(y[i].re), vec_abs(y[i].im)), peak);
    }
    stbc_vec scale = 1 / peak;
    stbc_vec energy = {0};
    for (int i = 0; i < n; i++) {
        energy += cvec_power(cvec_scale(y[i], scale));
    }
    const stbc_ivec usable = vec_above(energy, 0.5F); /* false for NaN, which infinity also gives */
    const stbc_vec gain = vec_square_root((float)n / energy);
    unsigned mask = 0;
    for (int lane = 0; lane < STBC_LANES; lane++) {
        mask |= (usable[lane] & 1U) << lane;
    }
    for (int i = 0; i < n; i++) {
        y[i] = cvec_where(usable, cvec_scale(cvec_scale(y[i], scale), gain));
    }
    return mask;
}

void STBC_KERNEL(stbc_advance_lanes)(const stbc_cvec *y, int n_slots, int n_rx, const float *delay,
                                     stbc_cvec *advanced)
{
    stbc_cvec turn;
    for (int lane = 0; lane < STBC_LANES; lane++) {
        cvec_set(&turn, lane, stbc_phasor(STBC_TURN * delay[lane]));
    }
    stbc_cvec phasor = cvec_splat(1);
    for (int slot = 0; slot < n_slots; slot++) {
        for (int rx = 0; rx < n_rx; rx++) {
            *advanced++ = cvec_mul(*y++, phasor);
        }
        phasor = cvec_mul(phasor, turn);
    }
}

STBC_INLINE void outer_products(const stbc_cvec *y, int length, int n_rx, stbc_vec *features,
                                int stride)
{
    for (int i = 0; i < length; i++) {
        for (int j = 0; j <= i; j++) {
            stbc_cvec sum = cvec_mul_conj(y[i * n_rx], y[j * n_rx]);
            for (int rx = 1; rx < n_rx; rx++) {
                sum = cvec_mac_conj(sum, y[i * n_rx + rx], y[j * n_rx + rx]);
            }
            features[(i * length + j) * stride] = sum.re + sum.im;
            features[(j * length + i) * stride] = sum.re - sum.im;
        }
    }
}

void STBC_KERNEL(stbc_outer_products)(const stbc_cvec *y, int length, int n_rx, stbc_vec *features,
                                      int stride)
{
    if (n_rx == 2) { /* the usual case, unrolled */
        outer_products(y, length, 2, features, stride);
    } else {
        outer_products(y, length, n_rx, features, stride);
    }
}

/* Four hypotheses on three windows, so that twelve sums are in flight. Spare ones repeat the last.
 */
void STBC_KERNEL(stbc_apply_bank)(const float *bank, int count, int n_features,
                                  const stbc_vec *features, int n, stbc_vec *costs, int stride)
{
    enum { FORMS = 4 };
    for (int first = 0; first < count; first += FORMS) {
        stbc_vec sums[FORMS][STBC_BANK_WINDOWS] = {0};
        for (size_t i = 0; i < (size_t)n_features; i++) {
            for (int k = 0; k < FORMS; k++) {
                const float weight = bank[(size_t)STBC_MIN(first + k, count - 1) * n_features + i];
                for (int w = 0; w < STBC_BANK_WINDOWS; w++) {
                    sums[k][w] += weight * features[(size_t)STBC_MIN(w, n - 1) * n_features + i];
                }
            }
        }
        for (int k = 0; k < FORMS; k++) {
            for (int w = 0; w < STBC_BANK_WINDOWS; w++) {
                costs[STBC_MIN(first + k, count - 1) * stride + STBC_MIN(w, n - 1)] = sums[k][w];
            }
        }
    }
}

/* Two columns with two antennas, so that eight sums are in flight. Either pair may be one twice. */
STBC_INLINE void correlate_square(const stbc_cvec *y, int length, int n_rx, int next_rx,
                                  const stbc_complex *columns, int next_column, stbc_cvec *products)
{
    stbc_cvec sums[4] = {0};
    for (int slot = 0; slot < length; slot++) {
        for (int k = 0; k < 4; k++) {
            sums[k] = cvec_mac_conj(sums[k], y[slot * n_rx + k % 2 * next_rx],
                                    cvec_splat(columns[k / 2 * next_column * length + slot]));
        }
    }
    for (int k = 0; k < 4; k++) {
        products[k / 2 * next_column * n_rx + k % 2 * next_rx].re = sums[k].re;
        products[k / 2 * next_column * n_rx + k % 2 * next_rx].im = sums[k].im;
    }
}

void STBC_KERNEL(stbc_correlate_lanes)(const stbc_cvec *y, int length, int n_rx,
                                       const stbc_complex *columns, int n_columns,
                                       stbc_cvec *products, stbc_vec *energy)
{
    for (int column = 0; column < n_columns; column += 2) {
        const stbc_complex *pair = columns + column * length;
        const int next_column = column + 1 < n_columns;
        int rx = 0;
        for (; rx + 1 < n_rx; rx += 2) {
            correlate_square(y + rx, length, n_rx, 1, pair, next_column,
                             products + column * n_rx + rx);
        }
        if (rx < n_rx) {
            correlate_square(y + rx, length, n_rx, 0, pair, next_column,
                             products + column * n_rx + rx);
        }
    }
    stbc_vec sum = {0};
    for (int i = 0; i < length * n_rx; i++) {
        sum += cvec_power(y[i]);
    }
    *energy = sum;
}

void STBC_KERNEL(stbc_orthonormal_costs)(const stbc_cvec *products, const stbc_vec *energies,
                                         int blocks, int size, int width, stbc_vec *costs,
                                         int stride)
{
    const stbc_vec energy = energies[0] + energies[1] + (blocks > 2 ? energies[2] : vec_splat(0));
    const float share = 1.0F / (float)blocks;
    const stbc_cvec *last = products + (blocks - 1) * size * width;
    for (int head = 0; head < (blocks > 2 ? size * size : size); head++) {
        stbc_cvec pair[STBC_MAX_TX * STBC_MAX_RX];
        const stbc_cvec *earlier = blocks > 2 ? pair : products + head * width;
        for (int i = 0; blocks > 2 && i < width; i++) {
            pair[i] = cvec_add(products[head / size * width + i],
                               products[(size + head % size) * width + i]);
        }
        for (int q = 0; q < size; q++) {
            stbc_vec explained = {0};
            for (int i = 0; i < width; i++) {
                explained += cvec_power(cvec_add(earlier[i], last[q * width + i]));
            }
            costs[(size_t)(head * size + q) * stride] = energy - share * explained;
        }
    }
}

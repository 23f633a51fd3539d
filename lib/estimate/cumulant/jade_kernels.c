/* SPDX-License-Identifier: GPL-3.0-or-later */
/* With R = E[x x^H] and P = E[x x^T],
 *     cum(x_i, x_j*, x_k, x_l*) = E[x_i x_j* x_k x_l*] - R_ij R_kl - P_ik P_jl* - R_il R_kj. */
#include "estimate/cumulant/jade.h"

#include <float.h>

enum { MOST = STBC_MAX_SLOTS, MOST_PAIRS = MOST * (MOST + 1) / 2 };
_Static_assert((int)STBC_MAX_SYMBOLS <= MOST, "vectors are slots or symbols");

typedef struct {
    stbc_complex r[MOST][MOST];
    stbc_complex p[MOST][MOST];
} second_moments;

STBC_INLINE void fill_second_moments(const stbc_cvec *x, int n, int n_blocks,
                                     second_moments *moments)
{
    const float share = 1.0F / n_blocks;
    for (int i = 0; i < n; i++) {
        for (int j = i; j < n; j++) {
            stbc_cvec with_re = {0};
            stbc_cvec with_im = {0};
            const stbc_cvec *row = x;
            for (int group = stbc_groups(n_blocks); group > 0; group--, row += n) {
                with_re = cvec_add(with_re, cvec_scale(row[i], row[j].re));
                with_im = cvec_add(with_im, cvec_scale(row[i], row[j].im));
            }
            const stbc_complex real = cvec_sum(with_re) * share;
            const stbc_complex imaginary = cvec_sum(with_im) * share;
            const stbc_complex turned = CMPLXF(-cimagf(imaginary), crealf(imaginary));
            moments->r[j][i] = conjf(real - turned);
            moments->r[i][j] = real - turned;
            moments->p[i][j] = moments->p[j][i] = real + turned;
        }
    }
}

STBC_INLINE stbc_complex gaussian_part(const second_moments *moments, int i, int j, int k, int l)
{
    return moments->r[i][j] * moments->r[k][l] + moments->p[i][k] * conjf(moments->p[j][l]) +
           moments->r[i][l] * moments->r[k][j];
}

/* Stores one cumulant in each place that its symmetries give it. */
STBC_INLINE void store_cumulant(stbc_complex value, int n, const int *plain, const int *conjugated,
                                stbc_complex *cumulants)
{
    for (int a = 0; a < 2; a++) {
        for (int b = 0; b < 2; b++) {
            const int i = plain[a];
            const int k = plain[1 - a];
            const int j = conjugated[b];
            const int l = conjugated[1 - b];
            cumulants[((l * n + k) * n + j) * n + i] = conjf(value);
            cumulants[((k * n + l) * n + i) * n + j] = value;
        }
    }
}

/* For pairs a <= b of the entries i <= k, in turn: the sum of (x_i x_k)_a conj(x_i x_k)_b. */
STBC_INLINE void sum_fourth_moments(const stbc_cvec *x, int n, int n_blocks, stbc_cvec *sums)
{
    const int n_pairs = n * (n + 1) / 2;
    for (int i = 0; i < n_pairs * (n_pairs + 1) / 2; i++) {
        sums[i] = (stbc_cvec){0};
    }
    for (int group = stbc_groups(n_blocks); group > 0; group--, x += n) {
        stbc_cvec products[MOST_PAIRS];
        for (int i = 0, pair = 0; i < n; i++) {
            for (int k = i; k < n; k++) {
                products[pair++] = cvec_mul(x[i], x[k]);
            }
        }
        stbc_cvec *sum = sums;
#pragma GCC unroll 3
        for (int a = 0; a < n_pairs; a++) {
            (sum++)->re += cvec_power(products[a]);
            for (int b = a + 1; b < n_pairs; b++, sum++) {
                *sum = cvec_mac_conj(*sum, products[a], products[b]);
            }
        }
    }
}

STBC_INLINE void fill_cumulants(const stbc_cvec *x, int n, int n_blocks, stbc_complex *cumulants)
{
    second_moments moments;
    stbc_cvec sums[MOST_PAIRS * (MOST_PAIRS + 1) / 2];
    fill_second_moments(x, n, n_blocks, &moments);
    sum_fourth_moments(x, n, n_blocks, sums);
    int pairs[MOST_PAIRS][2];
    int n_pairs = 0;
    for (int i = 0; i < n; i++) {
        for (int k = i; k < n; k++, n_pairs++) {
            pairs[n_pairs][0] = i;
            pairs[n_pairs][1] = k;
        }
    }
    const stbc_cvec *sum = sums;
#pragma GCC unroll 3
    for (int first = 0; first < n_pairs; first++) {
#pragma GCC unroll 3
        for (int second = first; second < n_pairs; second++) {
            const int *a = pairs[first];
            const int *b = pairs[second];
            const stbc_complex value = cvec_sum(*sum++) / (float)n_blocks -
                                       gaussian_part(&moments, a[0], b[0], a[1], b[1]);
            store_cumulant(value, n, a, b, cumulants);
        }
    }
}

void STBC_KERNEL(stbc_cumulants)(const stbc_cvec *x, int n, int n_blocks, stbc_complex *cumulants)
{
    if (n == 2) {
        fill_cumulants(x, 2, n_blocks, cumulants);
    } else {
        fill_cumulants(x, n, n_blocks, cumulants);
    }
}

/* The means of x_i x_j*, x_i x_j* |x_k|^2 and, on the diagonal only, x_i x_k. */
STBC_INLINE void sum_slice_entry(const stbc_cvec *x, int n, int n_blocks, int i, int j, int k,
                                 second_moments *moments, stbc_complex *fourth)
{
    stbc_cvec second = {0};
    stbc_cvec weighted = {0};
    stbc_cvec pseudo = {0};
    for (int group = stbc_groups(n_blocks); group > 0; group--, x += n) {
        const stbc_vec power = cvec_power(x[k]);
        if (i == j) {
            second.re += cvec_power(x[i]);
            weighted.re += cvec_power(x[i]) * power;
            pseudo = cvec_add(pseudo, cvec_mul(x[i], x[k]));
        } else {
            const stbc_cvec product = cvec_mul_conj(x[i], x[j]);
            second = cvec_add(second, product);
            weighted = cvec_add(weighted, cvec_scale(product, power));
        }
    }
    const float share = 1.0F / n_blocks;
    moments->r[i][j] = cvec_sum(second) * share;
    moments->r[j][i] = conjf(moments->r[i][j]);
    if (i == j) {
        moments->p[i][k] = cvec_sum(pseudo) * share;
    }
    *fourth = cvec_sum(weighted) * share;
}

STBC_INLINE float fill_slice(const stbc_cvec *x, int n, int n_blocks, int k, double complex *slice)
{
    second_moments moments;
    stbc_complex fourth[MOST][MOST];
    float power = 0;
#pragma GCC unroll 2
    for (int i = 0; i < n; i++) {
#pragma GCC unroll 2
        for (int j = i; j < n; j++) {
            sum_slice_entry(x, n, n_blocks, i, j, k, &moments, &fourth[i][j]);
        }
        power += crealf(moments.r[i][i]);
    }
    for (int i = 0; i < n; i++) {
        for (int j = i; j < n; j++) {
            slice[i * n + j] = fourth[i][j] - gaussian_part(&moments, i, j, k, k);
            slice[j * n + i] = conj(slice[i * n + j]);
        }
    }
    return power;
}

float STBC_KERNEL(stbc_cumulant_slice)(const stbc_cvec *x, int n, int n_blocks, int k,
                                       double complex *slice)
{
    return n == 2 && k == 0 ? fill_slice(x, 2, n_blocks, 0, slice)
                            : fill_slice(x, n, n_blocks, k, slice);
}

void STBC_KERNEL(stbc_take_stream)(const stbc_lanes *lanes, int rx, stbc_complex gain,
                                   const float *senses, stbc_cvec *stream)
{
    const int n_slots = lanes->link.n_slots;
    const size_t n_rx = lanes->link.n_rx;
    const size_t end = (size_t)lanes->n_groups * n_slots;
    const stbc_cvec *y = lanes->y + rx;
    const stbc_cvec factor = cvec_splat(gain);
    for (int slot = 0; slot < n_slots; slot++) {
        const stbc_vec sense = vec_splat(senses[slot]);
        for (size_t i = slot; i < end; i += n_slots) {
            const stbc_cvec value = cvec_mul(y[i * n_rx], factor);
            stream[i] = (stbc_cvec){value.re, value.im * sense};
        }
    }
}

/* detector [n_parts, n_slots, n_rx]: C_p H, scaled to give unbiased estimates. Returns |H|^2. */
STBC_INLINE float design_matched_filter(stbc_link link, const stbc_complex *channel,
                                        stbc_complex *detector)
{
    const int size = link.n_slots * link.n_rx;
    const float power = stbc_inner(channel, channel, link.n_tx * link.n_rx);
    const float scale = power > FLT_MIN ? 1 / power : 0;
    for (int i = 0; i < link.n_parts * size; i++) {
        detector[i] = 0;
    }
    for (int i = 0; i < link.code->n_terms; i++) {
        const stbc_term term = link.code->terms[i];
        const stbc_complex gain = term.gain * (scale / link.code->part_gain[term.part]);
        for (int rx = 0; term.part % stbc_part_step(link) == 0 && rx < link.n_rx; rx++) {
            detector[term.part * size + term.slot * link.n_rx + rx] +=
                gain * channel[term.tx * link.n_rx + rx];
        }
    }
    return power;
}

STBC_INLINE float match_all(stbc_link link, const stbc_lanes *lanes, const stbc_complex *channel,
                            stbc_cvec *z)
{
    const int size = 2 * link.n_slots * link.n_rx;
    stbc_complex rows[STBC_MAX_PARTS * STBC_MAX_BLOCK]; /* local, so that no store can alter it */
    const float power = design_matched_filter(link, channel, rows);
    const float *detector = (const float *)rows;
    const stbc_vec *y = (const stbc_vec *)lanes->y;
    stbc_vec energy = {0};
    for (int group = lanes->n_groups; group > 0; group--, y += size) {
        for (int p = 0; p < link.n_parts; p += 2) {
            stbc_cvec symbol = {0};
            for (int i = 0; i < size; i++) {
                symbol.re += detector[p * size + i] * y[i];
                symbol.im += detector[(p + 1) * size + i] * y[i];
            }
            energy += cvec_power(symbol);
            *z++ = symbol;
        }
    }
    return vec_sum(energy) * power * link.code->part_gain[0];
}

float STBC_KERNEL(stbc_match_symbols)(const stbc_lanes *lanes, const stbc_complex *channel,
                                      stbc_cvec *z)
{
    const stbc_link link = lanes->link;
    if (stbc_is_alamouti_sized(link) && link.n_rx == 1) {
        return match_all((stbc_link){link.code, link.modulation, 2, 2, 1, 4, true}, lanes, channel,
                         z);
    }
    if (stbc_is_alamouti_sized(link) && link.n_rx == 2) {
        return match_all((stbc_link){link.code, link.modulation, 2, 2, 2, 4, true}, lanes, channel,
                         z);
    }
    return match_all(link, lanes, channel, z);
}

stbc_complex STBC_KERNEL(stbc_power_sum)(const stbc_cvec *z, int n, int n_groups, int k, int power)
{
    stbc_cvec sum = {0};
    for (size_t group = 0; group < (size_t)n_groups; group++) {
        stbc_cvec value = z[group * n + k];
        for (int reached = 1; reached < power; reached *= 2) {
            value = cvec_mul(value, value);
        }
        sum = cvec_add(sum, value);
    }
    return cvec_sum(sum);
}

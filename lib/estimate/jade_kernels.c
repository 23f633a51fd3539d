/* SPDX-License-Identifier: GPL-3.0-or-later */
/* With R = E[x x^H] and P = E[x x^T],
 *     cum(x_i, x_j*, x_k, x_l*) = E[x_i x_j* x_k x_l*] - R_ij R_kl - P_ik P_jl* - R_il R_kj. */
#include "estimate/jade.h"

#include <float.h>

enum { MOST = STBC_MAX_SLOTS };
_Static_assert((int)STBC_MAX_SYMBOLS <= MOST, "vectors are slots or symbols");

typedef struct {
    stbc_complex r[MOST][MOST];
    stbc_complex p[MOST][MOST];
} second_moments;

static void fill_second_moments(const stbc_cvec *x, int n, int n_blocks, second_moments *moments)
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

void STBC_KERNEL(stbc_cumulants)(const stbc_cvec *x, int n, int n_blocks, stbc_complex *cumulants)
{
    second_moments moments;
    fill_second_moments(x, n, n_blocks, &moments);
    int pairs[MOST * (MOST + 1) / 2][2];
    int n_pairs = 0;
    for (int i = 0; i < n; i++) {
        for (int k = i; k < n; k++, n_pairs++) {
            pairs[n_pairs][0] = i;
            pairs[n_pairs][1] = k;
        }
    }
    for (int first = 0; first < n_pairs; first++) {
        for (int second = first; second < n_pairs; second++) {
            const int *a = pairs[first];
            const int *b = pairs[second];
            stbc_cvec sum = {0};
            const stbc_cvec *row = x;
            for (int group = stbc_groups(n_blocks); group > 0; group--, row += n) {
                sum = cvec_add(sum, cvec_mul_conj(cvec_mul(row[a[0]], row[a[1]]),
                                                  cvec_mul(row[b[0]], row[b[1]])));
            }
            const stbc_complex value =
                cvec_sum(sum) / (float)n_blocks - gaussian_part(&moments, a[0], b[0], a[1], b[1]);
            store_cumulant(value, n, a, b, cumulants);
        }
    }
}

float STBC_KERNEL(stbc_cumulant_slice)(const stbc_cvec *x, int n, int n_blocks, int k,
                                       double complex *slice)
{
    second_moments moments;
    fill_second_moments(x, n, n_blocks, &moments);
    float power = 0;
    for (int i = 0; i < n; i++) {
        for (int j = i; j < n; j++) {
            stbc_cvec sum = {0};
            const stbc_cvec *row = x;
            for (int group = stbc_groups(n_blocks); group > 0; group--, row += n) {
                sum = cvec_add(sum, cvec_scale(cvec_mul_conj(row[i], row[j]), cvec_power(row[k])));
            }
            slice[i * n + j] =
                cvec_sum(sum) / (float)n_blocks - gaussian_part(&moments, i, j, k, k);
            slice[j * n + i] = conj(slice[i * n + j]);
        }
        power += crealf(moments.r[i][i]);
    }
    return power;
}

STBC_INLINE float match_all(stbc_link link, const stbc_lanes *lanes, const stbc_complex *channel,
                            stbc_cvec *z)
{
    const int n_paths = link.n_tx * link.n_rx;
    const float power = stbc_inner(channel, channel, n_paths);
    stbc_cvec h[STBC_MAX_PATHS];
    for (int i = 0; i < n_paths; i++) {
        h[i] = cvec_splat(channel[i]);
    }
    float scale[STBC_MAX_PARTS];
    for (int p = 0; p < link.n_parts; p++) {
        const bool is_used = p % stbc_part_step(link) == 0 && power > FLT_MIN;
        scale[p] = is_used ? 1 / (power * link.code->part_gain[p]) : 0;
    }
    stbc_vec *parts = (stbc_vec *)z;
    stbc_vec energy = {0};
    for (size_t group = 0; group < (size_t)lanes->n_groups; group++, parts += link.n_parts) {
        stbc_cvec correlation[STBC_MAX_CELLS];
        link_correlate(link, lanes->y + group * link.n_slots * link.n_rx, h, correlation);
        for (int p = 0; p < link.n_parts; p++) {
            const stbc_vec matched = link_match(link, correlation, p);
            parts[p] = matched * scale[p];
            energy += matched * parts[p];
        }
    }
    return vec_sum(energy);
}

float STBC_KERNEL(stbc_match_symbols)(const stbc_lanes *lanes, const stbc_complex *channel,
                                      stbc_cvec *z)
{
    const stbc_link link = lanes->link;
    if (link.n_slots == 2 && link.n_tx == 2 && link.n_parts == 4) {
        const stbc_link alamouti = {link.code, link.modulation, 2, 2, link.n_rx, 4, true};
        return match_all(alamouti, lanes, channel, z);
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

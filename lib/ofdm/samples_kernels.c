/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "ofdm/samples.h"

enum { HALF = STBC_LANES / 2 }; /* complex samples in one stbc_vec */

float STBC_KERNEL(stbc_samples_scale)(const stbc_complex *in, size_t n, float gain,
                                      stbc_complex *out)
{
    stbc_vec peaks = {0};
    size_t i = 0;
    for (; i + HALF <= n; i += HALF) {
        const stbc_vec x = *(const stbc_vec *)(in + i) * gain;
        const stbc_vec squares = x * x;
        *(stbc_vec *)(out + i) = x;
        peaks = vec_max(peaks, squares + vec_swap_parts(squares));
    }
    float peak = STBC_MAX(STBC_MAX(peaks[0], peaks[2]), STBC_MAX(peaks[4], peaks[6]));
    for (; i < n; i++) {
        out[i] = in[i] * gain;
        peak = STBC_MAX(peak, stbc_power(out[i]));
    }
    return peak;
}

stbc_spread STBC_KERNEL(stbc_samples_spread)(const stbc_complex *a, const stbc_complex *b,
                                             stbc_complex factor, int n)
{
    /* Measured from the first value, so that a large mean cannot drown the variance. */
    const stbc_complex origin = a[0] + factor * b[0];
    stbc_cvec sums = {0};
    stbc_vec energies = {0};
    int i = 0;
    for (; i + STBC_LANES <= n; i += STBC_LANES) {
        const stbc_cvec x = cvec_mac(cvec_sub(cvec_load(a + i), cvec_splat(origin)),
                                     cvec_load(b + i), cvec_splat(factor));
        sums = cvec_add(sums, x);
        energies += cvec_power(x);
    }
    stbc_complex sum = cvec_sum(sums);
    float energy = vec_sum(energies);
    for (; i < n; i++) {
        const stbc_complex x = a[i] + factor * b[i] - origin;
        sum += x;
        energy += stbc_power(x);
    }
    return (stbc_spread){origin + sum / n, energy / n - stbc_power(sum / n)};
}

stbc_complex STBC_KERNEL(stbc_samples_likeness)(const stbc_complex *a, const stbc_complex *b, int n)
{
    /* As above, from the first values. */
    stbc_cvec sums[2] = {0};
    stbc_cvec products = {0};
    stbc_vec energies = {0};
    for (int i = 0; i < n; i += STBC_LANES) {
        const int first = STBC_MIN(i, n - STBC_LANES); /* the last group overlaps */
        const stbc_ivec is_new = ~lanes_in_use(0, i - first);
        const stbc_cvec x = cvec_where(is_new, cvec_sub(cvec_load(a + first), cvec_splat(a[0])));
        const stbc_cvec y = cvec_where(is_new, cvec_sub(cvec_load(b + first), cvec_splat(b[0])));
        sums[0] = cvec_add(sums[0], x);
        sums[1] = cvec_add(sums[1], y);
        products = cvec_mac_conj(products, y, x);
        energies += cvec_power(x) + cvec_power(y);
    }
    const stbc_complex sum_a = cvec_sum(sums[0]);
    const stbc_complex sum_b = cvec_sum(sums[1]);
    const float share = 1 / (float)n;
    const float energy = vec_sum(energies) - share * (stbc_power(sum_a) + stbc_power(sum_b));
    const stbc_complex product = cvec_sum(products) - share * sum_b * conjf(sum_a);
    return isnormal(energy) && energy > 0 ? product * (2 / energy) : 0;
}

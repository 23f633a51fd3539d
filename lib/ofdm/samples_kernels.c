/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "ofdm/samples.h"

#include "math/vec_functions.h"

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
        peaks = vec_max(
            peaks, squares + __builtin_shufflevector(squares, squares, 1, 0, 3, 2, 5, 4, 7, 6));
    }
    float peak = STBC_MAX(STBC_MAX(peaks[0], peaks[2]), STBC_MAX(peaks[4], peaks[6]));
    for (; i < n; i++) {
        out[i] = in[i] * gain;
        peak = STBC_MAX(peak, stbc_power(out[i]));
    }
    return peak;
}

void STBC_KERNEL(stbc_samples_mix)(const stbc_complex *in, int n, stbc_complex dc,
                                   const stbc_cvec *mixer, stbc_complex *out)
{
    const stbc_cvec offset = cvec_splat(dc);
    int i = 0;
    for (; i + STBC_LANES <= n; i += STBC_LANES) {
        cvec_store(out + i, cvec_mul(cvec_sub(cvec_load(in + i), offset), mixer[i / STBC_LANES]));
    }
    for (; i < n; i++) {
        out[i] = (in[i] - dc) * lane_get(mixer, 1, i);
    }
}

void STBC_KERNEL(stbc_samples_gather)(const stbc_complex *spectrum, const int *bins, int n_groups,
                                      const stbc_cvec *turns, stbc_complex gain, stbc_cvec *out,
                                      int stride)
{
    const stbc_cvec gains = cvec_splat(gain);
    for (int group = 0; group < n_groups; group++, bins += STBC_LANES) {
        const stbc_complex *sources[STBC_LANES];
        for (int lane = 0; lane < STBC_LANES; lane++) {
            sources[lane] = spectrum + bins[lane];
        }
        out[group * stride] = cvec_mul(cvec_gather(sources, 0), cvec_mul(turns[group], gains));
    }
}

void STBC_KERNEL(stbc_samples_oscillate)(float first, float step, int n, stbc_cvec *turns)
{
    for (int group = 0; group < stbc_groups(n); group++) {
        turns[group] = cvec_turn(first + (vec_lane_numbers() + (float)(group * STBC_LANES)) * step);
    }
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

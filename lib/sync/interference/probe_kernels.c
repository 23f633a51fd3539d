/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "sync/interference/probe.h"

#include <float.h>

enum { GROUPS = STBC_PROBE_LENGTH / STBC_LANES, PADDING = STBC_PROBE_MOST_LAG / STBC_LANES };

/* Squared correlation coefficients, summed, for each antenna. The roll-off of a radio's own filters
 * gives less than this, and an interferer as strong as the noise gives more. */
static const float LEAST_COLOUR = 0.08F;
/* Standard deviations of that sum on white noise. A false alarm costs only time. */
static const float CHANCE = 4;

/* One antenna's samples less their mean, and then zeros. */
typedef struct {
    _Alignas(32) stbc_vec re[GROUPS + PADDING];
    stbc_vec im[GROUPS + PADDING];
} plane;

/* Scales it to an energy of 1, floor included. */
STBC_INLINE void normalize(const stbc_complex *samples, float floor, plane *out)
{
    _Alignas(32) stbc_cvec values[GROUPS];
    stbc_cvec sum = {0};
    for (int group = 0; group < GROUPS; group++) {
        values[group] = cvec_load(samples + group * STBC_LANES);
        sum = cvec_add(sum, values[group]);
    }
    const stbc_cvec mean = cvec_splat(cvec_sum(sum) * (1.0F / STBC_PROBE_LENGTH));
    stbc_vec energy = {0};
    for (int group = 0; group < GROUPS; group++) {
        values[group] = cvec_sub(values[group], mean);
        energy += cvec_power(values[group]);
    }
    /* The mean's own rounding must not pass for a signal. */
    const float least = floor + FLT_EPSILON * cvec_power(mean)[0] + FLT_MIN;
    const float scale = 1 / sqrtf(vec_sum(energy) + least * STBC_PROBE_LENGTH);
    for (int group = 0; group < GROUPS; group++) {
        out->re[group] = scale * values[group].re;
        out->im[group] = scale * values[group].im;
    }
    for (int group = GROUPS; group < GROUPS + PADDING; group++) {
        out->re[group] = vec_splat(0);
        out->im[group] = vec_splat(0);
    }
}

STBC_INLINE float squared_correlation(const plane *a, const plane *b, int lag)
{
    const stbc_vec *re = (const stbc_vec *)((const float *)b->re + lag);
    const stbc_vec *im = (const stbc_vec *)((const float *)b->im + lag);
    stbc_cvec by_re = {0};
    stbc_cvec by_im = {0};
    for (int group = 0; group < GROUPS; group++) {
        const stbc_cvec later = {re[group], im[group]};
        by_re = cvec_add(by_re, cvec_scale(later, a->re[group]));
        by_im = cvec_add(by_im, cvec_scale(later, a->im[group]));
    }
    return stbc_power(cvec_sum((stbc_cvec){by_re.re + by_im.im, by_re.im - by_im.re}));
}

bool STBC_KERNEL(stbc_is_coloured)(const stbc_complex *const *samples, int n_rx, int n_lags,
                                   const float *floors)
{
    plane planes[STBC_MAX_RX];
    for (int rx = 0; rx < n_rx; rx++) {
        normalize(samples[rx], floors[rx], planes + rx);
    }
    float sum = 0;
    int n_terms = 0;
    for (int a = 0; a < n_rx; a++) {
        for (int b = 0; b < n_rx; b++) {
            for (int lag = a < b ? 0 : 1; lag <= n_lags; lag++, n_terms++) {
                sum += squared_correlation(planes + a, planes + b, lag);
            }
        }
    }
    const float by_chance = ((float)n_terms + CHANCE * sqrtf((float)n_terms)) / STBC_PROBE_LENGTH;
    return sum > by_chance + LEAST_COLOUR * (float)n_rx;
}

void STBC_KERNEL(stbc_glance)(const stbc_complex *const *samples, int n_rx, int stride,
                              int n_glances, float *energies)
{
    for (int i = 0; i < n_glances; i++) {
        stbc_vec energy = {0};
        for (int rx = 0; rx < n_rx; rx++) {
            const stbc_vec *parts = (const stbc_vec *)(samples[rx] + i * stride);
            energy += parts[0] * parts[0] + parts[1] * parts[1];
        }
        energies[i] = vec_sum(energy);
    }
}

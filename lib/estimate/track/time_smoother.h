/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Smoothing a series of channel estimates in time, with no Doppler given. */
#ifndef STBC_ESTIMATE_TRACK_TIME_SMOOTHER_H
#define STBC_ESTIMATE_TRACK_TIME_SMOOTHER_H

#include "math/vec.h"

typedef struct {
    stbc_cvec *values;    /* [length, width] */
    const float *weights; /* [length], above 0: inverse error powers, on any scale */
    int length;
    int width;
} stbc_time_series;

/* mean [width]. Returns the total weight. */
float stbc_series_mean(stbc_time_series series, stbc_cvec *mean);

/* Replaces each value by a two-sided exponential average. The memory is the one that best predicts
 * each value from the others. Work space: others [length + 1, width], other_weights [length]. */
void stbc_series_smooth(stbc_time_series series, stbc_cvec *others, float *other_weights);

/* target [n] moves this share of the way to source [n]. */
static inline void stbc_lanes_blend(stbc_cvec *target, const stbc_cvec *source, float share, int n)
{
    for (int i = 0; i < n; i++) {
        target[i].re += share * (source[i].re - target[i].re);
        target[i].im += share * (source[i].im - target[i].im);
    }
}

static inline float stbc_lanes_energy(const stbc_cvec *values, int n)
{
    stbc_vec sum = {0};
    for (int i = 0; i < n; i++) {
        sum += cvec_power(values[i]);
    }
    return vec_sum(sum);
}

#endif

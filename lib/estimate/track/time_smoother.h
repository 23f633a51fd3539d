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
 * each value from the others. Work space: others [length + 1, width], other_weights [length].
 * Returns the weight that is left after one step. */
float stbc_series_smooth(stbc_time_series series, stbc_cvec *others, float *other_weights);

#endif

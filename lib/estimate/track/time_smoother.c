/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "estimate/track/time_smoother.h"

#include "detect/grid.h"

#include <string.h>

/* The weight left after one step, from a static channel to one that barely lasts a step. */
static const float DECAYS[] = {1, 0.9F, 0.78F, 0.6F, 0.4F, 0.15F};

/* Adds step t to a weighted mean, and returns the mean's new weight. */
static float absorb(stbc_time_series series, int t, stbc_cvec *mean, float weight)
{
    weight += series.weights[t];
    STBC_CALL(stbc_lanes_blend, mean, series.values + (size_t)t * series.width,
              series.weights[t] / weight, series.width);
    return weight;
}

float stbc_series_mean(stbc_time_series series, stbc_cvec *mean)
{
    float weight = 0;
    memset(mean, 0, sizeof *mean * series.width);
    for (int t = 0; t < series.length; t++) {
        weight = absorb(series, t, mean, weight);
    }
    return weight;
}

/* For each step, the decaying mean of all the other steps, and its weight. */
static void average_others(stbc_time_series series, float decay, stbc_cvec *others,
                           float *other_weights)
{
    const size_t size = sizeof *others * series.width;
    stbc_cvec *running = others + (size_t)series.length * series.width;
    float weight = 0;
    memset(running, 0, size);
    for (int t = 0; t < series.length; t++) {
        memcpy(others + (size_t)t * series.width, running, size);
        other_weights[t] = weight;
        weight = decay * absorb(series, t, running, weight);
    }
    weight = 0;
    for (int t = series.length - 1; t >= 0; t--) {
        other_weights[t] += weight;
        STBC_CALL(stbc_lanes_blend, others + (size_t)t * series.width, running,
                  weight / other_weights[t], series.width);
        weight = decay * absorb(series, t, running, weight);
    }
}

static float prediction_error(stbc_time_series series, const stbc_cvec *others)
{
    stbc_vec sum = {0};
    for (size_t t = 0; t < (size_t)series.length; t++) {
        for (size_t i = t * series.width; i < (t + 1) * series.width; i++) {
            sum += series.weights[t] * cvec_power(cvec_sub(series.values[i], others[i]));
        }
    }
    return vec_sum(sum);
}

float stbc_series_smooth(stbc_time_series series, stbc_cvec *others, float *other_weights)
{
    float best_decay = DECAYS[0];
    float least_error = INFINITY;
    for (int i = 0; i < STBC_COUNT(DECAYS); i++) {
        average_others(series, DECAYS[i], others, other_weights);
        const float error = prediction_error(series, others);
        if (!(error < least_error)) {
            break;
        }
        least_error = error;
        best_decay = DECAYS[i];
    }
    average_others(series, best_decay, others, other_weights);
    for (size_t t = 0; t < (size_t)series.length; t++) {
        const float share = other_weights[t] / (other_weights[t] + series.weights[t]);
        STBC_CALL(stbc_lanes_blend, series.values + t * series.width, others + t * series.width,
                  share, series.width);
    }
    return best_decay;
}

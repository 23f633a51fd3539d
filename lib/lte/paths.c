/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "lte/paths.h"

#include "math/arrays.h"
#include "math/scalar.h"

/* A path after the first must hold this many times the noise of one value. Less follows a weak
 * echo, and lets in more noise. */
static const float LEAST_PATH = 7;

/* Nor need it be fitted once this share of the energy is left. */
static const float CLOSE_FIT = 1e-4F;

enum { MAX_PATHS = 12 };

static int point_of(float position)
{
    return (int)(2 * position) + LTE_CARRIERS;
}

void stbc_lte_delays_init(stbc_lte_delays *delays)
{
    for (int step = 0; step < LTE_DELAYS; step++) {
        const float delay = (float)step / LTE_DELAY_STEPS - LTE_LONGEST_DELAY;
        for (int point = 0; point < LTE_POINTS; point++) {
            const float position = (float)(point - LTE_CARRIERS) / 2;
            delays->responses[step][point] = stbc_phasor(-STBC_TURN * position * delay / LTE_FFT);
        }
    }
}

void stbc_lte_paths_add(stbc_lte_paths *paths, float position, stbc_complex value)
{
    paths->sums[point_of(position)] += value;
    paths->counts[point_of(position)]++;
    paths->n_values++;
    paths->residual += stbc_power(value);
}

/* Returns the response of the path that explains most, and sets its gain. */
static const stbc_complex *strongest_path(const stbc_lte_paths *paths,
                                          const stbc_lte_delays *delays, stbc_complex *gain)
{
    int best = 0;
    stbc_complex best_sum = 0;
    for (int step = 0; step < LTE_DELAYS; step++) {
        const stbc_complex sum = stbc_correlate(paths->sums, delays->responses[step], LTE_POINTS);
        if (stbc_power(sum) > stbc_power(best_sum)) {
            best = step;
            best_sum = sum;
        }
    }
    *gain = best_sum / (float)paths->n_values;
    return delays->responses[best];
}

void stbc_lte_paths_fit(stbc_lte_paths *paths, const stbc_lte_delays *delays)
{
    const float n = (float)paths->n_values;
    for (int i = 0; i < MAX_PATHS && paths->residual > CLOSE_FIT * paths->explained; i++) {
        stbc_complex gain = 0;
        const stbc_complex *response = strongest_path(paths, delays, &gain);
        const float energy = n * stbc_power(gain);
        if (i > 0 && energy < LEAST_PATH * paths->residual / (n - (float)i)) {
            break;
        }
        for (int point = 0; point < LTE_POINTS; point++) {
            paths->response[point] += gain * response[point];
            paths->sums[point] -= paths->counts[point] * gain * response[point];
        }
        paths->explained += energy;
        paths->residual = fmaxf(paths->residual - energy, 0);
    }
}

stbc_complex stbc_lte_paths_at(const stbc_lte_paths *paths, float position)
{
    return paths->response[point_of(position)];
}

float stbc_lte_mean_delay(const stbc_lte_paths *paths, int n)
{
    stbc_complex turn = 0; /* over one carrier */
    for (int i = 0; i < n; i++) {
        turn += stbc_correlate(paths[i].response, paths[i].response + 2, LTE_POINTS - 2);
    }
    return cargf(turn) / STBC_TURN * LTE_FFT;
}

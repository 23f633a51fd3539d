/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "sync/delay_profile.h"

/* The pull towards the centre of power, against that of power outside the prefix. */
static const float CENTRING = 0.05F;

void stbc_profiler_init(stbc_profiler *profiler, stbc_arena *arena)
{
    const int n_groups = stbc_groups(profiler->n);
    profiler->width = (n_groups + stbc_groups(2 * profiler->max_shift)) * STBC_LANES;
    STBC_ALLOC(arena, profiler->templates, profiler->n_tx * profiler->n_symbols * n_groups);
    STBC_ALLOC(arena, profiler->spectra,
               profiler->n_rx * profiler->n_symbols * 2 * profiler->width);
    STBC_ALLOC(arena, profiler->turned, profiler->n_symbols * n_groups);
    STBC_ALLOC(arena, profiler->response, n_groups * STBC_LANES);
    STBC_ALLOC(arena, profiler->taps, n_groups * STBC_LANES);
    STBC_ALLOC(arena, profiler->sums, 2 * profiler->n);
    profiler->plan =
        stbc_fft_plan(profiler->n, profiler->response, profiler->taps, FFTW_BACKWARD, arena);
}

/* How strongly the delays within reach of the centre pull a prefix that is centred on `middle`
 * towards later ones. Only power above the floor counts. */
static float pull(const float *profile, int n, int prefix, int centre, int reach, float floor,
                  float middle)
{
    float sum = 0;
    for (int delay = centre - reach; delay <= centre + reach; delay++) {
        const float power = profile[delay < 0 ? delay + n : delay] - floor;
        const float distance = delay - middle;
        const float outside = fabsf(distance) > 0.5F * prefix ? copysignf(1, distance) : 0;
        sum += STBC_MAX(power, 0) * (outside + CENTRING * distance / (prefix + 1));
    }
    return sum;
}

int stbc_middle_delay(const float *profile, int n, int prefix, const stbc_delay_cluster *cluster)
{
    const int centre = cluster->first + cluster->width / 2;
    const int reach = STBC_MIN(STBC_MAX(prefix, cluster->width), n / 2 - 1);
    const int n_far = n / 4;
    float far_power = 0;
    for (int i = 0; i < n_far; i++) {
        far_power += profile[(centre + n / 2 - n_far / 2 + i) % n];
    }
    const float floor = 2 * STBC_MIN(far_power / n_far, cluster->mean);
    int low = centre - reach;
    int high = centre + reach;
    while (low < high) {
        const int middle = low + (high - low) / 2;
        if (pull(profile, n, prefix, centre, reach, floor, middle + 0.5F) > 0) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    return low;
}

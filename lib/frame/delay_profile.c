/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "frame/delay_profile.h"

#include "math/vec.h"

#include <string.h>

/* The pull towards the centre of power, against that of power outside the prefix. */
static const float CENTRING = 0.05F;

static float largest(const float *values, int n)
{
    stbc_vec most = *(const stbc_vec *)(values + n - STBC_LANES);
    for (int i = 0; i + STBC_LANES < n; i += STBC_LANES) {
        most = vec_max(most, *(const stbc_vec *)(values + i));
    }
    float found = most[0];
    for (int lane = 1; lane < STBC_LANES; lane++) {
        found = STBC_MAX(found, most[lane]);
    }
    return found;
}

stbc_delay_cluster stbc_find_cluster(const float *profile, int n, int n_carriers, float *sums)
{
    const float resolution = (float)n / n_carriers; /* delays that move together */
    stbc_delay_cluster best = {0};
    for (int delay = 0; delay < n; delay++) {
        best.mean += profile[delay];
    }
    best.mean /= n;
    memcpy(sums, profile, sizeof *sums * 2 * n);
    for (int width = 2; width <= n / 4; width *= 2) {
        for (int first = 0; first < n + n / 4 - width; first++) {
            sums[first] += sums[first + width / 2];
        }
        const float most = largest(sums, n);
        const float excess =
            (most - width * best.mean) / sqrtf(width * STBC_MIN(width, resolution));
        if (excess > best.excess) {
            best.excess = excess;
            best.width = width;
            best.first = 0;
            while (best.first < n - 1 && sums[best.first] != most) {
                best.first++;
            }
        }
    }
    return best;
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

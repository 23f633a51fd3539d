/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "sim/fading.h"

#include "math/vec_functions.h"

#include <string.h>

enum { RAYS = STBC_RAY_GROUPS * STBC_LANES };

static const float BELL_SHARPNESS = 3; /* the root of the spectrum's 9 */
static const float BELL_REACH = 5;

void stbc_fading_init(stbc_fading *fading, int n, stbc_spectrum spectrum, stbc_arena *arena)
{
    fading->n = n;
    fading->spectrum = spectrum;
    STBC_ALLOC(arena, fading->start, n);
    STBC_ALLOC(arena, fading->rays, n * STBC_RAY_GROUPS);
    STBC_ALLOC(arena, fading->shifts, n * STBC_RAY_GROUPS);
}

double stbc_fading_reach(const stbc_fading *fading)
{
    return fading->spectrum == STBC_SPECTRUM_BELL ? BELL_REACH : 1;
}

void stbc_fading_draw(stbc_fading *fading, stbc_random *random)
{
    for (int i = 0; i < fading->n; i++) {
        fading->start[i] = stbc_random_gaussian(random);
    }
    stbc_random_seed(&fading->ray_random, stbc_random_bits(random), 0);
    fading->has_rays = false;
}

/* The shifts above which these shares, 0 to 1, of the spectrum's power lie. */
static void find_shifts(stbc_spectrum spectrum, const stbc_vec *shares, stbc_vec *shifts)
{
    if (spectrum == STBC_SPECTRUM_CLARKE) {
        *shifts = cvec_turn(*shares / 2).re;
        return;
    }
    const stbc_cvec angles =
        cvec_turn((1 - 2 * *shares) * (atanf(BELL_SHARPNESS * BELL_REACH) / STBC_TURN));
    *shifts = angles.im / (BELL_SHARPNESS * angles.re);
}

/* Rays that sum to start, with a total power of 1. */
static void draw_rays(stbc_fading *fading, stbc_complex start, stbc_cvec *rays, stbc_vec *shifts)
{
    stbc_random *random = &fading->ray_random;
    const float first_share = (float)stbc_random_uniform(random);
    stbc_complex mean = 0;
    for (int g = 0; g < STBC_RAY_GROUPS; g++) {
        stbc_vec phases = {0};
        for (int lane = 0; lane < STBC_LANES; lane++) {
            phases[lane] = (float)stbc_random_uniform(random);
        }
        rays[g] = cvec_turn(phases);
        mean += cvec_sum(rays[g]) / RAYS;
        const stbc_vec shares =
            (vec_lane_numbers() + ((float)g * STBC_LANES + first_share)) / (float)RAYS;
        find_shifts(fading->spectrum, &shares, &shifts[g]);
    }
    const float spare_power = fmaxf(1 - stbc_power(start) / RAYS, 0);
    const float scale = sqrtf(spare_power / (RAYS * (1 - stbc_power(mean))));
    const stbc_cvec common = cvec_splat(start / RAYS - scale * mean);
    for (int g = 0; g < STBC_RAY_GROUPS; g++) {
        rays[g] = cvec_add(cvec_scale(rays[g], vec_splat(scale)), common);
    }
}

void stbc_fading_gains(stbc_fading *fading, double periods, stbc_complex *gains)
{
    if (periods == 0) {
        memcpy(gains, fading->start, fading->n * sizeof *gains);
        return;
    }
    for (int i = 0; !fading->has_rays && i < fading->n; i++) {
        draw_rays(fading, fading->start[i], fading->rays + i * STBC_RAY_GROUPS,
                  fading->shifts + i * STBC_RAY_GROUPS);
    }
    fading->has_rays = true;
    STBC_CALL(stbc_sum_rays, fading->rays, fading->shifts, periods, fading->n, gains);
}

/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "sim/fading.h"

#include "math/vec_functions.h"

#include <string.h>

enum { RAY_GROUPS = 4, RAYS = RAY_GROUPS * STBC_LANES };

void stbc_fading_init(stbc_fading *fading, int n, stbc_arena *arena)
{
    fading->n = n;
    STBC_ALLOC(arena, fading->start, n);
    STBC_ALLOC(arena, fading->rays, n * RAY_GROUPS);
    STBC_ALLOC(arena, fading->shifts, n * RAY_GROUPS);
}

void stbc_fading_draw(stbc_fading *fading, stbc_random *random)
{
    for (int i = 0; i < fading->n; i++) {
        fading->start[i] = stbc_random_gaussian(random);
    }
    stbc_random_seed(&fading->ray_random, stbc_random_bits(random), 0);
    fading->has_rays = false;
}

/* Rays that sum to start, with a total power of 1. */
static void draw_rays(stbc_random *random, stbc_complex start, stbc_cvec *rays, stbc_vec *shifts)
{
    const float first_direction = (float)stbc_random_uniform(random);
    stbc_complex mean = 0;
    for (int g = 0; g < RAY_GROUPS; g++) {
        stbc_vec phases = {0};
        for (int lane = 0; lane < STBC_LANES; lane++) {
            phases[lane] = (float)stbc_random_uniform(random);
        }
        rays[g] = cvec_turn(phases);
        mean += cvec_sum(rays[g]) / RAYS;
        const stbc_vec directions = vec_lane_numbers() + ((float)g * STBC_LANES + first_direction);
        shifts[g] = cvec_turn(directions / (float)(2 * RAYS)).re;
    }
    const float spare_power = fmaxf(1 - stbc_power(start) / RAYS, 0);
    const float scale = sqrtf(spare_power / (RAYS * (1 - stbc_power(mean))));
    const stbc_cvec common = cvec_splat(start / RAYS - scale * mean);
    for (int g = 0; g < RAY_GROUPS; g++) {
        rays[g] = cvec_add(cvec_scale(rays[g], vec_splat(scale)), common);
    }
}

static stbc_complex sum_rays(const stbc_cvec *rays, const stbc_vec *shifts, double periods)
{
    stbc_cvec sum = {0};
    for (int g = 0; g < RAY_GROUPS; g++) {
        stbc_vec phases = {0};
        for (int lane = 0; lane < STBC_LANES; lane++) {
            const double turns = periods * shifts[g][lane];
            phases[lane] = (float)(turns - (double)(int64_t)turns);
        }
        sum = cvec_mac(sum, rays[g], cvec_turn(phases));
    }
    return cvec_sum(sum);
}

void stbc_fading_gains(stbc_fading *fading, double periods, stbc_complex *gains)
{
    if (periods == 0) {
        memcpy(gains, fading->start, fading->n * sizeof *gains);
        return;
    }
    for (int i = 0; i < fading->n; i++) {
        stbc_cvec *rays = fading->rays + i * RAY_GROUPS;
        stbc_vec *shifts = fading->shifts + i * RAY_GROUPS;
        if (!fading->has_rays) {
            draw_rays(&fading->ray_random, fading->start[i], rays, shifts);
        }
        gains[i] = sum_rays(rays, shifts, periods);
    }
    fading->has_rays = true;
}

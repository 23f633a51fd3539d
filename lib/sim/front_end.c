/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "sim/front_end.h"

#include "math/scalar.h"
#include "sync/resampler.h"

#include <string.h>

void stbc_front_end_init(stbc_front_end *front, const stbc_channel_info *info, stbc_arena *arena)
{
    front->info = info;
    front->oscillator = stbc_planes_alloc(1, arena);
    front->tone = stbc_planes_alloc(1, arena);
    front->added = stbc_planes_alloc(info->n_rx, arena);
    stbc_interferers_init(&front->interferers, info->n_rx, arena);
}

void stbc_front_end_reset(stbc_front_end *front, uint64_t seed)
{
    stbc_random_seed(&front->noise_random, seed, 0x68697373); /* "hiss" */
    stbc_random_seed(&front->walk_random, seed, 0x77616c6b);  /* "walk" */
    for (int rx = 0; rx < front->info->n_rx; rx++) {
        front->tone_phasors[rx] = stbc_phasor(2 * M_PI * stbc_random_uniform(&front->walk_random));
        front->dc_phasors[rx] = stbc_phasor(2 * M_PI * stbc_random_uniform(&front->walk_random));
    }
    stbc_interferers_reset(&front->interferers, seed);
    front->carrier_phase = 0;
    front->tone_phase = 0;
    front->is_prepared = false;
    front->n_used = 0;
}

void stbc_front_end_end_chunk(stbc_front_end *front)
{
    const stbc_impairments *impairments = &front->info->impairments;
    const int n = front->n_used;
    front->carrier_phase += n * impairments->carrier_offset;
    front->carrier_phase += impairments->phase_noise > 0 ? front->walk[n] : 0;
    front->carrier_phase -= floor(front->carrier_phase);
    front->tone_phase += n * impairments->tone_frequency;
    front->tone_phase -= floor(front->tone_phase);
    front->is_prepared = false;
    front->n_used = 0;
}

/* A Wiener process: each step has a variance of 2 pi linewidth rad^2. */
static const float *prepare_walk(stbc_front_end *front, double linewidth)
{
    if (linewidth == 0) {
        return NULL;
    }
    stbc_complex steps[STBC_PLANE_CHUNK / 2] = {0};
    stbc_random_add_noise(&front->walk_random, linewidth / M_PI, steps, STBC_COUNT(steps));
    for (int i = 0; i < STBC_COUNT(steps); i++) {
        front->walk[2 * i + 1] = front->walk[2 * i] + crealf(steps[i]);
        front->walk[2 * i + 2] = front->walk[2 * i] + (crealf(steps[i]) + cimagf(steps[i]));
    }
    return front->walk;
}

static void prepare_added(stbc_front_end *front, int rx)
{
    const stbc_impairments *impairments = &front->info->impairments;
    const stbc_planes added = stbc_planes_at(front->added, rx, 0);
    if (impairments->tone_power > 0) {
        const stbc_complex gain = sqrtf(impairments->tone_power) * front->tone_phasors[rx];
        STBC_CALL(stbc_planes_scale, front->tone, gain, STBC_PLANE_CHUNK, added);
    } else {
        memset(added.data, 0, 2 * added.stride * sizeof *added.data);
    }
    if (impairments->noise_power > 0) {
        for (int plane = 0; plane < 2; plane++) {
            stbc_random_add_noise(
                &front->noise_random, impairments->noise_power * impairments->rx_noise[rx],
                (stbc_complex *)(added.data + plane * added.stride), STBC_PLANE_CHUNK / 2);
        }
    }
}

static void prepare_chunk(stbc_front_end *front)
{
    const stbc_impairments *impairments = &front->info->impairments;
    STBC_CALL(stbc_planes_oscillate, front->carrier_phase, impairments->carrier_offset,
              prepare_walk(front, impairments->phase_noise), STBC_PLANE_CHUNK, front->oscillator);
    if (impairments->tone_power > 0) {
        STBC_CALL(stbc_planes_oscillate, front->tone_phase, impairments->tone_frequency, NULL,
                  STBC_PLANE_CHUNK, front->tone);
    }
    const float level = powf(10, impairments->level_db / 20);
    const stbc_complex q_branch = level * powf(10, impairments->iq_gain_db / 20) *
                                  stbc_phasor(impairments->iq_phase_deg * M_PI / 180);
    for (int rx = 0; rx < front->info->n_rx; rx++) {
        prepare_added(front, rx);
        front->mixers[rx] = (stbc_mixer){
            .re_from_re = level,
            .im_from_re = cimagf(q_branch),
            .im_from_im = crealf(q_branch),
            .dc = level * sqrtf(impairments->dc_power) * front->dc_phasors[rx],
        };
    }
    stbc_interferers_add(&front->interferers, front->added);
    front->is_prepared = true;
}

void stbc_front_end_execute(stbc_front_end *front, stbc_planes signal, int n,
                            stbc_complex *const *rx, size_t first)
{
    for (int done = 0; done < n;) {
        if (!front->is_prepared) {
            prepare_chunk(front);
        }
        const int run = STBC_MIN(n - done, STBC_PLANE_CHUNK - front->n_used);
        for (int antenna = 0; antenna < front->info->n_rx; antenna++) {
            STBC_CALL(stbc_planes_mix, stbc_planes_at(signal, antenna, done),
                      stbc_planes_at(front->oscillator, 0, front->n_used),
                      stbc_planes_at(front->added, antenna, front->n_used), &front->mixers[antenna],
                      run, rx[antenna] + first + done);
        }
        done += run;
        front->n_used += run;
        if (front->n_used == STBC_PLANE_CHUNK) {
            stbc_front_end_end_chunk(front);
        }
    }
}

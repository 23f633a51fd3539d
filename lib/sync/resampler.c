/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "sync/resampler.h"

#include "math/scalar.h"

enum { PHASE_BITS = 10, PHASE_SHIFT = 32 - PHASE_BITS };

static const uint64_t UNIT_STEP = UINT64_C(1) << 32;

void stbc_resampler_init(stbc_resampler *resampler, int n_antennas, stbc_arena *arena)
{
    stbc_delay_line_init(&resampler->line, n_antennas, STBC_SINC_TAPS, arena);
    resampler->output = stbc_planes_alloc(n_antennas, arena);
    STBC_ALLOC(arena, resampler->sincs, STBC_SINC_TAPS << PHASE_BITS);
    resampler->step = UNIT_STEP;
}

void stbc_resampler_reset(stbc_resampler *resampler)
{
    stbc_delay_line_clear(&resampler->line);
    resampler->is_active = resampler->step != UNIT_STEP;
    resampler->fraction = 0;
    resampler->n_unread = 0;
}

void stbc_resampler_set_offset(stbc_resampler *resampler, double ppm)
{
    resampler->step = (uint64_t)llround((double)UNIT_STEP / (1 + ppm * 1e-6));
    resampler->is_active |= resampler->step != UNIT_STEP;
}

void stbc_resampler_start(stbc_resampler *resampler, double step, double fraction)
{
    stbc_resampler_reset(resampler);
    resampler->step = (uint64_t)llround((double)UNIT_STEP * step);
    resampler->fraction = (uint32_t)((double)UNIT_STEP * fraction);
    resampler->is_active = true;
}

static const float *present_sinc(stbc_resampler *resampler)
{
    const uint32_t phase = resampler->fraction >> PHASE_SHIFT;
    float *sinc = resampler->sincs + phase * STBC_SINC_TAPS;
    if (sinc[STBC_SINC_BEFORE] == 0) {
        stbc_sinc_design((phase + 0.5) / (1 << PHASE_BITS), sinc);
    }
    return sinc;
}

/* How many outputs, up to limit, share the present sinc. */
static int run_length(const stbc_resampler *resampler, int limit)
{
    const int64_t drift = (int64_t)resampler->step - (int64_t)UNIT_STEP;
    if (drift == 0) {
        return limit;
    }
    const int64_t last = (1 << PHASE_SHIFT) - 1;
    const int64_t within = resampler->fraction & last;
    const int64_t further = drift > 0 ? (last - within) / drift : within / -drift;
    return (int)STBC_MIN(further + 1, limit);
}

int stbc_resampler_execute(stbc_resampler *resampler, int n, stbc_planes *output)
{
    const stbc_delay_line *line = &resampler->line;
    if (!resampler->is_active) {
        *output = stbc_planes_at(line->planes, 0, line->end - n);
        return n;
    }
    int n_out = 0;
    resampler->n_unread += n;
    while (resampler->n_unread > STBC_SINC_AFTER) {
        const int run = run_length(resampler, resampler->n_unread - STBC_SINC_AFTER);
        STBC_CALL(stbc_planes_interpolate,
                  stbc_planes_at(line->planes, 0, line->end - resampler->n_unread),
                  line->n_antennas, present_sinc(resampler), run,
                  stbc_planes_at(resampler->output, 0, n_out));
        const uint64_t position = resampler->fraction + run * resampler->step;
        resampler->n_unread -= (int)(position >> 32);
        resampler->fraction = (uint32_t)position;
        n_out += run;
    }
    *output = resampler->output;
    return n_out;
}

/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "sync/resampler.h"

#include "math/scalar.h"

#include <string.h>

enum { PHASE_BITS = 10, PHASE_SHIFT = 32 - PHASE_BITS };

static const uint64_t UNIT_STEP = UINT64_C(1) << 32;
static const double KAISER_BETA = 6.8;

static double bessel_i0(double x)
{
    double sum = 1;
    double term = 1;
    for (int k = 1; term > 1e-10 * sum; k++) {
        term *= x * x / (4.0 * k * k);
        sum += term;
    }
    return sum;
}

void stbc_sinc_design(double fraction, float *sinc)
{
    const double peak = bessel_i0(KAISER_BETA);
    for (int k = 0; k < STBC_SINC_TAPS; k++) {
        const double time = k - STBC_SINC_BEFORE - fraction;
        const double edge = 2 * time / STBC_SINC_TAPS;
        const double window = bessel_i0(KAISER_BETA * sqrt(1 - edge * edge)) / peak;
        sinc[k] = window * stbc_sinc(M_PI * time);
    }
}

static stbc_planes planes_of_length(int n_antennas, int length, stbc_arena *arena)
{
    stbc_planes planes = {.stride = (int)stbc_ceil_div(length, 16) * 16 + STBC_PLANE_PADDING};
    STBC_ALLOC(arena, planes.data, 2 * n_antennas * planes.stride);
    return planes;
}

stbc_planes stbc_planes_alloc(int n_antennas, stbc_arena *arena)
{
    return planes_of_length(n_antennas, stbc_ceil_div(STBC_PLANE_CHUNK * 65, 64), arena);
}

void stbc_delay_line_init(stbc_delay_line *line, int n_antennas, int history, stbc_arena *arena)
{
    line->planes = planes_of_length(n_antennas, 2 * history + STBC_PLANE_CHUNK, arena);
    line->n_antennas = n_antennas;
    line->history = history;
    line->end = history;
}

void stbc_delay_line_clear(stbc_delay_line *line)
{
    for (int plane = 0; plane < 2 * line->n_antennas; plane++) {
        memset(line->planes.data + plane * line->planes.stride, 0, line->history * sizeof(float));
    }
    line->end = line->history;
}

stbc_planes stbc_delay_line_append(stbc_delay_line *line, int n)
{
    if (line->end + n + STBC_PLANE_PADDING > line->planes.stride) {
        for (int plane = 0; plane < 2 * line->n_antennas; plane++) {
            float *start = line->planes.data + plane * line->planes.stride;
            memmove(start, start + line->end - line->history, line->history * sizeof *start);
        }
        line->end = line->history;
    }
    line->end += n;
    return stbc_planes_at(line->planes, 0, line->end - n);
}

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

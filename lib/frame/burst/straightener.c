/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "frame/burst/straightener.h"

#include "math/scalar.h"

#include <stbc/burst.h>

/* Outputs that are thrown away while the resampler's filter fills. */
enum { RUN_IN = STBC_SINC_BEFORE + 1 };

void stbc_straightener_init(stbc_straightener *straightener, int n_rx, stbc_arena *arena)
{
    stbc_resampler_init(&straightener->resampler, n_rx, arena);
    straightener->oscillator = stbc_planes_alloc(1, arena);
    STBC_ALLOC(arena, straightener->stretch, (size_t)n_rx * STBC_MAX_STRETCH);
}

/* Hands the resampler n samples from this place on, with DC and the carrier offset out. */
static void load(stbc_straightener *straightener, const stbc_complex *const *samples,
                 const stbc_offsets *offsets, int64_t place, int n)
{
    stbc_delay_line *line = &straightener->resampler.line;
    const stbc_planes planes = stbc_delay_line_append(line, n);
    const double phase =
        remainder(-offsets->carrier * (double)place - offsets->phase / (2 * M_PI), 1);
    STBC_CALL(stbc_planes_oscillate, (float)phase, (float)-offsets->carrier, NULL, n,
              straightener->oscillator);
    for (int rx = 0; rx < line->n_antennas; rx++) {
        STBC_CALL(stbc_planes_split, samples[rx] + place, offsets->dc[rx], straightener->oscillator,
                  n, stbc_planes_at(planes, rx, 0));
    }
}

/* planes [n] of one antenna -> out [n] */
static void interleave(stbc_planes planes, int n, stbc_complex *out)
{
    for (int i = 0; i < n; i++) {
        out[i] = CMPLXF(planes.data[i], planes.data[planes.stride + i]);
    }
}

void stbc_straighten(stbc_straightener *straightener, const stbc_complex *const *samples,
                     const stbc_offsets *offsets, double first, size_t n_samples)
{
    stbc_resampler *resampler = &straightener->resampler;
    const int64_t length = (int64_t)n_samples;
    const double step = 1 + offsets->clock;
    const double start = first - RUN_IN * step;
    const int64_t end = (int64_t)(first + (double)length * step) + STBC_SINC_TAPS;
    int64_t done = -RUN_IN;
    stbc_resampler_start(resampler, step, start - floor(start));
    for (int64_t place = (int64_t)start; place < end; place += STBC_PLANE_CHUNK) {
        const int n = (int)STBC_MIN(end - place, STBC_PLANE_CHUNK);
        stbc_planes output;
        load(straightener, samples, offsets, place, n);
        const int n_out = stbc_resampler_execute(resampler, n, &output);
        const int64_t from = STBC_MAX(done, 0);
        const int n_kept = (int)(STBC_MIN(done + n_out, length) - from);
        for (int rx = 0; rx < resampler->line.n_antennas && n_kept > 0; rx++) {
            interleave(stbc_planes_at(output, rx, (int)(from - done)), n_kept,
                       straightener->stretch + rx * length + from);
        }
        done += n_out;
    }
}

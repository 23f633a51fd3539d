/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "math/planes.h"

#include "math/scalar.h"

#include <string.h>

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

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Several antennas' samples, with real and imaginary parts apart, and kernels on them. */
#ifndef STBC_MATH_PLANES_H
#define STBC_MATH_PLANES_H

#include "base/arena.h"
#include "math/dispatch.h"

#include <stbc/common.h>

enum {
    STBC_PLANE_CHUNK = 512,  /* the most samples that a stage takes at once */
    STBC_PLANE_PADDING = 32, /* kernels may read and write this far past the end of a plane */
    STBC_SINC_TAPS = 24,     /* errors stay 65 dB down within 0.41 of the sample rate */
    STBC_SINC_BEFORE = STBC_SINC_TAPS / 2 - 1,
    STBC_SINC_AFTER = STBC_SINC_TAPS / 2,
};

/* Antenna a has its real parts in plane 2a, and its imaginary parts in plane 2a + 1. */
typedef struct {
    float *data; /* the present sample of plane 0 */
    int stride;  /* from plane to plane */
} stbc_planes;

static inline stbc_planes stbc_planes_at(stbc_planes planes, int antenna, int sample)
{
    planes.data += 2 * antenna * planes.stride + sample;
    return planes;
}

/* Planes that always hold the last `history` samples before `end`. */
typedef struct {
    stbc_planes planes;
    int n_antennas;
    int history;
    int end;
} stbc_delay_line;

void stbc_delay_line_init(stbc_delay_line *line, int n_antennas, int history, stbc_arena *arena);

void stbc_delay_line_clear(stbc_delay_line *line);

/* Where to write the next n samples, up to STBC_PLANE_CHUNK. */
stbc_planes stbc_delay_line_append(stbc_delay_line *line, int n);

/* Planes for a little more than a chunk. */
stbc_planes stbc_planes_alloc(int n_antennas, stbc_arena *arena);

/* out = re_from_re Re z + j (im_from_re Re z + im_from_im Im z) + dc */
typedef struct {
    float re_from_re;
    float im_from_re;
    float im_from_im;
    stbc_complex dc;
} stbc_mixer;

/* out[i] = sum_k taps[k] in[i + offsets[k]], for one antenna of out. */
STBC_DECLARE_KERNEL(void, stbc_planes_filter, stbc_planes in, const int *offsets,
                    const stbc_complex *taps, int n_taps, int n, stbc_planes out);

/* out[i] += (first + i) slope[i], for one antenna. */
STBC_DECLARE_KERNEL(void, stbc_planes_add_ramp, stbc_planes slope, int first, int n,
                    stbc_planes out);

/* out[i] = sum_k sinc[k] in[i + k - STBC_SINC_BEFORE], for each antenna. */
STBC_DECLARE_KERNEL(void, stbc_planes_interpolate, stbc_planes in, int n_antennas,
                    const float *sinc, int n, stbc_planes out);

/* out[i] = e^(j 2 pi (phase + i frequency + walk[i])), for one antenna. walk may be NULL. */
STBC_DECLARE_KERNEL(void, stbc_planes_oscillate, float phase, float frequency, const float *walk,
                    int n, stbc_planes out);

/* out[i] = gain in[i], for one antenna. */
STBC_DECLARE_KERNEL(void, stbc_planes_scale, stbc_planes in, stbc_complex gain, int n,
                    stbc_planes out);

/* out[i] = (in[i] - dc) oscillator[i], for one antenna. in is read in whole groups of eight. */
STBC_DECLARE_KERNEL(void, stbc_planes_split, const stbc_complex *in, stbc_complex dc,
                    stbc_planes oscillator, int n, stbc_planes out);

/* out [n] = the mixer's output for z = signal oscillator + added. out needs no padding. */
STBC_DECLARE_KERNEL(void, stbc_planes_mix, stbc_planes signal, stbc_planes oscillator,
                    stbc_planes added, const stbc_mixer *mixer, int n, stbc_complex *out);

/* sinc [STBC_SINC_TAPS] that gives a signal's value a fraction, 0 to 1, of a sample later. */
void stbc_sinc_design(double fraction, float *sinc);

#endif

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Vector kernels on runs of samples. */
#ifndef STBC_OFDM_SAMPLES_H
#define STBC_OFDM_SAMPLES_H

#include "math/dispatch.h"
#include "math/vec.h"

/* out [n] = gain * in [n]. Returns the largest |out|^2. They may be the same array. */
STBC_DECLARE_KERNEL(float, stbc_samples_scale, const stbc_complex *in, size_t n, float gain,
                    stbc_complex *out);

/* out [n] = (in [n] - dc) * mixer [n], with the mixer in groups of lanes. */
STBC_DECLARE_KERNEL(void, stbc_samples_mix, const stbc_complex *in, int n, stbc_complex dc,
                    const stbc_cvec *mixer, stbc_complex *out);

/* out [n_groups], stride apart, = gain * turns [n_groups] * spectrum[bins [n_groups, 8]]. */
STBC_DECLARE_KERNEL(void, stbc_samples_gather, const stbc_complex *spectrum, const int *bins,
                    int n_groups, const stbc_cvec *turns, stbc_complex gain, stbc_cvec *out,
                    int stride);

/* turns [groups of n] = e^(j 2 pi (first + i * step)). */
STBC_DECLARE_KERNEL(void, stbc_samples_oscillate, float first, float step, int n, stbc_cvec *turns);

typedef struct {
    stbc_complex mean;
    float variance;
} stbc_spread;

/* Of a [n] + factor * b [n]. */
STBC_DECLARE_KERNEL(stbc_spread, stbc_samples_spread, const stbc_complex *a, const stbc_complex *b,
                    stbc_complex factor, int n);

#endif

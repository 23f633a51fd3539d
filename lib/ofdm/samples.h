/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Vector kernels on runs of samples. */
#ifndef STBC_OFDM_SAMPLES_H
#define STBC_OFDM_SAMPLES_H

#include "math/dispatch.h"
#include "math/vec.h"

/* out [n] = gain * in [n]. Returns the largest |out|^2. They may be the same array. */
STBC_DECLARE_KERNEL(float, stbc_samples_scale, const stbc_complex *in, size_t n, float gain,
                    stbc_complex *out);

/* An oscillator's values for four samples, laid out to multiply them as they lie in memory. */
typedef struct {
    stbc_vec cosines; /* each twice */
    stbc_vec sines;   /* each negated, and then as it is */
} stbc_mixer_step;

/* mixer [2 groups of n] = e^(j 2 pi (first + i * step)). */
STBC_DECLARE_KERNEL(void, stbc_samples_oscillate, float first, float step, int n,
                    stbc_mixer_step *mixer);

/* out [n] = (in [n] - dc) * mixer. */
STBC_DECLARE_KERNEL(void, stbc_samples_mix, const stbc_complex *in, int n, stbc_complex dc,
                    const stbc_mixer_step *mixer, stbc_complex *out);

/* Where a group's lanes lie in a spectrum, and what each is multiplied by. */
typedef struct {
    _Alignas(32) stbc_cvec turns;
    int16_t bins[STBC_LANES];
    bool is_run; /* the bins are consecutive */
} stbc_bin_group;

/* out [n_groups], stride apart, = gain * turns * spectrum[bins]. */
STBC_DECLARE_KERNEL(void, stbc_samples_gather, const stbc_complex *spectrum,
                    const stbc_bin_group *groups, int n_groups, stbc_complex gain, stbc_cvec *out,
                    int stride);

typedef struct {
    stbc_complex mean;
    float variance;
} stbc_spread;

/* Of a [n] + factor * b [n]. */
STBC_DECLARE_KERNEL(stbc_spread, stbc_samples_spread, const stbc_complex *a, const stbc_complex *b,
                    stbc_complex factor, int n);

/* The correlation coefficient of b [n] with a [n], less their means, over their mean variance. It
 * is zero for silence, plain DC and NaN. n is at least 8. */
STBC_DECLARE_KERNEL(stbc_complex, stbc_samples_likeness, const stbc_complex *a,
                    const stbc_complex *b, int n);

#endif

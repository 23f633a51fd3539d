/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Vector kernels on runs of samples. */
#ifndef STBC_OFDM_SAMPLES_H
#define STBC_OFDM_SAMPLES_H

#include "math/dispatch.h"
#include "math/vec.h"

/* out [n] = gain * in [n]. Returns the largest |out|^2. They may be the same array. */
STBC_DECLARE_KERNEL(float, stbc_samples_scale, const stbc_complex *in, size_t n, float gain,
                    stbc_complex *out);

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

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* FFTW plans, made safely while other threads plan too. */
#ifndef STBC_MATH_FFT_H
#define STBC_MATH_FFT_H

#include "base/arena.h"

#include <stbc/common.h>

#include <fftw3.h> /* after complex.h, so that its complex type is ours */

/* An unscaled transform from in [size] to out [size]. sign is FFTW_FORWARD or FFTW_BACKWARD.
 * The plan is estimated, not timed, so results repeat from run to run. It lives in the arena,
 * and is NULL if that has failed. */
fftwf_plan stbc_fft_plan(int size, stbc_complex *in, stbc_complex *out, int sign,
                         stbc_arena *arena);

#endif

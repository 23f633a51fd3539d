/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Small helpers on single numbers. */
#ifndef STBC_MATH_SCALAR_H
#define STBC_MATH_SCALAR_H

#include <math.h>
#include <stbc/common.h>

#ifndef CMPLXF /* glibc offers these to GCC only */
#define CMPLXF(re, im) __builtin_complex((float)(re), (float)(im))
#define CMPLX(re, im) __builtin_complex((double)(re), (double)(im))
#endif

#define STBC_TURN 6.2831853F /* radians */

#define STBC_COUNT(array) ((int)(sizeof(array) / sizeof *(array)))
#define STBC_MIN(a, b) ((a) < (b) ? (a) : (b))
#define STBC_MAX(a, b) ((a) > (b) ? (a) : (b))

static inline size_t stbc_ceil_div(size_t a, size_t b)
{
    return (a + b - 1) / b;
}

/* |x|^2 */
static inline float stbc_power(stbc_complex x)
{
    return crealf(x) * crealf(x) + cimagf(x) * cimagf(x);
}

/* e^(j angle) */
static inline stbc_complex stbc_phasor(float angle)
{
    return CMPLXF(cosf(angle), sinf(angle));
}

/* sin(x) / x */
static inline double stbc_sinc(double x)
{
    return x == 0 ? 1 : sin(x) / x;
}

/* NaN gives low. */
static inline float stbc_clamp(float x, float low, float high)
{
    return x > low ? STBC_MIN(x, high) : low;
}

#endif

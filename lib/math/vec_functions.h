/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Elementary functions on eight lanes, to about 1e-6 unless they say otherwise. */
#ifndef STBC_MATH_VEC_FUNCTIONS_H
#define STBC_MATH_VEC_FUNCTIONS_H

#include "math/vec.h"

/* 0, 1 ... 7 */
STBC_INLINE stbc_vec vec_lane_numbers(void)
{
    return (stbc_vec){0, 1, 2, 3, 4, 5, 6, 7};
}

STBC_INLINE stbc_vec vec_square_root(stbc_vec x)
{
    for (int i = 0; i < STBC_LANES; i++) {
        x[i] = sqrtf(x[i]);
    }
    return x;
}

/* ln x for positive, normal x: with x = 2^e m and m near 1, ln m = 2 atanh((m - 1) / (m + 1)). */
STBC_INLINE stbc_vec vec_logarithm(stbc_vec x)
{
    const int32_t root_half_bits = 0x3f3504f3;
    const stbc_ivec exponent = ((stbc_ivec)x - root_half_bits) >> 23;
    const stbc_vec m = (stbc_vec)((stbc_ivec)x - exponent * (1 << 23));
    const stbc_vec s = (m - 1) / (m + 1);
    const stbc_vec s2 = s * s;
    const stbc_vec series = 2 + s2 * (2.0F / 3 + s2 * (2.0F / 5 + s2 * (2.0F / 7)));
    return __builtin_convertvector(exponent, stbc_vec) * (float)M_LN2 + s * series;
}

/* e^-x within 0.02%, for x from 0 to 80. */
STBC_INLINE stbc_vec vec_decay(stbc_vec x)
{
    const stbc_vec exponent = 127 - x * 1.44269504F;
    const stbc_ivec whole = __builtin_convertvector(exponent, stbc_ivec);
    const stbc_vec f = exponent - __builtin_convertvector(whole, stbc_vec);
    return (stbc_vec)(whole << 23) * (1 + f * (0.695502F + f * (0.226270F + f * 0.078228F)));
}

/* e^(j 2 pi turns) for |turns| < 2^22: Taylor series of the half angle, then squared. */
STBC_INLINE stbc_cvec cvec_turn(stbc_vec turns)
{
    const float rounder = 0x1.8p23F;
    const stbc_vec x = (turns - ((turns + rounder) - rounder)) * (float)M_PI;
    const stbc_vec x2 = x * x;
    stbc_vec sine = 1.0F / 362880 - x2 * (1.0F / 39916800);
    sine = x * (1 + x2 * (-1.0F / 6 + x2 * (1.0F / 120 + x2 * (-1.0F / 5040 + x2 * sine))));
    stbc_vec cosine = 1.0F / 40320 - x2 * (1.0F / 3628800);
    cosine = 1 + x2 * (-0.5F + x2 * (1.0F / 24 + x2 * (-1.0F / 720 + x2 * cosine)));
    return (stbc_cvec){1 - 2 * sine * sine, 2 * sine * cosine};
}

#endif

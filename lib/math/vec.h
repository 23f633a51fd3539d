/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Eight floats, or eight complex numbers, that kernels treat as one. Each element is a "lane".
 * The arithmetic operators work lane by lane, on any processor that GCC or Clang supports. */
#ifndef STBC_MATH_VEC_H
#define STBC_MATH_VEC_H

#include "math/arrays.h"
#include "math/scalar.h"

#ifdef STBC_TARGET_AVX2
#include <immintrin.h>
#endif

enum { STBC_LANES = 8 };

/* No more aligned than a float, so that either may point anywhere into an array of floats. */
typedef float stbc_vec __attribute__((vector_size(32), aligned(4), may_alias));
typedef int32_t stbc_ivec __attribute__((vector_size(32), aligned(4), may_alias));

typedef struct {
    stbc_vec re;
    stbc_vec im;
} stbc_cvec;

#define STBC_INLINE static inline __attribute__((always_inline))

/* The number of vectors, or "groups", that hold n lanes. */
static inline int stbc_groups(int n)
{
    return (n + STBC_LANES - 1) / STBC_LANES;
}

/* A mask of a group's lanes that are among the first n_lanes. */
STBC_INLINE stbc_ivec lanes_in_use(int group, int n_lanes)
{
    return (stbc_ivec){0, 1, 2, 3, 4, 5, 6, 7} < n_lanes - group * STBC_LANES;
}

STBC_INLINE stbc_vec vec_splat(float x)
{
    return (stbc_vec){x, x, x, x, x, x, x, x};
}

/* mask is the result of a comparison. */
STBC_INLINE stbc_vec vec_select(stbc_ivec mask, stbc_vec if_true, stbc_vec if_false)
{
    return (stbc_vec)((mask & (stbc_ivec)if_true) | (~mask & (stbc_ivec)if_false));
}

/* vec_min() and vec_max() give b where either is NaN. */
STBC_INLINE stbc_vec vec_min(stbc_vec a, stbc_vec b)
{
#ifdef STBC_TARGET_AVX2
    return _mm256_min_ps(a, b);
#else
    for (int i = 0; i < STBC_LANES; i++) {
        a[i] = STBC_MIN(a[i], b[i]);
    }
    return a;
#endif
}

STBC_INLINE stbc_vec vec_max(stbc_vec a, stbc_vec b)
{
#ifdef STBC_TARGET_AVX2
    return _mm256_max_ps(a, b);
#else
    for (int i = 0; i < STBC_LANES; i++) {
        a[i] = STBC_MAX(a[i], b[i]);
    }
    return a;
#endif
}

/* Limits x to +-limit. NaN gives -limit. */
STBC_INLINE stbc_vec vec_limit(stbc_vec x, float limit)
{
    return vec_min(vec_max(x, vec_splat(-limit)), vec_splat(limit));
}

STBC_INLINE stbc_vec vec_abs(stbc_vec x)
{
    return (stbc_vec)((stbc_ivec)x & INT32_MAX);
}

/* x, negated where sign is negative. */
STBC_INLINE stbc_vec vec_flip(stbc_vec x, stbc_vec sign)
{
    return (stbc_vec)((stbc_ivec)x ^ ((stbc_ivec)sign & INT32_MIN));
}

STBC_INLINE float vec_sum(stbc_vec x)
{
    return ((x[0] + x[4]) + (x[2] + x[6])) + ((x[1] + x[5]) + (x[3] + x[7]));
}

STBC_INLINE stbc_cvec cvec_splat(stbc_complex x)
{
    return (stbc_cvec){vec_splat(crealf(x)), vec_splat(cimagf(x))};
}

/* Eight consecutive complex numbers. */
STBC_INLINE stbc_cvec cvec_load(const stbc_complex *source)
{
    const stbc_vec low = *(const stbc_vec *)source;
    const stbc_vec high = *(const stbc_vec *)(source + 4);
    const stbc_vec a = __builtin_shufflevector(low, high, 0, 1, 2, 3, 8, 9, 10, 11);
    const stbc_vec b = __builtin_shufflevector(low, high, 4, 5, 6, 7, 12, 13, 14, 15);
    return (stbc_cvec){__builtin_shufflevector(a, b, 0, 2, 8, 10, 4, 6, 12, 14),
                       __builtin_shufflevector(a, b, 1, 3, 9, 11, 5, 7, 13, 15)};
}

/* Lane i takes sources[i][index]. */
STBC_INLINE stbc_cvec cvec_gather(const stbc_complex *const *sources, size_t index)
{
    /* A complex number moves as one double. */
    typedef double moved __attribute__((aligned(4), may_alias));
    typedef double four_moved __attribute__((vector_size(32)));
    double values[STBC_LANES];
    for (int lane = 0; lane < STBC_LANES; lane++) {
        values[lane] = *(const moved *)(sources[lane] + index);
    }
    const stbc_vec a = (stbc_vec)(four_moved){values[0], values[1], values[4], values[5]};
    const stbc_vec b = (stbc_vec)(four_moved){values[2], values[3], values[6], values[7]};
    return (stbc_cvec){__builtin_shufflevector(a, b, 0, 2, 8, 10, 4, 6, 12, 14),
                       __builtin_shufflevector(a, b, 1, 3, 9, 11, 5, 7, 13, 15)};
}

STBC_INLINE void cvec_store(stbc_complex *target, stbc_cvec x)
{
    const stbc_vec a = __builtin_shufflevector(x.re, x.im, 0, 8, 1, 9, 4, 12, 5, 13);
    const stbc_vec b = __builtin_shufflevector(x.re, x.im, 2, 10, 3, 11, 6, 14, 7, 15);
    *(stbc_vec *)target = __builtin_shufflevector(a, b, 0, 1, 2, 3, 8, 9, 10, 11);
    *(stbc_vec *)(target + 4) = __builtin_shufflevector(a, b, 4, 5, 6, 7, 12, 13, 14, 15);
}

STBC_INLINE stbc_complex cvec_get(const stbc_cvec *x, int lane)
{
    return CMPLXF(x->re[lane], x->im[lane]);
}

STBC_INLINE void cvec_set(stbc_cvec *x, int lane, stbc_complex value)
{
    x->re[lane] = crealf(value);
    x->im[lane] = cimagf(value);
}

/* Any lane of an array of groups that lie stride apart. */
STBC_INLINE stbc_complex lane_get(const stbc_cvec *groups, int stride, int lane)
{
    return cvec_get(&groups[lane / STBC_LANES * stride], lane % STBC_LANES);
}

STBC_INLINE void lane_set(stbc_cvec *groups, int stride, int lane, stbc_complex value)
{
    cvec_set(&groups[lane / STBC_LANES * stride], lane % STBC_LANES, value);
}

STBC_INLINE stbc_cvec cvec_add(stbc_cvec a, stbc_cvec b)
{
    return (stbc_cvec){a.re + b.re, a.im + b.im};
}

STBC_INLINE stbc_cvec cvec_sub(stbc_cvec a, stbc_cvec b)
{
    return (stbc_cvec){a.re - b.re, a.im - b.im};
}

STBC_INLINE stbc_cvec cvec_scale(stbc_cvec a, stbc_vec scale)
{
    return (stbc_cvec){a.re * scale, a.im * scale};
}

STBC_INLINE stbc_cvec cvec_mul(stbc_cvec a, stbc_cvec b)
{
    return (stbc_cvec){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}

/* a conj(b) */
STBC_INLINE stbc_cvec cvec_mul_conj(stbc_cvec a, stbc_cvec b)
{
    return (stbc_cvec){a.re * b.re + a.im * b.im, a.im * b.re - a.re * b.im};
}

/* sum + a b */
STBC_INLINE stbc_cvec cvec_mac(stbc_cvec sum, stbc_cvec a, stbc_cvec b)
{
    return (stbc_cvec){sum.re + a.re * b.re - a.im * b.im, sum.im + a.re * b.im + a.im * b.re};
}

/* sum + a conj(b) */
STBC_INLINE stbc_cvec cvec_mac_conj(stbc_cvec sum, stbc_cvec a, stbc_cvec b)
{
    return (stbc_cvec){sum.re + a.re * b.re + a.im * b.im, sum.im + a.im * b.re - a.re * b.im};
}

/* Re(a conj(b)) */
STBC_INLINE stbc_vec cvec_dot(stbc_cvec a, stbc_cvec b)
{
    return a.re * b.re + a.im * b.im;
}

STBC_INLINE stbc_vec cvec_power(stbc_cvec a)
{
    return cvec_dot(a, a);
}

STBC_INLINE stbc_complex cvec_sum(stbc_cvec a)
{
    return CMPLXF(vec_sum(a.re), vec_sum(a.im));
}

/* The sum of |x|^2 over all lanes of values [n]. */
static inline float stbc_lanes_energy(const stbc_cvec *values, size_t n)
{
    return (float)stbc_energy((const stbc_complex *)values, n * STBC_LANES);
}

/* target [n] moves this share of the way to source [n]. */
static inline void stbc_lanes_blend(stbc_cvec *target, const stbc_cvec *source, float share, int n)
{
    for (int i = 0; i < n; i++) {
        target[i].re += share * (source[i].re - target[i].re);
        target[i].im += share * (source[i].im - target[i].im);
    }
}

#endif

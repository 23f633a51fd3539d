/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Eight floats, or eight complex numbers, that kernels treat as one. Each element is a "lane".
 * The arithmetic operators work lane by lane, on any processor that GCC or Clang supports.
 *
 * Where registers hold four floats, as with SSE2 and NEON, GCC does arithmetic on the two halves,
 * but compares and shuffles one lane at a time. So kernels do those through this file. */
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

STBC_INLINE stbc_vec vec_splat(float x)
{
    return (stbc_vec){x, x, x, x, x, x, x, x};
}

/* ---- Halves ---- */

typedef float stbc_half __attribute__((vector_size(16)));
typedef int32_t stbc_ihalf __attribute__((vector_size(16)));

#ifdef STBC_TARGET_AVX2

STBC_INLINE stbc_half vec_half(stbc_vec x, int half)
{
    return half ? _mm256_extractf128_ps(x, 1) : _mm256_castps256_ps128(x);
}

STBC_INLINE stbc_vec vec_join(stbc_half low, stbc_half high)
{
    return _mm256_set_m128(high, low);
}

/* Four lanes of each half, out of that half of a (0 to 3) and of b (4 to 7). */
#define VEC_SHUFFLE(a, b, i, j, k, l)                                                              \
    __builtin_shufflevector(a, b, VEC_LANE(i), VEC_LANE(j), VEC_LANE(k), VEC_LANE(l),              \
                            VEC_LANE(i) + 4, VEC_LANE(j) + 4, VEC_LANE(k) + 4, VEC_LANE(l) + 4)
#define VEC_LANE(i) ((i) + (i) / 4 * 4)

/* The low halves of a and b, or their high ones. */
STBC_INLINE stbc_vec vec_pair_halves(stbc_vec a, stbc_vec b, int half)
{
    return half ? __builtin_shufflevector(a, b, 4, 5, 6, 7, 12, 13, 14, 15)
                : __builtin_shufflevector(a, b, 0, 1, 2, 3, 8, 9, 10, 11);
}

/* A mask: all ones in the lanes where a < b. */
STBC_INLINE stbc_ivec vec_less(stbc_vec a, stbc_vec b)
{
    return a < b;
}

STBC_INLINE stbc_ivec ivec_equal(stbc_ivec a, int32_t b)
{
    return a == b;
}

/* vec_min() and vec_max() give b where either is NaN. */
STBC_INLINE stbc_vec vec_min(stbc_vec a, stbc_vec b)
{
    return _mm256_min_ps(a, b);
}

STBC_INLINE stbc_vec vec_max(stbc_vec a, stbc_vec b)
{
    return _mm256_max_ps(a, b);
}

#else

typedef union {
    stbc_vec whole;
    stbc_half halves[2];
} stbc_halved;

STBC_INLINE stbc_half vec_half(stbc_vec x, int half)
{
    return (stbc_halved){x}.halves[half];
}

STBC_INLINE stbc_vec vec_join(stbc_half low, stbc_half high)
{
    return (stbc_halved){.halves = {low, high}}.whole;
}

#define VEC_SHUFFLE(a, b, ...)                                                                     \
    vec_join(__builtin_shufflevector(vec_half(a, 0), vec_half(b, 0), __VA_ARGS__),                 \
             __builtin_shufflevector(vec_half(a, 1), vec_half(b, 1), __VA_ARGS__))

STBC_INLINE stbc_vec vec_pair_halves(stbc_vec a, stbc_vec b, int half)
{
    return vec_join(vec_half(a, half), vec_half(b, half));
}

STBC_INLINE stbc_ivec vec_less(stbc_vec a, stbc_vec b)
{
    return (stbc_ivec)vec_join((stbc_half)(vec_half(a, 0) < vec_half(b, 0)),
                               (stbc_half)(vec_half(a, 1) < vec_half(b, 1)));
}

STBC_INLINE stbc_ivec ivec_equal(stbc_ivec a, int32_t b)
{
    return (stbc_ivec)vec_join((stbc_half)((stbc_ihalf)vec_half((stbc_vec)a, 0) == b),
                               (stbc_half)((stbc_ihalf)vec_half((stbc_vec)a, 1) == b));
}

STBC_INLINE stbc_half half_min(stbc_half a, stbc_half b)
{
    stbc_half least;
    for (int i = 0; i < STBC_LANES / 2; i++) {
        least[i] = STBC_MIN(a[i], b[i]);
    }
    return least;
}

STBC_INLINE stbc_half half_max(stbc_half a, stbc_half b)
{
    stbc_half most;
    for (int i = 0; i < STBC_LANES / 2; i++) {
        most[i] = STBC_MAX(a[i], b[i]);
    }
    return most;
}

STBC_INLINE stbc_vec vec_min(stbc_vec a, stbc_vec b)
{
    return vec_join(half_min(vec_half(a, 0), vec_half(b, 0)),
                    half_min(vec_half(a, 1), vec_half(b, 1)));
}

STBC_INLINE stbc_vec vec_max(stbc_vec a, stbc_vec b)
{
    return vec_join(half_max(vec_half(a, 0), vec_half(b, 0)),
                    half_max(vec_half(a, 1), vec_half(b, 1)));
}

#endif

/* ---- Real vectors ---- */

STBC_INLINE stbc_ivec vec_above(stbc_vec x, float least)
{
    return vec_less(vec_splat(least), x);
}

STBC_INLINE stbc_ivec vec_below(stbc_vec x, float most)
{
    return vec_less(x, vec_splat(most));
}

/* A mask of a group's lanes that are among the first n_lanes. */
STBC_INLINE stbc_ivec lanes_in_use(int group, int n_lanes)
{
    return ((stbc_ivec){0, 1, 2, 3, 4, 5, 6, 7} - (n_lanes - group * STBC_LANES)) >> 31;
}

STBC_INLINE bool vec_any(stbc_ivec mask)
{
    typedef int64_t two_words __attribute__((vector_size(16)));
    const two_words either =
        (two_words)vec_half((stbc_vec)mask, 0) | (two_words)vec_half((stbc_vec)mask, 1);
    return either[0] | either[1];
}

/* x in the lanes of the mask, and zero in the others. */
STBC_INLINE stbc_vec vec_where(stbc_ivec mask, stbc_vec x)
{
    return (stbc_vec)(mask & (stbc_ivec)x);
}

STBC_INLINE stbc_vec vec_select(stbc_ivec mask, stbc_vec if_true, stbc_vec if_false)
{
    return (stbc_vec)((mask & (stbc_ivec)if_true) | (~mask & (stbc_ivec)if_false));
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
    const stbc_half four = vec_half(x, 0) + vec_half(x, 1);
    const stbc_half two = four + __builtin_shufflevector(four, four, 2, 3, 2, 3);
    return two[0] + two[1];
}

STBC_INLINE stbc_vec vec_add_neighbours(stbc_vec a, stbc_vec b)
{
    return VEC_SHUFFLE(a, b, 0, 2, 4, 6) + VEC_SHUFFLE(a, b, 1, 3, 5, 7);
}

/* Lane i is vec_sum(rows[i]). */
STBC_INLINE stbc_vec vec_sum_each(const stbc_vec *rows)
{
    const stbc_vec low = vec_add_neighbours(vec_add_neighbours(rows[0], rows[1]),
                                            vec_add_neighbours(rows[2], rows[3]));
    const stbc_vec high = vec_add_neighbours(vec_add_neighbours(rows[4], rows[5]),
                                             vec_add_neighbours(rows[6], rows[7]));
    return vec_pair_halves(low, high, 0) + vec_pair_halves(low, high, 1);
}

/* Of four complex numbers as they lie in memory: each real part trades places with its imaginary.
 */
STBC_INLINE stbc_vec vec_swap_parts(stbc_vec x)
{
    return VEC_SHUFFLE(x, x, 1, 0, 3, 2);
}

/* ---- Complex vectors ---- */

STBC_INLINE stbc_cvec cvec_splat(stbc_complex x)
{
    return (stbc_cvec){vec_splat(crealf(x)), vec_splat(cimagf(x))};
}

/* a holds the complex numbers 0, 1, 4 and 5, and b holds 2, 3, 6 and 7. */
STBC_INLINE stbc_cvec cvec_separate(stbc_vec a, stbc_vec b)
{
    return (stbc_cvec){VEC_SHUFFLE(a, b, 0, 2, 4, 6), VEC_SHUFFLE(a, b, 1, 3, 5, 7)};
}

/* Eight consecutive complex numbers. */
STBC_INLINE stbc_cvec cvec_load(const stbc_complex *source)
{
    const stbc_vec low = *(const stbc_vec *)source;
    const stbc_vec high = *(const stbc_vec *)(source + 4);
    return cvec_separate(vec_pair_halves(low, high, 0), vec_pair_halves(low, high, 1));
}

/* A complex number moves as one double. */
STBC_INLINE stbc_half half_gather(const stbc_complex *const *sources, size_t index)
{
    typedef double moved __attribute__((aligned(4), may_alias));
    typedef double two_moved __attribute__((vector_size(16)));
    return (stbc_half)(two_moved){*(const moved *)(sources[0] + index),
                                  *(const moved *)(sources[1] + index)};
}

/* Lane i takes sources[i][index]. */
STBC_INLINE stbc_cvec cvec_gather(const stbc_complex *const *sources, size_t index)
{
    return cvec_separate(
        vec_join(half_gather(sources, index), half_gather(sources + 4, index)),
        vec_join(half_gather(sources + 2, index), half_gather(sources + 6, index)));
}

STBC_INLINE void cvec_store(stbc_complex *target, stbc_cvec x)
{
    const stbc_vec a = VEC_SHUFFLE(x.re, x.im, 0, 4, 1, 5);
    const stbc_vec b = VEC_SHUFFLE(x.re, x.im, 2, 6, 3, 7);
    *(stbc_vec *)target = vec_pair_halves(a, b, 0);
    *(stbc_vec *)(target + 4) = vec_pair_halves(a, b, 1);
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

STBC_INLINE stbc_cvec cvec_where(stbc_ivec mask, stbc_cvec x)
{
    return (stbc_cvec){vec_where(mask, x.re), vec_where(mask, x.im)};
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

#endif

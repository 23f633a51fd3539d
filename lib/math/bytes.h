/* SPDX-License-Identifier: GPL-3.0-or-later */
/* As many bytes as a register holds, for the decoders: 32 with AVX2, and else 16. They are unsigned
 * unless a function says otherwise. The plain forms are those that compilers turn into a few
 * instructions of SSE2 or NEON. */
#ifndef STBC_MATH_BYTES_H
#define STBC_MATH_BYTES_H

#include "math/vec.h"

#include <string.h>

#ifdef STBC_TARGET_AVX2
enum { STBC_BYTES = 32 };
#else
enum { STBC_BYTES = 16 };
#endif

typedef uint8_t stbc_bytes __attribute__((vector_size(STBC_BYTES)));
typedef int8_t stbc_signed_bytes __attribute__((vector_size(STBC_BYTES)));

/* These two need no alignment. */
STBC_INLINE stbc_bytes bytes_load(const void *source)
{
    stbc_bytes x;
    memcpy(&x, source, sizeof x);
    return x;
}

STBC_INLINE void bytes_store(void *target, stbc_bytes x)
{
    memcpy(target, &x, sizeof x);
}

STBC_INLINE stbc_bytes bytes_splat(uint8_t x)
{
    return (stbc_bytes){0} + x;
}

/* All ones where a signed byte is negative. */
STBC_INLINE stbc_bytes bytes_negative(stbc_bytes x)
{
    return (stbc_bytes)((stbc_signed_bytes)x < 0);
}

#ifdef STBC_TARGET_AVX2

#define STBC_BYTES_BY(name, intrinsic)                                                             \
    STBC_INLINE stbc_bytes name(stbc_bytes a, stbc_bytes b)                                        \
    {                                                                                              \
        return (stbc_bytes)intrinsic((__m256i)a, (__m256i)b);                                      \
    }

STBC_BYTES_BY(bytes_min, _mm256_min_epu8)
STBC_BYTES_BY(bytes_max, _mm256_max_epu8)
STBC_BYTES_BY(bytes_add, _mm256_adds_epu8)
STBC_BYTES_BY(bytes_sub, _mm256_subs_epu8)
STBC_BYTES_BY(bytes_add_signed, _mm256_adds_epi8)
STBC_BYTES_BY(bytes_sub_signed, _mm256_subs_epi8)

STBC_INLINE stbc_bytes bytes_abs(stbc_bytes x)
{
    return (stbc_bytes)_mm256_abs_epi8((__m256i)x);
}

STBC_INLINE stbc_bytes bytes_flip(stbc_bytes x, stbc_bytes signs)
{
    return (stbc_bytes)_mm256_sign_epi8((__m256i)x, (__m256i)(signs | 1));
}

STBC_INLINE stbc_bytes bytes_select(stbc_bytes mask, stbc_bytes if_true, stbc_bytes if_false)
{
    return (stbc_bytes)_mm256_blendv_epi8((__m256i)if_false, (__m256i)if_true, (__m256i)mask);
}

STBC_INLINE int bytes_count_negative(stbc_bytes x)
{
    return __builtin_popcount(_mm256_movemask_epi8((__m256i)x));
}

#else

STBC_INLINE stbc_bytes bytes_min(stbc_bytes a, stbc_bytes b)
{
#if __has_builtin(__builtin_elementwise_min)
    return __builtin_elementwise_min(a, b);
#else
    stbc_bytes least;
    for (int i = 0; i < STBC_BYTES; i++) {
        least[i] = STBC_MIN(a[i], b[i]);
    }
    return least;
#endif
}

STBC_INLINE stbc_bytes bytes_max(stbc_bytes a, stbc_bytes b)
{
#if __has_builtin(__builtin_elementwise_max)
    return __builtin_elementwise_max(a, b);
#else
    stbc_bytes most;
    for (int i = 0; i < STBC_BYTES; i++) {
        most[i] = STBC_MAX(a[i], b[i]);
    }
    return most;
#endif
}

/* These four saturate. */
STBC_INLINE stbc_bytes bytes_add(stbc_bytes a, stbc_bytes b)
{
    return bytes_min(a, ~b) + b;
}

STBC_INLINE stbc_bytes bytes_sub(stbc_bytes a, stbc_bytes b)
{
    return bytes_max(a, b) - b;
}

/* The mirror makes a unsigned, and turns it round where b takes from it. */
STBC_INLINE stbc_bytes bytes_add_signed(stbc_bytes a, stbc_bytes b)
{
    const stbc_bytes mirror = bytes_negative(b) ^ 0x80;
    return bytes_add(a ^ mirror, bytes_min(b, -b)) ^ mirror;
}

STBC_INLINE stbc_bytes bytes_sub_signed(stbc_bytes a, stbc_bytes b)
{
    return ~bytes_add_signed(~a, b);
}

/* The size of a signed byte. */
STBC_INLINE stbc_bytes bytes_abs(stbc_bytes x)
{
    return bytes_min(x, -x);
}

/* x, negated where signs is negative. */
STBC_INLINE stbc_bytes bytes_flip(stbc_bytes x, stbc_bytes signs)
{
    return (x ^ bytes_negative(signs)) - bytes_negative(signs);
}

STBC_INLINE stbc_bytes bytes_select(stbc_bytes mask, stbc_bytes if_true, stbc_bytes if_false)
{
    return ((if_true ^ if_false) & mask) ^ if_false;
}

/* The product adds up a word's bytes in its top one. */
STBC_INLINE int bytes_count_negative(stbc_bytes x)
{
    typedef uint64_t two_words __attribute__((vector_size(STBC_BYTES)));
    const two_words ones = (two_words)(x >> 7);
    return (int)((ones[0] + ones[1]) * 0x0101010101010101U >> 56);
}

#endif

#endif

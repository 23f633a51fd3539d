/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Choosing between a kernel's plain and AVX2 forms at run time.
 *
 * A kernel NAME exists as NAME_plain and, on x86-64, NAME_avx2. It is written either
 *   once, as STBC_KERNEL(NAME) in a *_kernels.c file, which is compiled for each target, or
 *   twice, with NAME_avx2 in intrinsics in an *_avx2.c file.
 * Callers write STBC_CALL(NAME, arguments...), and tables hold STBC_PICK(NAME). */
#ifndef STBC_MATH_DISPATCH_H
#define STBC_MATH_DISPATCH_H

#include <stdbool.h>

/* Set once, as the library loads. */
extern bool stbc_is_avx2_chosen __attribute__((visibility("hidden")));

/* The processor has AVX2 and FMA, and STBC_VECTOR is not "plain". */
static inline bool stbc_use_avx2(void)
{
    return stbc_is_avx2_chosen;
}

#define STBC_DECLARE_KERNEL(result, name, ...)                                                     \
    result name##_plain(__VA_ARGS__);                                                              \
    result name##_avx2(__VA_ARGS__)

#ifdef STBC_TARGET_AVX2
#define STBC_KERNEL(name) name##_avx2
#else
#define STBC_KERNEL(name) name##_plain
#endif

#ifdef STBC_HAVE_AVX2
#define STBC_PICK(name) (stbc_use_avx2() ? name##_avx2 : name##_plain)
#else
#define STBC_PICK(name) name##_plain
#endif

#define STBC_CALL(name, ...) STBC_PICK(name)(__VA_ARGS__)

#endif

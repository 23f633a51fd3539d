/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "math/dispatch.h"

#include <stbc/common.h>
#include <stdlib.h>
#include <string.h>

static bool use_avx2;

#ifdef STBC_HAVE_AVX2
__attribute__((constructor)) static void choose_vector_path(void)
{
    const char *forced = getenv("STBC_VECTOR");
    __builtin_cpu_init();
    use_avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
               !(forced && strcmp(forced, "plain") == 0);
}
#endif

bool stbc_use_avx2(void)
{
    return use_avx2;
}

const char *stbc_vector_path(void)
{
    return use_avx2 ? "avx2" : "plain";
}

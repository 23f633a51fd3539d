/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "math/dispatch.h"

#include <stbc/common.h>
#include <stdlib.h>
#include <string.h>

bool stbc_is_avx2_chosen;

#ifdef STBC_HAVE_AVX2
__attribute__((constructor)) static void choose_vector_path(void)
{
    const char *forced = getenv("STBC_VECTOR");
    __builtin_cpu_init();
    stbc_is_avx2_chosen = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
                          !(forced && strcmp(forced, "plain") == 0);
}
#endif

const char *stbc_vector_path(void)
{
    return stbc_is_avx2_chosen ? "avx2" : "plain";
}

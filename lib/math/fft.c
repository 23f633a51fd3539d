/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "math/fft.h"

#include <pthread.h>

static void destroy_plan(void *plan)
{
    fftwf_destroy_plan(plan);
}

fftwf_plan stbc_fft_plan(int size, stbc_complex *in, stbc_complex *out, int sign, stbc_arena *arena)
{
    /* This puts a lock inside FFTW, so it also covers the plans of GNU Radio's own blocks. */
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, fftwf_make_planner_thread_safe);
    if (arena->failed) {
        return NULL;
    }
    return stbc_arena_adopt(arena, fftwf_plan_dft_1d(size, in, out, sign, FFTW_ESTIMATE),
                            destroy_plan);
}

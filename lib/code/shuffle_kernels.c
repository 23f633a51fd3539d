/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "code/shuffle.h"

STBC_INLINE void apply_shuffle(const stbc_shuffle *shuffle, const float *input, float *output)
{
    const float *window = input + shuffle->window;
#ifdef STBC_TARGET_AVX2
    const stbc_vec gain = _mm256_loadu_ps(shuffle->gain);
    const stbc_vec picked = _mm256_permutevar8x32_ps(
        _mm256_loadu_ps(window), _mm256_loadu_si256((const __m256i *)shuffle->pick));
    _mm256_storeu_ps(output, (stbc_vec)((stbc_ivec)(gain * picked) & (gain != 0)));
#else
    for (int i = 0; i < STBC_LANES; i++) {
        const float product = shuffle->gain[i] * window[shuffle->pick[i]];
        output[i] = shuffle->gain[i] != 0 ? product : 0;
    }
#endif
}

STBC_INLINE void run_periods(const stbc_shuffle_plan *restrict plan, int n_shuffles,
                             const float *restrict input, size_t n_periods, float *restrict output)
{
    for (size_t period = 0; period < n_periods; period++) {
        for (int i = 0; i < n_shuffles; i++) {
            apply_shuffle(&plan->shuffles[i], input, output);
            output += STBC_LANES;
        }
        input += plan->n_inputs;
    }
}

void STBC_KERNEL(stbc_shuffle_run)(const stbc_shuffle_plan *restrict plan,
                                   const float *restrict input, size_t n_periods,
                                   float *restrict output)
{
    /* With a constant count, a short plan stays in registers. */
    switch (plan->n_shuffles) {
    case 1:
        run_periods(plan, 1, input, n_periods, output);
        break;
    case 2:
        run_periods(plan, 2, input, n_periods, output);
        break;
    default:
        run_periods(plan, plan->n_shuffles, input, n_periods, output);
    }
}

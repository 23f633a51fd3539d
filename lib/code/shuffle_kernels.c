/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "code/shuffle.h"

STBC_INLINE stbc_vec apply_shuffle(const stbc_shuffle *shuffle, const float *input)
{
    const float *window = input + shuffle->window;
    const stbc_vec gain = *(const stbc_vec *)shuffle->gain;
#ifdef STBC_TARGET_AVX2
    const stbc_vec picked = _mm256_permutevar8x32_ps(
        _mm256_loadu_ps(window), _mm256_loadu_si256((const __m256i *)shuffle->pick));
#else
    const int32_t *pick = shuffle->pick;
    const stbc_vec picked =
        vec_join((stbc_half){window[pick[0]], window[pick[1]], window[pick[2]], window[pick[3]]},
                 (stbc_half){window[pick[4]], window[pick[5]], window[pick[6]], window[pick[7]]});
#endif
    return vec_where(~ivec_equal((stbc_ivec)gain, 0), gain * picked);
}

STBC_INLINE void run_periods(const stbc_shuffle_plan *restrict plan, int n_vectors, int n_summed,
                             const float *restrict input, size_t n_periods, float *restrict output)
{
    for (size_t period = 0; period < n_periods; period++) {
        for (int i = 0; i < n_vectors; i++) {
            stbc_vec sum = apply_shuffle(&plan->shuffles[i * n_summed], input);
            for (int k = 1; k < n_summed; k++) {
                sum += apply_shuffle(&plan->shuffles[i * n_summed + k], input);
            }
            *(stbc_vec *)output = sum;
            output += STBC_LANES;
        }
        input += plan->n_inputs;
    }
}

/* With constant counts, a short plan stays in registers. */
void STBC_KERNEL(stbc_shuffle_run)(const stbc_shuffle_plan *restrict plan,
                                   const float *restrict input, size_t n_periods,
                                   float *restrict output)
{
    switch (plan->n_vectors == 1 ? plan->n_summed : 0) {
    case 1:
        run_periods(plan, 1, 1, input, n_periods, output);
        return;
    case 2:
        run_periods(plan, 1, 2, input, n_periods, output);
        return;
    case 4:
        run_periods(plan, 1, 4, input, n_periods, output);
        return;
    case STBC_MAX_SUMMED:
        run_periods(plan, 1, STBC_MAX_SUMMED, input, n_periods, output);
        return;
    default:
        break;
    }
    if (plan->n_summed > 1) {
        run_periods(plan, plan->n_vectors, plan->n_summed, input, n_periods, output);
    } else if (plan->n_vectors == 2) {
        run_periods(plan, 2, 1, input, n_periods, output);
    } else {
        run_periods(plan, plan->n_vectors, 1, input, n_periods, output);
    }
}

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Built without fused multiply-adds, so that a seed fades alike with and without AVX2. */
#include "sim/fading.h"

#include "math/vec_functions.h"

void STBC_KERNEL(stbc_sum_rays)(const stbc_cvec *rays, const stbc_vec *shifts, double periods,
                                int n, stbc_complex *gains)
{
    for (int i = 0; i < n; i++) {
        stbc_cvec sum = {0};
        for (int g = i * STBC_RAY_GROUPS; g < (i + 1) * STBC_RAY_GROUPS; g++) {
            float phases[STBC_LANES];
            for (int lane = 0; lane < STBC_LANES; lane++) {
                const double turns = periods * shifts[g][lane];
                phases[lane] = (float)(turns - trunc(turns));
            }
            sum = cvec_mac(sum, rays[g], cvec_turn(*(const stbc_vec *)phases));
        }
        gains[i] = cvec_sum(sum);
    }
}

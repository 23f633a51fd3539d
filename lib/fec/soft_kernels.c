/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "fec/soft.h"

/* Two sums in turn hide the adder's latency. */
STBC_INLINE float sum_sizes(const stbc_vec *llrs, size_t n)
{
    stbc_vec even = n % 2 ? vec_abs(llrs[n - 1]) : vec_splat(0);
    stbc_vec odd = {0};
    for (size_t i = 0; i + 1 < n; i += 2) {
        even += vec_abs(llrs[i]);
        odd += vec_abs(llrs[i + 1]);
    }
    return vec_sum(even + odd);
}

/* Adding 1.5 * 2^23 leaves the nearest whole number in a float's low bits. */
STBC_INLINE int8_t round_to_byte(float x)
{
    const float shifted = x + 0x1.8p23F;
    int32_t bits;
    memcpy(&bits, &shifted, sizeof bits);
    return (int8_t)bits;
}

void STBC_KERNEL(stbc_quantize_llrs)(const stbc_vec *llrs, size_t n, size_t n_used,
                                     stbc_soft_scale wanted, int8_t *restrict soft)
{
    const float by_mean = wanted.mean * (float)n_used / sum_sizes(llrs, n);
    const float scale = stbc_clamp(by_mean, wanted.per_nat, 1e30F);
    const float *values = (const float *)llrs;
    for (size_t i = 0; i < n * STBC_LANES; i++) {
        const float not_low = STBC_MAX(values[i] * scale, -wanted.limit);
        soft[i] = round_to_byte(STBC_MIN(not_low, wanted.limit));
    }
}

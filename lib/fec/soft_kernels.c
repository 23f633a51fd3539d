/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "fec/soft.h"

STBC_INLINE void store_bytes(stbc_vec values, int8_t *bytes)
{
    const stbc_vec rounded = values + vec_flip(vec_splat(0.5F), values);
    const stbc_ivec whole = __builtin_convertvector(rounded, stbc_ivec);
#ifdef STBC_TARGET_AVX2
    const __m128i shorts = _mm_packs_epi32(_mm256_castsi256_si128((__m256i)whole),
                                           _mm256_extracti128_si256((__m256i)whole, 1));
    _mm_storeu_si64(bytes, _mm_packs_epi16(shorts, shorts));
#else
    for (int lane = 0; lane < STBC_LANES; lane++) {
        bytes[lane] = (int8_t)whole[lane];
    }
#endif
}

void STBC_KERNEL(stbc_quantize_llrs)(const stbc_vec *llrs, size_t n, size_t n_used,
                                     stbc_soft_scale wanted, int8_t *soft)
{
    stbc_vec sum = {0};
    for (size_t i = 0; i < n; i++) {
        sum += vec_abs(llrs[i]);
    }
    const float by_mean = wanted.mean * (float)n_used / vec_sum(sum);
    const float scale = stbc_clamp(by_mean, wanted.per_nat, 1e30F);
    for (size_t i = 0; i < n; i++) {
        store_bytes(vec_limit(llrs[i] * scale, wanted.limit), soft + i * STBC_LANES);
    }
}

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The forward pass with the 64 metrics in two registers.
 *
 * A state's six bits choose a register, a 128-bit half and one of 16 bytes. A step drops the bit
 * that chooses the register and puts the new bit there; a shuffle then trades it for the next
 * oldest. Shuffles across halves are slow, so only a hop's first step uses one: its new bit waits
 * as the choice of half while the other four pass through the byte index. After five steps the
 * states are in their natural order again. */
#include "fec/trellis.h"

#include <immintrin.h>
#include <string.h>

/* A byte for each state. */
typedef struct {
    __m256i low;
    __m256i high;
} state_bytes;

static inline __m256i load(const uint8_t *bytes)
{
    return _mm256_loadu_si256((const __m256i *)bytes);
}

void stbc_trellis_costs_avx2(const int8_t *soft, size_t n_steps, uint8_t *costs)
{
    const __m256i zero = _mm256_setzero_si256();
    const __m256i firsts = _mm256_mullo_epi32(_mm256_setr_epi32(0, 2, 4, 6, 8, 10, 12, 14),
                                              _mm256_set1_epi32(0x01010101));
    const __m256i seconds = _mm256_add_epi8(firsts, _mm256_set1_epi8(1));
    const __m256i first_is_zero = _mm256_set1_epi32(0x00FF00FF);
    const __m256i second_is_zero = _mm256_set1_epi32(0x0000FFFF);
    size_t step = 0;
    for (; step + 8 <= n_steps; step += 8) {
        const __m256i pairs =
            _mm256_broadcastsi128_si256(_mm_loadu_si128((const __m128i *)(soft + 2 * step)));
        const __m256i first = _mm256_shuffle_epi8(pairs, firsts);
        const __m256i second = _mm256_shuffle_epi8(pairs, seconds);
        const __m256i ones =
            _mm256_add_epi8(_mm256_max_epi8(first, zero), _mm256_max_epi8(second, zero));
        const __m256i saved = _mm256_add_epi8(first & first_is_zero, second & second_is_zero);
        _mm256_storeu_si256((__m256i *)(costs + 4 * step), _mm256_sub_epi8(ones, saved));
    }
    stbc_trellis_costs_plain(soft + 2 * step, n_steps - step, costs + 4 * step);
}

/* The state that lies at a byte of the low register before the given step of a hop. */
static unsigned state_at(unsigned position, int step)
{
    if (step == 0) {
        return position;
    }
    const unsigned half = position >> 4;
    const unsigned byte = position & 15;
    const int n_newer = step - 1; /* bits that came after the one that chooses the half */
    return (byte >> n_newer) << step | half << n_newer | (byte & ((1U << n_newer) - 1));
}

static inline state_bytes trade_register_bit(__m256i zeros, __m256i ones, int step)
{
    if (step == 0) {
        return (state_bytes){_mm256_inserti128_si256(zeros, _mm256_castsi256_si128(ones), 1),
                             _mm256_permute2x128_si256(zeros, ones, 0x31)};
    }
    return (state_bytes){_mm256_unpacklo_epi8(zeros, ones), _mm256_unpackhi_epi8(zeros, ones)};
}

/* In every byte. */
static inline __m256i least_metric(state_bytes metrics)
{
    const __m256i of_32 = _mm256_min_epu8(metrics.low, metrics.high);
    const __m128i of_16 =
        _mm_min_epu8(_mm256_castsi256_si128(of_32), _mm256_extracti128_si256(of_32, 1));
    return _mm256_broadcastb_epi8(_mm_minpos_epu16(_mm_min_epu8(of_16, _mm_srli_epi16(of_16, 8))));
}

/* Add, compare, select. Returns the metrics. */
static inline __m256i select_paths(state_bytes metrics, state_bytes origins, __m256i low_cost,
                                   __m256i high_cost, __m256i *origin)
{
    const __m256i low = _mm256_adds_epu8(metrics.low, low_cost);
    const __m256i best = _mm256_min_epu8(low, _mm256_adds_epu8(metrics.high, high_cost));
    *origin = _mm256_blendv_epi8(origins.high, origins.low, _mm256_cmpeq_epi8(best, low));
    return best;
}

void stbc_trellis_search_avx2(const uint8_t *costs, size_t n_hops, uint8_t *origins)
{
    uint8_t pairs[STBC_TRELLIS_HOP][2][32];
    uint8_t states[STBC_TRELLIS_STATES];
    for (int step = 0; step < STBC_TRELLIS_HOP; step++) {
        for (int i = 0; i < 32; i++) {
            pairs[step][0][i] = stbc_trellis_pair(2 * state_at(i, step));
            pairs[step][1][i] = pairs[step][0][i] ^ 3;
        }
    }
    for (int state = 0; state < STBC_TRELLIS_STATES; state++) {
        states[state] = state;
    }
    state_bytes metrics = {_mm256_cmpgt_epi8(load(states), _mm256_setzero_si256()),
                           _mm256_set1_epi8(-1)};
    for (size_t hop = 0; hop < n_hops; hop++) {
        /* Metrics never fall, so this is still safe to subtract when the hop ends. */
        const __m256i least = least_metric(metrics);
        state_bytes origin = {load(states), load(states + 32)};
#pragma GCC unroll 5
        for (int step = 0; step < STBC_TRELLIS_HOP; step++) {
            int32_t packed;
            memcpy(&packed, costs, sizeof packed);
            costs += STBC_TRELLIS_PAIRS;
            const __m256i table = _mm256_set1_epi32(packed);
            const __m256i same = _mm256_shuffle_epi8(table, load(pairs[step][0]));
            const __m256i flipped = _mm256_shuffle_epi8(table, load(pairs[step][1]));
            __m256i zero_origin;
            __m256i one_origin;
            const __m256i zero = select_paths(metrics, origin, same, flipped, &zero_origin);
            const __m256i one = select_paths(metrics, origin, flipped, same, &one_origin);
            metrics = trade_register_bit(zero, one, step);
            origin = trade_register_bit(zero_origin, one_origin, step);
        }
        metrics.low = _mm256_sub_epi8(metrics.low, least);
        metrics.high = _mm256_sub_epi8(metrics.high, least);
        _mm256_storeu_si256((__m256i *)(origins + hop * STBC_TRELLIS_STATES), origin.low);
        _mm256_storeu_si256((__m256i *)(origins + hop * STBC_TRELLIS_STATES + 32), origin.high);
    }
}

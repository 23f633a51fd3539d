/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The plain forward pass, with the states in their natural order in vectors of 16 bytes. */
#include "fec/trellis.h"

#include "math/bytes.h"

enum { VECTORS = STBC_TRELLIS_STATES / STBC_BYTES, HALF = VECTORS / 2 };

/* A byte for each state. */
typedef struct {
    stbc_bytes metric[VECTORS];
    stbc_bytes origin[VECTORS];
} survivors;

/* Masks, all ones where a state of the lower half, followed by a zero, sends a one. */
typedef struct {
    stbc_bytes first[HALF];
    stbc_bytes second[HALF];
} branch_masks;

void stbc_trellis_costs_plain(const int8_t *restrict soft, size_t n_steps, uint8_t *restrict costs)
{
    for (size_t step = 0; step < n_steps; step++) {
        const int8_t first = soft[2 * step];
        const int8_t second = soft[2 * step + 1];
        const uint8_t first_one = first > 0 ? first : 0;
        const uint8_t second_one = second > 0 ? second : 0;
        const uint8_t first_zero = first_one - first;
        const uint8_t second_zero = second_one - second;
        costs[4 * step] = first_zero + second_zero;
        costs[4 * step + 1] = first_one + second_zero;
        costs[4 * step + 2] = first_zero + second_one;
        costs[4 * step + 3] = first_one + second_one;
    }
}

/* States i and i + 32 lead to 2 i with a zero, and to 2 i + 1 with a one. */
STBC_INLINE void interleave(stbc_bytes zeros, stbc_bytes ones, stbc_bytes *states)
{
    states[0] = __builtin_shufflevector(zeros, ones, 0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6,
                                        22, 7, 23);
    states[1] = __builtin_shufflevector(zeros, ones, 8, 24, 9, 25, 10, 26, 11, 27, 12, 28, 13, 29,
                                        14, 30, 15, 31);
}

/* Add, compare, select. Returns the metrics. */
STBC_INLINE stbc_bytes select_paths(const survivors *from, int i, stbc_bytes low_cost,
                                    stbc_bytes high_cost, stbc_bytes *origin)
{
    const stbc_bytes low = bytes_add(from->metric[i], low_cost);
    const stbc_bytes best = bytes_min(low, bytes_add(from->metric[HALF + i], high_cost));
    *origin = bytes_select((stbc_bytes)(best == low), from->origin[i], from->origin[HALF + i]);
    return best;
}

/* A pair costs as much as two zeros do, and so much more for each one in it. */
STBC_INLINE survivors advance(survivors from, const branch_masks *masks, const uint8_t *cost)
{
    const stbc_bytes zeros = bytes_splat(cost[0]);
    const stbc_bytes first = bytes_splat(cost[1]) - zeros;
    const stbc_bytes second = bytes_splat(cost[2]) - zeros;
    survivors to;
    for (int i = 0; i < HALF; i++) {
        const stbc_bytes ones = (masks->first[i] & first) + (masks->second[i] & second);
        const stbc_bytes same = zeros + ones;
        const stbc_bytes flipped = zeros + first + second - ones;
        stbc_bytes origins[2];
        const stbc_bytes zero = select_paths(&from, i, same, flipped, &origins[0]);
        const stbc_bytes one = select_paths(&from, i, flipped, same, &origins[1]);
        interleave(zero, one, to.metric + 2 * i);
        interleave(origins[0], origins[1], to.origin + 2 * i);
    }
    return to;
}

STBC_INLINE uint8_t least_metric(const survivors *paths)
{
    uint8_t lanes[STBC_BYTES];
    bytes_store(lanes, bytes_min(bytes_min(paths->metric[0], paths->metric[1]),
                                 bytes_min(paths->metric[2], paths->metric[3])));
    uint8_t least = UINT8_MAX;
#pragma GCC unroll 1
    for (int i = 0; i < STBC_BYTES; i++) {
        least = STBC_MIN(least, lanes[i]);
    }
    return least;
}

void stbc_trellis_search_plain(const uint8_t *costs, size_t n_hops, uint8_t *origins)
{
    branch_masks masks;
    for (int i = 0; i < STBC_TRELLIS_STATES / 2; i++) {
        ((uint8_t *)masks.first)[i] = stbc_trellis_pair(2 * i) & 1 ? UINT8_MAX : 0;
        ((uint8_t *)masks.second)[i] = stbc_trellis_pair(2 * i) & 2 ? UINT8_MAX : 0;
    }
    survivors start;
    for (int state = 0; state < STBC_TRELLIS_STATES; state++) {
        ((uint8_t *)start.metric)[state] = state ? UINT8_MAX : 0;
        ((uint8_t *)start.origin)[state] = state;
    }
    for (size_t hop = 0; hop < n_hops; hop++, origins += STBC_TRELLIS_STATES) {
        const uint8_t least = least_metric(&start);
        survivors paths = start;
#pragma GCC unroll 5
        for (int step = 0; step < STBC_TRELLIS_HOP; step++, costs += STBC_TRELLIS_PAIRS) {
            paths = advance(paths, &masks, costs);
        }
        for (int i = 0; i < VECTORS; i++) {
            start.metric[i] = paths.metric[i] - least;
            bytes_store(origins + i * STBC_BYTES, paths.origin[i]);
        }
    }
}

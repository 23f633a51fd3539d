/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The plain forward pass, in loops over bytes that a compiler can vectorise. */
#include "fec/trellis.h"

#include <string.h>

enum { BUTTERFLIES = STBC_TRELLIS_STATES / 2 };

typedef struct {
    uint8_t metric[STBC_TRELLIS_STATES];
    uint8_t origin[STBC_TRELLIS_STATES];
} survivors;

/* Masks, all ones where state i followed by a zero sends a one. */
typedef struct {
    uint8_t first[BUTTERFLIES];
    uint8_t second[BUTTERFLIES];
} branch_masks;

static inline uint8_t lesser(uint8_t a, uint8_t b)
{
    return a < b ? a : b;
}

static inline uint8_t add_saturating(uint8_t a, uint8_t b)
{
    return lesser(a, UINT8_MAX - b) + b;
}

static inline uint8_t choose(uint8_t mask, uint8_t if_set, uint8_t if_clear)
{
    return (mask & if_set) | (~mask & if_clear);
}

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

/* States i and i + 32 lead to states 2 i and 2 i + 1. */
static void advance(const survivors *restrict from, const branch_masks *restrict masks,
                    const uint8_t *restrict cost, survivors *restrict to)
{
    for (int i = 0; i < BUTTERFLIES; i++) {
        const uint8_t same = choose(masks->second[i], choose(masks->first[i], cost[3], cost[2]),
                                    choose(masks->first[i], cost[1], cost[0]));
        const uint8_t flipped = choose(masks->second[i], choose(masks->first[i], cost[0], cost[1]),
                                       choose(masks->first[i], cost[2], cost[3]));
        for (int bit = 0; bit < 2; bit++) {
            const uint8_t low = add_saturating(from->metric[i], bit ? flipped : same);
            const uint8_t high =
                add_saturating(from->metric[i + BUTTERFLIES], bit ? same : flipped);
            to->metric[2 * i + bit] = lesser(low, high);
            to->origin[2 * i + bit] =
                choose(low <= high ? UINT8_MAX : 0, from->origin[i], from->origin[i + BUTTERFLIES]);
        }
    }
}

void stbc_trellis_search_plain(const uint8_t *costs, size_t n_hops, uint8_t *origins)
{
    branch_masks masks;
    for (int i = 0; i < BUTTERFLIES; i++) {
        masks.first[i] = stbc_trellis_pair(2 * i) & 1 ? UINT8_MAX : 0;
        masks.second[i] = stbc_trellis_pair(2 * i) & 2 ? UINT8_MAX : 0;
    }
    survivors paths[STBC_TRELLIS_HOP + 1];
    memset(paths[0].metric, UINT8_MAX, sizeof paths[0].metric);
    paths[0].metric[0] = 0;
    for (int state = 0; state < STBC_TRELLIS_STATES; state++) {
        paths[0].origin[state] = state;
    }
    for (size_t hop = 0; hop < n_hops; hop++) {
        uint8_t least = UINT8_MAX;
        for (int state = 0; state < STBC_TRELLIS_STATES; state++) {
            least = lesser(least, paths[0].metric[state]);
        }
        for (int step = 0; step < STBC_TRELLIS_HOP; step++) {
            advance(&paths[step], &masks, costs, &paths[step + 1]);
            costs += STBC_TRELLIS_PAIRS;
        }
        const survivors *last = &paths[STBC_TRELLIS_HOP];
        for (int state = 0; state < STBC_TRELLIS_STATES; state++) {
            paths[0].metric[state] = last->metric[state] - least;
        }
        memcpy(origins + hop * STBC_TRELLIS_STATES, last->origin, sizeof last->origin);
    }
}

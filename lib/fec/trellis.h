/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The forward pass of the Viterbi decoder.
 *
 * A state is the last six bits, with the newest in bit 0. A path's metric is the sum of |soft| over
 * the coded bits that it contradicts. Metrics are bytes that saturate, and the least is subtracted
 * as they go, so only paths far behind the best lose their order.
 *
 * Steps go in hops of five. Rather than a decision for each step, a hop records the state from
 * which each survivor began it, so that tracing back takes one look-up for five bits. */
#ifndef STBC_FEC_TRELLIS_H
#define STBC_FEC_TRELLIS_H

#include "math/dispatch.h"

#include <stddef.h>
#include <stdint.h>

enum { STBC_TRELLIS_STATES = 64, STBC_TRELLIS_HOP = 5, STBC_TRELLIS_PAIRS = 4 };

/* The coded pair for seven bits with the newest in bit 0: polynomial 133's output, then 171's in
 * bit 1. Flipping the newest or the oldest bit flips both. */
static inline int stbc_trellis_pair(unsigned bits)
{
    return __builtin_parity(bits & 0155) | __builtin_parity(bits & 0117) << 1;
}

/* soft [n_steps, 2] -> costs [n_steps, STBC_TRELLIS_PAIRS], what each coded pair adds to a path. */
STBC_DECLARE_KERNEL(void, stbc_trellis_costs, const int8_t *soft, size_t n_steps, uint8_t *costs);

/* costs [n_hops, STBC_TRELLIS_HOP, STBC_TRELLIS_PAIRS] -> origins [n_hops, STBC_TRELLIS_STATES],
 * starting from state 0. A step's costs obey c3 = c1 + c2 - c0.
 * A tie goes to the path whose oldest bit is 0. */
STBC_DECLARE_KERNEL(void, stbc_trellis_search, const uint8_t *costs, size_t n_hops,
                    uint8_t *origins);

#endif

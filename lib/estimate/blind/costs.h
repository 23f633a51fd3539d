/* SPDX-License-Identifier: GPL-3.0-or-later */
/* What the solver's likelihoods cost, in the units of base/work.h. These figures, and those that
 * the other steps spend, are fitted to timings. */
#ifndef STBC_ESTIMATE_BLIND_COSTS_H
#define STBC_ESTIMATE_BLIND_COSTS_H

#include "code/link.h"

/* The soft decisions on one block in each lane. */
static inline int stbc_decision_cost(stbc_link link)
{
    return stbc_sent_parts(link) * (link.modulation > STBC_QPSK ? 8 : 3);
}

/* The detector's expect(), on one group. */
static inline int64_t stbc_expect_cost(stbc_link link, int n_rows)
{
    const int products = link.n_slots * stbc_count_paths(link);
    const int block = 12 + stbc_decision_cost(link) + 3 * products +
                      (link.code->is_alamouti ? 0 : 3 * link.code->n_terms) +
                      (link.is_orthogonal ? 0 : 20 + link.n_parts * link.n_parts);
    const int n_design_rows = link.is_orthogonal ? 1 : link.n_parts + 1;
    return (int64_t)(n_rows + n_design_rows) * block;
}

/* One step of eight guesses. */
static inline int64_t stbc_climb_cost(stbc_link link, int n_blocks)
{
    if (!link.code->is_alamouti) {
        return stbc_expect_cost(link, n_blocks);
    }
    return (int64_t)(n_blocks + 2) * (stbc_decision_cost(link) + 6 * link.n_rx - 1);
}

#endif

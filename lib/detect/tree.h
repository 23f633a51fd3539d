/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Max-log LLRs for a cluster of any size, by a sphere search of bounded length.
 *
 * It finds the likeliest block first, and then every LLR of up to 20 nats. Small codes are
 * exact, and the largest are not: 16 symbols of 256QAM that all mix gain little over linear
 * detection. */
#ifndef STBC_DETECT_TREE_H
#define STBC_DETECT_TREE_H

#include "code/link.h"
#include "math/vec.h"

/* One group of blocks, in the terms of ml.h. */
typedef struct {
    stbc_link link;
    const stbc_vec *gram;    /* [n_parts, n_parts] */
    const stbc_vec *matched; /* [n_parts] */
    bool wants_signs_only;
} stbc_block_costs;

/* llrs [n_symbols, bits] come in as the linear detector's, and the cluster's are replaced. Their
 * signs are those of the likeliest block that was found. Where the search has only bounded a
 * magnitude, the linear one is moved within those bounds. */
void stbc_tree_search(const stbc_block_costs *costs, unsigned cluster, int lane, stbc_vec *llrs);

#endif

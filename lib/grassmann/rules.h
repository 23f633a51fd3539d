/* SPDX-License-Identifier: GPL-3.0-or-later */
/* From the costs of windows to decisions on blocks: section III-B of the paper. */
#ifndef STBC_GRASSMANN_RULES_H
#define STBC_GRASSMANN_RULES_H

#include "grassmann/scorer.h"

#include <stbc/glrt.h>

typedef struct {
    stbc_glrt_rule rule;
    int bits; /* 0 if no LLRs are wanted */
    /* Work space. A state is the K - 1 blocks that one window shares with the next. */
    stbc_vec *marginals; /* [n_blocks, size]: the least cost with each codeword in each block */
    stbc_vec *forward;   /* [n_blocks, states] */
    stbc_vec *backward;  /* [2, states] */
    stbc_vec *leasts;    /* [n_blocks] */
    stbc_vec *fold;      /* [size] */
    /* Results. Each run adds to the last two, whose ratio is the noise power if the costs are
     * residuals. */
    stbc_ivec *indices; /* [n_positions] */
    stbc_vec *llrs;     /* [n_positions, bits], as differences of costs */
    stbc_vec residual;
    float freedom;
} stbc_rules;

/* Decides the blocks of a run that the scorer has begun with a hop of 1, into the results from
 * position first. If shared is not NULL it scores the states, and the sequential rule takes them
 * off each window but the first, which turns joint likelihoods into a chain of conditional ones. */
STBC_DECLARE_KERNEL(void, stbc_rules_apply, stbc_rules *rules, stbc_scorer *scorer,
                    stbc_scorer *shared, int first);

/* Adds each window's least cost to *total. */
STBC_DECLARE_KERNEL(void, stbc_add_least_costs, stbc_scorer *scorer, stbc_vec *total);

#endif

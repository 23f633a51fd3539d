/* SPDX-License-Identifier: GPL-3.0-or-later */
/* From the costs of windows to decisions on blocks: section III-B of the paper. */
#ifndef STBC_GRASSMANN_RULES_H
#define STBC_GRASSMANN_RULES_H

#include "grassmann/scorer.h"

#include <stbc/glrt.h>

#include <float.h>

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

/* Adds each window's -ln sum exp(-cost) to *total. The least cost alone would favour narrow priors,
 * under which a large codebook always has some codeword that fits. */
STBC_DECLARE_KERNEL(void, stbc_add_evidence, stbc_scorer *scorer, stbc_vec *total);

/* About exp(-x) for x >= 0, as (1 - x/16)^16. It is exactly 0 from 8 on. */
STBC_INLINE stbc_vec stbc_decay(stbc_vec x)
{
    stbc_vec root = vec_where(vec_below(x, 8), 1 - x / 16);
    for (int i = 0; i < 4; i++) {
        root *= root;
    }
    return root;
}

STBC_INLINE stbc_vec stbc_least_of(const stbc_vec *values, size_t stride, int n)
{
    stbc_vec least = values[0];
    for (int i = 1; i < n; i++) {
        least = vec_min(least, values[i * stride]);
    }
    return least;
}

#endif

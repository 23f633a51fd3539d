/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The encoder's fast path. In most codes each sample sent is one symbol, scaled and perhaps negated
 * or conjugated, so eight floats of output are a scaled shuffle of eight floats of input.
 * Where a sample mixes symbols, or neighbours take theirs from far apart, they are a sum of a few.
 */
#ifndef STBC_CODE_SHUFFLE_H
#define STBC_CODE_SHUFFLE_H

#include "math/dispatch.h"
#include "math/vec.h"

enum { STBC_MAX_SHUFFLES = 32, STBC_MAX_SUMMED = 8 };

/* output[i] = gain[i] input[window + pick[i]], or exactly zero where the gain is. */
typedef struct {
    int32_t pick[STBC_LANES]; /* 0 to 7 */
    float gain[STBC_LANES];
    int window;
} stbc_shuffle;

/* One period of the output: the fewest blocks that fill whole vectors. */
typedef struct {
    int n_blocks;
    int n_inputs; /* floats taken; a window may reach up to seven floats past them */
    int n_vectors;
    int n_summed;                             /* shuffles in each vector */
    stbc_shuffle shuffles[STBC_MAX_SHUFFLES]; /* [n_vectors, n_summed] */
} stbc_shuffle_plan;

/* input [n_periods, n_inputs] -> output [n_periods, n_vectors, 8] */
STBC_DECLARE_KERNEL(void, stbc_shuffle_run, const stbc_shuffle_plan *plan, const float *input,
                    size_t n_periods, float *output);

#endif

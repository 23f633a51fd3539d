/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The cost of every hypothesis in each window along a run of blocks. Windows are scored a chunk at
 * a time when first asked for, and kept while there is room, so memory does not grow with a run. */
#ifndef STBC_GRASSMANN_SCORER_H
#define STBC_GRASSMANN_SCORER_H

#include "grassmann/bank.h"
#include "grassmann/lanes.h"

typedef enum {
    STBC_SCORE_PROJECTORS,
    STBC_SCORE_ORTHONORMAL, /* the same costs for order 0, from each block's correlations */
    STBC_SCORE_PRIORS,
} stbc_score_form;

/* Hypothesis h costs values[h * stride]. */
typedef struct {
    const stbc_vec *values;
    size_t stride;
} stbc_costs;

typedef struct {
    stbc_super_block window;
    stbc_score_form form;
    int n_rx;
    int n_banks;
    int n_features;
    int chunk;    /* windows scored at once */
    int n_cached; /* chunks kept */
    const stbc_bank_maker *maker;
    float *banks;          /* [n_banks, count, n_features], each filled on first use */
    bool *filled;          /* [n_banks] */
    stbc_complex *columns; /* [size, n_tx, n_slots], for the orthonormal form */
    stbc_cvec *products;   /* [chunk + K - 1, size, n_tx, n_rx], for the same */
    stbc_vec *features;    /* [n_features, chunk], or its transpose for a small bank */
    stbc_vec *costs;       /* [n_cached, count, chunk] */
    int *cached;           /* [n_cached]: the chunk in each place, or -1 */
    /* The present run. */
    const float *bank;
    const stbc_cvec *y;
    int n_windows;
    int hop;
} stbc_scorer;

/* Sets the sizes, for runs of up to max_windows, and returns the bytes that they need. */
double stbc_scorer_plan(stbc_scorer *scorer, stbc_super_block window, stbc_score_form form,
                        int n_banks, int n_rx, int max_windows);

void stbc_scorer_allocate(stbc_scorer *scorer, const stbc_bank_maker *maker, stbc_arena *arena);

/* Chooses the bank for the runs that follow. Only STBC_SCORE_PRIORS looks at the prior. */
void stbc_scorer_use(stbc_scorer *scorer, int bank, stbc_prior prior);

/* Starts a run in which window w begins at block w hop of y. The orthonormal form needs hop 1. */
void stbc_scorer_begin(stbc_scorer *scorer, const stbc_cvec *y, int n_windows, int hop);

/* Valid until the next call. */
stbc_costs stbc_scorer_window(stbc_scorer *scorer, int w);

#endif

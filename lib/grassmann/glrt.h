/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The inside of the GLRT decoder. */
#ifndef STBC_GRASSMANN_GLRT_H
#define STBC_GRASSMANN_GLRT_H

#include "grassmann/rules.h"

enum { STBC_N_SPREADS = 9, STBC_N_NOISES = 6, STBC_N_PRIORS = STBC_N_SPREADS * STBC_N_NOISES };

/* Adjacent blocks of a row. */
typedef struct {
    int first;
    int count;
} stbc_run;

/* The prior that each lane is decoded with, once its delay is taken off. */
typedef struct {
    int prior[STBC_LANES];
    float delay[STBC_LANES]; /* in symbols */
} stbc_prior_choice;

/* The choice that earlier rows made together. Starts as all zeros. */
typedef struct {
    bool exists;
    bool is_held; /* all rows take it, unexamined */
    int prior;
    float delay;
    int age; /* in batches */
    /* The batch that is being gathered. */
    int n_rows;
    int n_leaving;
    unsigned usable;
    float delays[STBC_LANES];
} stbc_standing_prior;

struct stbc_glrt {
    stbc_arena arena;
    int n_rx;
    int n_positions;
    int n_slots;
    int bits;
    int blocks;
    bool is_auto;
    char warning[256];
    int n_runs;
    stbc_run *runs;
    stbc_bank_maker maker;
    stbc_scorer scorers[STBC_GLRT_MAX_BLOCKS + 1]; /* by the blocks in a window */
    stbc_rules rules;
    stbc_cvec *y;        /* [n_positions, n_slots, n_rx]: eight rows, each of mean power 1 */
    stbc_cvec *advanced; /* the same, with a delay taken off */
    stbc_cvec *batch;    /* the same, gathered over calls */
    stbc_standing_prior standing;
};

stbc_prior stbc_prior_at(int index);

/* Chooses for those of the first n_rows lanes of glrt->y that have a bit in usable. They must not
 * overfill the batch. */
stbc_prior_choice stbc_choose_priors(stbc_glrt *glrt, int n_rows, unsigned usable);

/* Makes the standing choice the likeliest one for the usable lanes of y together. */
void stbc_review_standing_prior(stbc_glrt *glrt, const stbc_cvec *y, unsigned usable);

/* stbc_glrt_hold(), from rx [n_rows, n_positions, n_slots, n_rx] of 1 to 8 rows. */
void stbc_glrt_hold_prior(stbc_glrt *glrt, const stbc_complex *rx, int n_rows);

/* Of holding a prior, if it is automatic, and decoding so many rows, in the units of base/work.h.
 */
int64_t stbc_glrt_cost(const stbc_glrt *glrt, int n_rows);

#endif

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The inside of the GLRT decoder. */
#ifndef STBC_GRASSMANN_GLRT_H
#define STBC_GRASSMANN_GLRT_H

#include "grassmann/rules.h"

enum { STBC_N_SPREADS = 9, STBC_N_NOISES = 6, STBC_N_PRIORS = STBC_N_SPREADS * STBC_N_NOISES };
enum { STBC_N_SCANS = 2, STBC_MAX_SCAN = 13 };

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
    float regrets[STBC_N_SCANS][STBC_MAX_SCAN]; /* how badly each delay fitted recent rows */
    bool is_held;                               /* all rows take the choice below */
    stbc_prior_choice held;
};

stbc_prior stbc_prior_at(int index);

/* Finds the likeliest prior and delay for each lane of glrt->y that has a bit in usable, or if
 * pooled, the one that is likeliest for all of them together. */
stbc_prior_choice stbc_choose_priors(stbc_glrt *glrt, unsigned usable, bool pooled);

/* For STBC_GLRT_AUTO on rows known to share their timing, delay spread and SNR: chooses once, from
 * rx [n_rows, n_positions, n_slots, n_rx] of 1 to 8 rows, for all rows until the next reset. */
void stbc_glrt_hold_prior(stbc_glrt *glrt, const stbc_complex *rx, int n_rows);

#endif

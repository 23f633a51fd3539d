/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Improving a guess at a burst's symbols, and judging one. */
#ifndef STBC_DIRECT_SEARCH_H
#define STBC_DIRECT_SEARCH_H

#include "direct/model.h"

typedef struct {
    double *estimates; /* [N] */
    double *symbols;   /* [N]: decisions */
    double *margins;   /* [N] */
    double *spare;     /* [N] */
    double residual;   /* after fitting a channel to them */
    double confidence;
} stbc_direct_guess;

void stbc_direct_guess_init(stbc_direct_guess *guess, int length, stbc_arena *arena);

/* Takes the signs of estimates [N], which may be the guess's own, as they are. */
void stbc_direct_guess_accept(stbc_direct_guess *guess, stbc_direct_model *model,
                              const double *estimates);

/* Climbs from start [N] to the nearest symbols and channel that explain the burst best. */
void stbc_direct_guess_refine(stbc_direct_guess *guess, stbc_direct_model *model,
                              const double *start);

#endif

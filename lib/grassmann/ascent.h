/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Maximising a smooth function by limited-memory BFGS. */
#ifndef STBC_GRASSMANN_ASCENT_H
#define STBC_GRASSMANN_ASCENT_H

#include "base/arena.h"

/* Returns the value at point [n] and fills gradient [n]. NaN ends the ascent. */
typedef double (*stbc_objective)(void *context, const double *point, double *gradient);

enum { STBC_ASCENT_MEMORY = 8 };

typedef struct {
    int n;
    double *gradient;
    double *direction;
    double *trial;
    double *trial_gradient;
    double *steps;   /* [STBC_ASCENT_MEMORY, n], a ring */
    double *changes; /* the same: how much the gradient fell over each step */
    double curvatures[STBC_ASCENT_MEMORY];
} stbc_ascent;

void stbc_ascent_init(stbc_ascent *ascent, int n, stbc_arena *arena);

/* Moves point [n] uphill until max_steps, or until steps gain less than tolerance. The first step
 * is first_step times the gradient. Returns the value reached. */
double stbc_ascent_run(stbc_ascent *ascent, stbc_objective objective, void *context, double *point,
                       double first_step, int max_steps, double tolerance);

#endif

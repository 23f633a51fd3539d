/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Levelling: a cure for the commonest failure of basis expansion.
 *
 * Each sub-channel fixes its own channel only up to a real gain. If the basis has room to spare, or
 * the noise is strong, the true channel times any smooth gain fits about as well as the true one,
 * and the top eigenvector fades or changes sign along the way. But the leading solutions still
 * agree on each sub-channel's direction. Levelling gives that direction the length that the
 * received energy calls for, and the sign that continues the sub-channels before it. */
#ifndef STBC_ESTIMATE_BEM_LEVEL_H
#define STBC_ESTIMATE_BEM_LEVEL_H

#include "estimate/bem/solver.h"

typedef struct {
    stbc_bem_solver *solver;
    stbc_complex *coefficients; /* [2, order, n_tx, n_rx] */
    stbc_complex *solutions;    /* [solutions, C, n_tx, n_rx] */
    stbc_complex *levelled;     /* [C, n_tx, n_rx] */
    stbc_complex *displaced;    /* [C, n_tx, n_rx]: the top solution if it got the cure, or NULL */
} stbc_bem_leveller;

/* Keeps the pointer. */
void stbc_bem_leveller_init(stbc_bem_leveller *leveller, stbc_bem_solver *solver, int max_order,
                            stbc_arena *arena);

/* After stbc_bem_solve() for all solutions: channels [C, n_tx, n_rx], without rotations and at any
 * real scale. They are the top solution itself unless that needs the cure. Returns whether the
 * second solution differs from them only by a gain. */
bool stbc_bem_level(stbc_bem_leveller *leveller, stbc_complex *channels);

#endif

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Algorithm 1 of Via, Santamaria, Perez and Vielva, "A new subspace method for blind estimation of
 * selective MIMO-STBC channels". The unknowns theta are [order, n_tx, n_rx], as real pairs. */
#ifndef STBC_ESTIMATE_BEM_SOLVER_H
#define STBC_ESTIMATE_BEM_SOLVER_H

#include "code/real_form.h"
#include "math/linalg.h"
#include "math/vec.h"

#include <stbc/estimator.h>

enum { STBC_BEM_NO_SOLUTION = -1 };

typedef struct {
    stbc_link link;
    stbc_real_form real;
    int n_subchannels;
    int order;
    const stbc_complex *rotations; /* [C, n_tx, n_tx], or NULL */
    stbc_complex *basis;           /* [order, C]: the user's, made orthonormal */

    /* Results. */
    float *energies; /* [C]: E_i */
    double *values;  /* [solutions]: the leading eigenvalues */
    double *thetas;  /* [solutions, unknowns] */

    /* Work space. Sub-channels are taken a chunk at a time. */
    double complex *columns; /* [order, C] */
    float *code_gram;        /* [h_size, h_size]: sum_k D_k' D_k */
    float *covariances;      /* [chunk, y_size, y_size] */
    float *local[2];         /* [chunk, h_size, h_size]: Xi_i, and Psi_i */
    float *basis_pairs;      /* [pairs of columns, 4, chunk]: products of their real pairs */
    float *sums[2];          /* [pairs of columns, 4, h_size, h_size] */
    double *global[2];       /* [unknowns, unknowns]: Xi, and Psi */
    float *scratch;
    stbc_vec *lanes;
    stbc_eigen eigen;
} stbc_bem_solver;

/* The real unknowns. */
static inline int stbc_bem_unknowns(stbc_link link, int order)
{
    return 2 * order * stbc_count_paths(link);
}

/* How many of the leading solutions may be asked for. */
static inline int stbc_bem_max_solutions(int order)
{
    return STBC_MAX(order, 2);
}

/* Takes the sub-channels and rotations from the config. Failure shows in the arena. */
void stbc_bem_solver_init(stbc_bem_solver *solver, stbc_link link,
                          const stbc_estimator_config *config, int max_order, stbc_arena *arena);

/* Takes the config's basis. Fails if it lacks full rank. */
bool stbc_bem_set_basis(stbc_bem_solver *solver, const stbc_estimator_config *config,
                        stbc_error *error);

/* Finds 2 or more leading solutions for rx [C, n_blocks, n_slots, n_rx], whose samples have about
 * this mean power. Returns 1 - (second eigenvalue / first), or STBC_BEM_NO_SOLUTION. */
double stbc_bem_solve(stbc_bem_solver *solver, const stbc_complex *rx, int n_blocks, float power,
                      int n_solutions);

/* Then one of them, at any real scale: coefficients [order, n_tx, n_rx]. */
void stbc_bem_solution(const stbc_bem_solver *solver, int index, stbc_complex *coefficients);

/* Equation 1: coefficients [order, n_tx, n_rx] -> channels [C, n_tx, n_rx] */
void stbc_bem_expand(const stbc_bem_solver *solver, const stbc_complex *coefficients,
                     stbc_complex *channels);

/* Each of channels [C, n_tx, n_rx] goes from H_c to R_c H_c. */
void stbc_bem_rotate(const stbc_bem_solver *solver, stbc_complex *channels);

#endif

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Algorithm 1 of Via, Santamaria, Perez and Vielva, "A new subspace method for blind estimation of
 * selective MIMO-STBC channels". The unknowns theta are [n_rx, order, n_tx], as real pairs. */
#ifndef STBC_ESTIMATE_BEM_SOLVER_H
#define STBC_ESTIMATE_BEM_SOLVER_H

#include "estimate/bem/rows.h"
#include "math/small_eigen.h"

enum { STBC_BEM_NO_SOLUTION = -1 };

typedef struct {
    stbc_link link;
    int n_subchannels;
    int order;
    int max_rows;
    int n_blocks;                  /* as last loaded */
    const stbc_complex *rotations; /* [C, n_tx, n_tx], or NULL */
    stbc_complex *basis;           /* [order, C]: the user's, made orthonormal */
    stbc_bem_code code;
    stbc_cvec *rotation_lanes; /* [batches, n_tx, n_tx] */
    stbc_cvec *gram_lanes;     /* [batches, n_tx, n_tx]: R^H code.gram R */
    stbc_cvec *rows;           /* [batches, max_rows, n_slots, n_rx] */
    stbc_cvec *work;
    /* Equations 36 and 37 are products of basis pairs and the sub-channels' own entries. */
    stbc_complex *basis_pairs; /* [order^2, chunk] */
    stbc_complex *entries;     /* [n_entries, chunk] */
    stbc_complex *sums;        /* [n_entries, order^2] */
    double *xi;                /* [unknowns, unknowns] */
    double *psi;               /* one receive antenna's block of Psi; they are all the same */
    float *energies;           /* [C]: E_i */
    double *values;            /* [solutions]: the leading eigenvalues */
    double *thetas;            /* [solutions, unknowns] */
    stbc_small_eigen eigen;
} stbc_bem_solver;

/* The real unknowns. */
static inline int stbc_bem_unknowns(stbc_link link, int order)
{
    return 2 * link.n_rx * order * link.n_tx;
}

/* How many of the leading solutions may be asked for. */
static inline int stbc_bem_max_solutions(const stbc_bem_solver *solver)
{
    return STBC_MAX(solver->order, 2);
}

/* Takes the sizes, basis and rotations from the config. Fails if the basis lacks full rank. */
bool stbc_bem_solver_init(stbc_bem_solver *solver, stbc_link link,
                          const stbc_estimator_config *config, int max_blocks, stbc_arena *arena,
                          stbc_error *error);

/* The batch that starts at a sub-channel. */
stbc_bem_batch stbc_bem_solver_batch(const stbc_bem_solver *solver, int first);

/* Solves for gain times rx [C, n_blocks, n_slots, n_rx]. Returns 1 - (second eigenvalue / first),
 * or STBC_BEM_NO_SOLUTION. */
double stbc_bem_solve(stbc_bem_solver *solver, const stbc_complex *rx, int n_blocks, float gain);

/* Then the count leading solutions, at any real scale: coefficients [count, order, n_tx, n_rx]. */
void stbc_bem_solutions(stbc_bem_solver *solver, int count, stbc_complex *coefficients);

/* Equation 1: coefficients [order, n_tx, n_rx] -> channels [C, n_tx, n_rx] */
void stbc_bem_expand(const stbc_bem_solver *solver, const stbc_complex *coefficients,
                     stbc_complex *channels);

/* Each of channels [C, n_tx, n_rx] goes from H_c to R_c H_c. */
void stbc_bem_rotate(const stbc_bem_solver *solver, stbc_complex *channels);

#endif

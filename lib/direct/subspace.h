/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The paper's decoder: the symbols whose code streams lie nearest the row space of the samples.
 *
 * With P the projector on that space, equations 14 to 25 come to the top eigenvector of
 *     sum_j T_j' (sum_i S_i' (P - I) S_i) T_j,
 * where T_j is antenna j's signed permutation and S_i takes the N - r + 1 periods from i on.
 * The published form is complex. Its row space is found from real rows [Re | Im] of twice the
 * width, and its matrices have two parts, real and imaginary. */
#ifndef STBC_DIRECT_SUBSPACE_H
#define STBC_DIRECT_SUBSPACE_H

#include "direct/burst.h"
#include "math/small_eigen.h"

enum { STBC_DIRECT_MAX_STARTS = 8 };

typedef struct {
    stbc_direct_form form;
    stbc_small_eigen eigen;
    double *hankel;    /* [K n_rows, width]: X(K) of equation 10, padded with zeros */
    double *gram;      /* [K n_rows, K n_rows] */
    double *values;    /* [K n_rows] */
    double *left;      /* [rank, K n_rows]: U_s of equation 12 */
    double *right;     /* [rank, width]: V_s */
    double *projector; /* [N, N] */
    double *cost;      /* [parts, N, N]: the matrix above */
    double *copies;    /* [N]: how many rows of D(r) hold each symbol */
    double *starts;    /* [STBC_DIRECT_MAX_STARTS, width] */
    /* For the published form. */
    stbc_eigen complex_eigen;
    double complex *complex_cost; /* [N, N] */
    double complex *vectors;      /* [2, N] */
} stbc_direct_subspace;

/* Real numbers per unknown symbol. */
static inline int stbc_direct_parts(const stbc_direct_subspace *subspace)
{
    return subspace->form == STBC_DIRECT_PUBLISHED ? 2 : 1;
}

void stbc_direct_subspace_init(stbc_direct_subspace *subspace, const stbc_burst *burst,
                               stbc_direct_form form, int max_smoothing, stbc_arena *arena);

/* Builds the matrix above. */
STBC_DECLARE_KERNEL(void, stbc_direct_subspace_build, stbc_direct_subspace *subspace,
                    const stbc_burst *burst, int order, int smoothing);

/* x [n] becomes (L L^H)^-1 x, for an even n and the lower triangle of L [n, n] by columns. */
STBC_DECLARE_KERNEL(void, stbc_direct_substitute, const double complex *factor, int n,
                    double complex *x);

/* The top count eigenvectors as real symbols of unit power, [count, N]. Ask for one first;
 * the refined form may then ask for more. */
const double *stbc_direct_subspace_solve(stbc_direct_subspace *subspace, const stbc_burst *burst,
                                         int count);

#endif

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The decoder of Zhao, Yin, Zhang and Deng, "Decoding of full rate space-time block code without
 * channel state information in frequency-selective channels": the symbols whose code streams lie
 * nearest the row space of the samples.
 *
 * With P the projector on that space, equations 14 to 25 come to the top eigenvector of
 *     sum_j T_j' (sum_i S_i' (P - I) S_i) T_j,
 * where T_j is antenna j's signed permutation and S_i takes the N - r + 1 periods from i on. The
 * published form's rows are complex. The others take real and imaginary parts as rows of their own.
 */
#ifndef STBC_DIRECT_SUBSPACE_H
#define STBC_DIRECT_SUBSPACE_H

#include "direct/burst.h"
#include "math/linalg.h"

enum { STBC_DIRECT_MAX_STARTS = 8 };

typedef struct {
    stbc_direct_form form;
    stbc_eigen eigen;
    double complex *hankel;    /* [height, N - r + 1]: X(K) of equation 10 */
    double complex *gram;      /* [height, height] */
    double complex *left;      /* [rank, height]: U_s of equation 12 */
    double complex *right;     /* [rank, N - r + 1]: V_s */
    double complex *projector; /* [N - r + 1, N - r + 1] */
    double complex *shifted;   /* [N, N]: the inner sum above, less its I */
    double complex *cost;      /* [N, N]: the whole of it */
    double complex *vectors;   /* [STBC_DIRECT_MAX_STARTS, N] */
    double *values;
    double *copies; /* [N]: how many rows of D(r) hold each symbol */
    double *starts; /* [STBC_DIRECT_MAX_STARTS, N] */
} stbc_direct_subspace;

void stbc_direct_subspace_init(stbc_direct_subspace *subspace, const stbc_direct_burst *burst,
                               stbc_direct_form form, int max_smoothing, stbc_arena *arena);

/* Finds the row space, for a channel of this order L and a smoothing K. */
void stbc_direct_subspace_build(stbc_direct_subspace *subspace, const stbc_direct_burst *burst,
                                int order, int smoothing);

/* Then the top count eigenvectors, as real symbols of unit power: [count, N]. */
const double *stbc_direct_subspace_solve(stbc_direct_subspace *subspace,
                                         const stbc_direct_burst *burst, int count);

#endif

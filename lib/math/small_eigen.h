/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The leading eigenpairs of a small symmetric matrix. The steps are those of LAPACK's dsyevx
 * (Householder reduction, Sturm counts, inverse iteration), but the first two run in vector
 * registers, where LAPACK's time at under 200 rows goes on calls and on waiting for divisions. */
#ifndef STBC_MATH_SMALL_EIGEN_H
#define STBC_MATH_SMALL_EIGEN_H

#include "math/dispatch.h"
#include "math/linalg.h"

typedef struct {
    int n;
    int stride;         /* n, rounded up to a multiple of 4 */
    double scale;       /* the matrix is held divided by this, so that its norm is at most 1 */
    double *reflectors; /* [stride, stride]: the matrix; then row k holds reflector k */
    double *diagonal;   /* [n] of the tridiagonal form */
    double *beside;     /* [n]: entry k joins rows k - 1 and k */
    double *work;       /* [4, stride] */
    lapack_int *pivots;
} stbc_small_eigen;

/* Also calls stbc_linalg_init(). */
void stbc_small_eigen_init(stbc_small_eigen *eigen, int max_size, stbc_arena *arena);

/* The count largest eigenvalues of matrix [n, n], descending, each within 1e-12 of its norm.
 * Only entries on and below the diagonal are read. Returns false if one is not finite. */
bool stbc_small_eigen_values(stbc_small_eigen *eigen, const double *matrix, int n, int count,
                             double *values);

/* The same again for the last matrix, but for any count and at far less cost. */
void stbc_small_eigen_more_values(const stbc_small_eigen *eigen, int count, double *values);

/* Orthonormal vectors [count, n] for the first count of the values just found. */
void stbc_small_eigen_vectors(stbc_small_eigen *eigen, const double *values, int count,
                              double *vectors);

/* reflectors -> diagonal, beside and the reflectors themselves. */
STBC_DECLARE_KERNEL(void, stbc_tridiagonalize, stbc_small_eigen *eigen);

/* values [count]: those that rank from first on, where 0 is the top. count is 1 to 4. */
STBC_DECLARE_KERNEL(void, stbc_sturm_search, const stbc_small_eigen *eigen, int first, int count,
                    double *values);

#endif

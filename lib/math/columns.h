/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Complex matrices of a few short columns, stored one after another. A codebook's design works on
 * millions of them, each too small to repay a call to LAPACK. */
#ifndef STBC_MATH_COLUMNS_H
#define STBC_MATH_COLUMNS_H

#include "math/scalar.h"

/* A column is dependent if less than this much of the longest is left of it. It is well above the
 * rounding of single precision, in which codebooks arrive. */
#define STBC_RANK_TOLERANCE 1e-5

/* a^H b */
static inline double complex stbc_column_product(const double complex *a, const double complex *b,
                                                 int n)
{
    double complex sum = 0;
    for (int i = 0; i < n; i++) {
        sum += conj(a[i]) * b[i];
    }
    return sum;
}

/* sum += scale x */
static inline void stbc_add_scaled(double complex *sum, double complex scale,
                                   const double complex *x, int n)
{
    for (int i = 0; i < n; i++) {
        sum[i] += scale * x[i];
    }
}

/* Factors columns [rank, length] = U R in place by Gram-Schmidt. triangle [rank, rank] gets R, by
 * columns, and may be NULL. A dependent column becomes zero. Returns the rank found. */
int stbc_orthonormalize(double complex *columns, int rank, int length, double complex *triangle);

/* columns [rank, length] <- columns R^-H */
void stbc_divide_by_adjoint(double complex *columns, int rank, int length,
                            const double complex *triangle);

/* All eigenpairs of a Hermitian matrix [n, n], which is destroyed, in no order. Row i of vectors
 * [n, n] belongs to values[i]. At 4 rows, Jacobi's rotations are several times faster than zheevr.
 */
void stbc_diagonalize(double complex *matrix, int n, double *values, double complex *vectors);

#endif

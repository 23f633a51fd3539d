/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Steps on real rows so short that a call to BLAS would cost more than the arithmetic. */
#ifndef STBC_MATH_DENSE_H
#define STBC_MATH_DENSE_H

#include "math/scalar.h"

/* Four doubles, which may lie anywhere in an array of them. */
typedef double stbc_quad __attribute__((vector_size(32), aligned(8), may_alias));

static inline double stbc_quad_sum(stbc_quad x)
{
    return (x[0] + x[2]) + (x[1] + x[3]);
}

static inline double stbc_dot(const double *a, const double *b, int n)
{
    double sums[4] = {0};
    int i = 0;
    for (; i + 4 <= n; i += 4) {
        for (int k = 0; k < 4; k++) {
            sums[k] += a[i + k] * b[i + k];
        }
    }
    for (; i < n; i++) {
        sums[0] += a[i] * b[i];
    }
    return (sums[0] + sums[2]) + (sums[1] + sums[3]);
}

/* y += gain x */
static inline void stbc_axpy(double gain, const double *restrict x, double *restrict y, int n)
{
    for (int i = 0; i < n; i++) {
        y[i] += gain * x[i];
    }
}

static inline void stbc_scale_row(double gain, double *x, int n)
{
    for (int i = 0; i < n; i++) {
        x[i] *= gain;
    }
}

/* Makes one of rows [., n] orthonormal to those before it, which must be so already.
 * Returns the length of what was new. */
static inline double stbc_orthonormalize_row(double *rows, int index, int n)
{
    double *row = rows + index * n;
    for (const double *other = rows; other < row; other += n) {
        stbc_axpy(-stbc_dot(other, row, n), other, row, n);
    }
    const double length = sqrt(stbc_dot(row, row, n));
    stbc_scale_row(length > 0 ? 1 / length : 0, row, n);
    return length;
}

/* The same for complex rows. Returns the share of the row's length that was new. */
double stbc_orthonormalize_complex_row(double complex *rows, int index, int n);

/* The functions below take a matrix [n, n] whose entries are zero more than band places from the
 * diagonal (band = n for any matrix), and touch only the rest of its lower triangle. */

/* Replaces a positive semidefinite matrix with L, where L L' is the matrix plus ridge times I.
 * The diagonal holds 1 / L[i][i], or 0 where the pivot vanishes, which zeroes that unknown. */
void stbc_cholesky(double *matrix, int n, int band, double ridge);

/* x [n] becomes L^-1 x. */
void stbc_cholesky_forward(const double *factor, int n, int band, double *x);

/* x [n] becomes L'^-1 x. */
void stbc_cholesky_backward(const double *factor, int n, int band, double *x);

static inline void stbc_cholesky_solve(const double *factor, int n, int band, double *x)
{
    stbc_cholesky_forward(factor, n, band, x);
    stbc_cholesky_backward(factor, n, band, x);
}

#endif

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Steps on real rows so short that a call to BLAS would cost more than the arithmetic. */
#ifndef STBC_MATH_DENSE_H
#define STBC_MATH_DENSE_H

#include "math/scalar.h"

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

static inline void stbc_scale(double gain, double *x, int n)
{
    for (int i = 0; i < n; i++) {
        x[i] *= gain;
    }
}

/* Makes one of rows [., n] orthonormal to those before it, which must be so already. */
static inline void stbc_orthonormalize_row(double *rows, int index, int n)
{
    double *row = rows + index * n;
    for (const double *other = rows; other < row; other += n) {
        stbc_axpy(-stbc_dot(other, row, n), other, row, n);
    }
    const double energy = stbc_dot(row, row, n);
    stbc_scale(energy > 0 ? 1 / sqrt(energy) : 0, row, n);
}

#endif

/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "math/dense.h"

double stbc_orthonormalize_complex_row(double complex *rows, int index, int n)
{
    double complex *row = rows + (size_t)index * n;
    const double before = stbc_dot((double *)row, (double *)row, 2 * n);
    for (const double complex *other = rows; other < row; other += n) {
        double complex overlap = 0;
        for (int i = 0; i < n; i++) {
            overlap += conj(other[i]) * row[i];
        }
        for (int i = 0; i < n; i++) {
            row[i] -= overlap * other[i];
        }
    }
    const double after = stbc_dot((double *)row, (double *)row, 2 * n);
    stbc_scale_row(after > 0 ? 1 / sqrt(after) : 0, (double *)row, 2 * n);
    return after > 0 ? sqrt(after / before) : 0;
}

void stbc_cholesky(double *matrix, int n, int band, double ridge)
{
    for (int i = 0; i < n; i++) {
        const int first = STBC_MAX(i - band, 0);
        double *row = matrix + i * n;
        for (int j = first; j < i; j++) {
            const double *other = matrix + j * n;
            row[j] = (row[j] - stbc_dot(row + first, other + first, j - first)) * other[j];
        }
        const double pivot = row[i] + ridge - stbc_dot(row + first, row + first, i - first);
        row[i] = pivot > 1e-14 * row[i] ? 1 / sqrt(pivot) : 0;
    }
}

void stbc_cholesky_forward(const double *factor, int n, int band, double *x)
{
    for (int i = 0; i < n; i++) {
        const int first = STBC_MAX(i - band, 0);
        const double *row = factor + i * n;
        x[i] = (x[i] - stbc_dot(row + first, x + first, i - first)) * row[i];
    }
}

void stbc_cholesky_backward(const double *factor, int n, int band, double *x)
{
    for (int i = n - 1; i >= 0; i--) {
        const int first = STBC_MAX(i - band, 0);
        const double *row = factor + i * n;
        x[i] *= row[i];
        stbc_axpy(-x[i], row + first, x + first, i - first);
    }
}

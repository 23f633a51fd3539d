/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "math/columns.h"

#include <string.h>

int stbc_orthonormalize(double complex *columns, int rank, int length, double complex *triangle)
{
    double longest = 0;
    for (int a = 0; a < rank; a++) {
        const double complex *column = columns + a * length;
        longest = fmax(longest, creal(stbc_column_product(column, column, length)));
    }
    int found = 0;
    for (int a = 0; a < rank; a++) {
        double complex *column = columns + a * length;
        for (int b = 0; b <= a; b++) {
            const double complex *other = columns + b * length;
            double complex part = stbc_column_product(other, column, length);
            if (b < a) {
                stbc_add_scaled(column, -part, other, length);
            } else {
                const bool independent =
                    creal(part) > STBC_RANK_TOLERANCE * STBC_RANK_TOLERANCE * longest;
                part = independent ? sqrt(creal(part)) : 0;
                const double scale = independent ? 1 / creal(part) : 0;
                for (int i = 0; i < length; i++) {
                    column[i] *= scale;
                }
                found += independent;
            }
            if (triangle) {
                triangle[a * rank + b] = part;
            }
        }
    }
    return found;
}

void stbc_divide_by_adjoint(double complex *columns, int rank, int length,
                            const double complex *triangle)
{
    for (int a = rank - 1; a >= 0; a--) {
        double complex *column = columns + a * length;
        for (int b = a + 1; b < rank; b++) {
            stbc_add_scaled(column, -conj(triangle[b * rank + a]), columns + b * length, length);
        }
        const double pivot = creal(triangle[a * rank + a]);
        const double scale = pivot > 0 ? 1 / pivot : 0;
        for (int i = 0; i < length; i++) {
            column[i] *= scale;
        }
    }
}

/* Zeroes entry (p, q) of matrix by a rotation, which the rows of vectors also take. */
static void rotate_pair(double complex *matrix, int n, int p, int q, double complex *vectors)
{
    const double complex entry = matrix[p * n + q];
    const double power = creal(entry * conj(entry));
    const double gap = 0.5 * creal(matrix[q * n + q] - matrix[p * n + p]);
    const double ratio = 1 / (gap + copysign(sqrt(gap * gap + power), gap)); /* tan / |entry| */
    const double cosine = 1 / sqrt(1 + ratio * ratio * power);
    const double complex sine = cosine * ratio * entry;
    for (int k = 0; k < n; k++) {
        const double complex first = vectors[p * n + k];
        vectors[p * n + k] = cosine * first - conj(sine) * vectors[q * n + k];
        vectors[q * n + k] = sine * first + cosine * vectors[q * n + k];
        if (k != p && k != q) {
            const double complex left = matrix[k * n + p];
            matrix[k * n + p] = cosine * left - conj(sine) * matrix[k * n + q];
            matrix[k * n + q] = sine * left + cosine * matrix[k * n + q];
            matrix[p * n + k] = conj(matrix[k * n + p]);
            matrix[q * n + k] = conj(matrix[k * n + q]);
        }
    }
    matrix[p * n + p] -= ratio * power;
    matrix[q * n + q] += ratio * power;
    matrix[p * n + q] = 0;
    matrix[q * n + p] = 0;
}

void stbc_diagonalize(double complex *matrix, int n, double *values, double complex *vectors)
{
    enum { MAX_SWEEPS = 30 };
    const double negligible = 1e-20; /* as a power, beside eigenvalues of up to about 1 */
    memset(vectors, 0, sizeof *vectors * n * n);
    for (int i = 0; i < n; i++) {
        vectors[i * n + i] = 1;
    }
    bool rotated = true;
    for (int sweep = 0; sweep < MAX_SWEEPS && rotated; sweep++) {
        rotated = false;
        for (int q = 1; q < n; q++) {
            for (int p = 0; p < q; p++) {
                if (creal(matrix[p * n + q] * conj(matrix[p * n + q])) > negligible) {
                    rotate_pair(matrix, n, p, q, vectors);
                    rotated = true;
                }
            }
        }
    }
    for (int i = 0; i < n; i++) {
        values[i] = creal(matrix[i * n + i]);
    }
}

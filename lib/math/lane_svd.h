/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Singular values of eight small real matrices at once, one in each lane. A matrix is rows
 * [n_rows, width] of complex numbers, each of which counts as two real ones. */
#ifndef STBC_MATH_LANE_SVD_H
#define STBC_MATH_LANE_SVD_H

#include "math/dispatch.h"
#include "math/vec.h"

enum { STBC_LANE_MAX_ROWS = 256 };

/* The real inner product of a [n] and b [n]. */
STBC_INLINE stbc_vec stbc_row_dot(const stbc_cvec *a, const stbc_cvec *b, int n)
{
    stbc_vec re = {0};
    stbc_vec im = {0};
    for (int i = 0; i < n; i++) {
        re += a[i].re * b[i].re;
        im += a[i].im * b[i].im;
    }
    return re + im;
}

/* The rows become right singular vectors times singular values, in no order, and energies [n_rows]
 * the squares of those values. */
STBC_DECLARE_KERNEL(void, stbc_orthogonalize_rows, stbc_cvec *rows, int n_rows, int width,
                    stbc_vec *energies);

/* Only the sum of the rank largest squares, which costs much less. work is [n_rows, n_rows]. */
STBC_DECLARE_KERNEL(void, stbc_leading_energy, const stbc_cvec *rows, int n_rows, int width,
                    int rank, stbc_vec *work, stbc_vec *energy);

#endif

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The top eigenvector of a small matrix, by repeated squaring. The link finds one or two for every
 * carrier, and LAPACK takes four times as long and can return none for a repeated eigenvalue. */
#ifndef STBC_MATH_TOP_EIGENVECTOR_H
#define STBC_MATH_TOP_EIGENVECTOR_H

/* matrix [n, n] is positive semidefinite, and its top eigenvalue is expected to have this
 * multiplicity. vector [n] has length 1, or is zero for a matrix of zeros or NaN. work is [2, n,
 * n]. Returns 1 - (next eigenvalue / top eigenvalue), somewhat understated. */
float stbc_top_eigenvector(const float *matrix, int n, int multiplicity, float *work,
                           float *vector);

#endif

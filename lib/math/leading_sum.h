/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The sum of the largest eigenvalues of eight small matrices at once, one in each lane. Basis
 * expansion needs it on every carrier, where LAPACK would slow its link by about 40%. */
#ifndef STBC_MATH_LEADING_SUM_H
#define STBC_MATH_LEADING_SUM_H

#include "math/dispatch.h"
#include "math/vec.h"

enum { STBC_LEADING_SUM_MAX = 256 }; /* rows */

/* sums [count] of the rank largest eigenvalues of 1 to 8 positive semidefinite matrices
 * [count, n, n], whose entries are not far from 1. work is [n, n]. */
STBC_DECLARE_KERNEL(void, stbc_leading_sums, const float *matrices, int count, int n, int rank,
                    stbc_vec *work, float *sums);

#endif

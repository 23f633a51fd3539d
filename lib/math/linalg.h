/* SPDX-License-Identifier: GPL-3.0-or-later */
/* BLAS and LAPACK for the library. Call the *_work forms of LAPACKE in column-major order: the
 * others allocate. */
#ifndef STBC_MATH_LINALG_H
#define STBC_MATH_LINALG_H

#include "base/arena.h"

#include <cblas.h>
#include <lapacke.h>
#include <stbc/common.h>

/* Call when creating an object that uses OpenBLAS. Its threads make matrices of our size many
 * times slower, so this turns them off for the process, unless OPENBLAS_NUM_THREADS is set. */
void stbc_linalg_init(void);

/* Work space for eigenproblems of up to max_size rows. */
typedef struct {
    int max_size;
    double complex *work;
    double *real_work;
    lapack_int *int_work;
    lapack_int *support;
    double *ascending_values;
} stbc_eigen;

/* Also calls stbc_linalg_init(). */
void stbc_eigen_init(stbc_eigen *eigen, int max_size, stbc_arena *arena);

/* The count largest eigenpairs of a symmetric matrix [n, n], which is destroyed. Only its upper
 * triangle is read.
 * values [count] descend, and row i of vectors [count, n] belongs to values[i].
 * Returns false if LAPACK fails, as it may on NaN. */
bool stbc_eigen_symmetric(stbc_eigen *eigen, double *matrix, int n, int count, double *values,
                          double *vectors);

/* The same for matrix v = value metric v, with a positive definite metric that is destroyed too. */
bool stbc_eigen_generalized(stbc_eigen *eigen, double *matrix, double *metric, int n, int count,
                            double *values, double *vectors);

/* The same for a Hermitian matrix: sum_j matrix[i][j] v[j] = value v[i]. */
bool stbc_eigen_hermitian(stbc_eigen *eigen, double complex *matrix, int n, int count,
                          double *values, double complex *vectors);

#endif

/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "math/linalg.h"

#include <pthread.h>
#include <stdlib.h>

/* Per row; LAPACK's least are 26 and 10, and more lets it work in blocks. */
enum { WORK = 64, INT_WORK = 10 };

/* Up to this size, finding every eigenpair is faster than picking some out. */
enum { SMALL = 4 };

static void use_one_thread(void)
{
    if (!getenv("OPENBLAS_NUM_THREADS")) {
        openblas_set_num_threads(1);
    }
}

void stbc_linalg_init(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, use_one_thread);
}

void stbc_eigen_init(stbc_eigen *eigen, int max_size, stbc_arena *arena)
{
    stbc_linalg_init();
    eigen->max_size = max_size;
    STBC_ALLOC(arena, eigen->work, WORK * max_size);
    STBC_ALLOC(arena, eigen->real_work, WORK * max_size);
    STBC_ALLOC(arena, eigen->int_work, INT_WORK * max_size);
    STBC_ALLOC(arena, eigen->support, 2 * max_size);
    STBC_ALLOC(arena, eigen->ascending_values, max_size);
}

/* LAPACK's eigenpairs ascend; ours descend. rows is [count, width]. */
static void reverse_pairs(const stbc_eigen *eigen, int count, double *values, double *rows,
                          int width)
{
    for (int i = 0; i < count; i++) {
        values[i] = eigen->ascending_values[count - 1 - i];
    }
    for (int i = 0; i < count / 2; i++) {
        cblas_dswap(width, rows + i * width, 1, rows + (count - 1 - i) * width, 1);
    }
}

bool stbc_eigen_symmetric(stbc_eigen *eigen, double *matrix, int n, int count, double *values,
                          double *vectors)
{
    lapack_int found = 0;
    const lapack_int info = LAPACKE_dsyevr_work(
        LAPACK_COL_MAJOR, 'V', 'I', 'L', n, matrix, n, 0, 0, n - count + 1, n, 0, &found,
        eigen->ascending_values, vectors, n, eigen->support, eigen->real_work,
        WORK * eigen->max_size, eigen->int_work, INT_WORK * eigen->max_size);
    if (info != 0 || found != count) {
        return false;
    }
    reverse_pairs(eigen, count, values, vectors, n);
    return true;
}

bool stbc_eigen_generalized(stbc_eigen *eigen, double *matrix, double *metric, int n, int count,
                            double *values, double *vectors)
{
    /* With metric = L L', they are those of L^-1 matrix L'^-1, times L'^-1. */
    if (LAPACKE_dpotrf_work(LAPACK_COL_MAJOR, 'L', n, metric, n) != 0 ||
        LAPACKE_dsygst_work(LAPACK_COL_MAJOR, 1, 'L', n, matrix, n, metric, n) != 0 ||
        !stbc_eigen_symmetric(eigen, matrix, n, count, values, vectors)) {
        return false;
    }
    cblas_dtrsm(CblasColMajor, CblasLeft, CblasLower, CblasTrans, CblasNonUnit, n, count, 1, metric,
                n, vectors, n);
    return true;
}

/* The top count pairs, ascending. */
static bool top_hermitian_pairs(stbc_eigen *eigen, double complex *matrix, int n, int count,
                                double complex *vectors)
{
    const int work_size = WORK * eigen->max_size;
    lapack_int found = count;
    lapack_int info = 0;
    if (n > SMALL) {
        info = LAPACKE_zheevr_work(LAPACK_COL_MAJOR, 'V', 'I', 'L', n, matrix, n, 0, 0,
                                   n - count + 1, n, 0, &found, eigen->ascending_values, vectors, n,
                                   eigen->support, eigen->work, work_size, eigen->real_work,
                                   work_size, eigen->int_work, INT_WORK * eigen->max_size);
    } else {
        double values[SMALL];
        info = LAPACKE_zheev_work(LAPACK_COL_MAJOR, 'V', 'L', n, matrix, n, values, eigen->work,
                                  work_size, eigen->real_work);
        cblas_dcopy(count, values + n - count, 1, eigen->ascending_values, 1);
        cblas_zcopy(count * n, matrix + (n - count) * n, 1, vectors, 1);
    }
    return info == 0 && found == count;
}

bool stbc_eigen_hermitian(stbc_eigen *eigen, double complex *matrix, int n, int count,
                          double *values, double complex *vectors)
{
    if (!top_hermitian_pairs(eigen, matrix, n, count, vectors)) {
        return false;
    }
    reverse_pairs(eigen, count, values, (double *)vectors, 2 * n);
    for (int i = 0; i < count * n; i++) {
        vectors[i] = conj(vectors[i]); /* LAPACK saw the transpose, which is the conjugate */
    }
    return true;
}

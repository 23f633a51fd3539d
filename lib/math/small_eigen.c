/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "math/small_eigen.h"

#include "math/dense.h"
#include "math/random.h"
#include "math/scalar.h"

#include <string.h>

enum { MAX_ITERATIONS = 3 };

/* An iteration that lengthens the vector this much leaves a residual of the inverse. */
static const double ENOUGH_GROWTH = 1e10;

void stbc_small_eigen_init(stbc_small_eigen *eigen, int max_size, stbc_arena *arena)
{
    const size_t stride = stbc_ceil_div(max_size, 4) * 4;
    stbc_linalg_init();
    STBC_ALLOC(arena, eigen->reflectors, stride * stride);
    STBC_ALLOC(arena, eigen->diagonal, stride);
    STBC_ALLOC(arena, eigen->beside, stride);
    STBC_ALLOC(arena, eigen->work, 4 * stride);
    STBC_ALLOC(arena, eigen->pivots, stride);
}

/* Copies the lower triangle, scaled, and completes the 4 x 4 tiles on the diagonal. */
static bool load(stbc_small_eigen *eigen, const double *matrix, int n)
{
    const int stride = (int)stbc_ceil_div(n, 4) * 4;
    double half_norm_squared = 0;
    for (int i = 0; i < n; i++) {
        half_norm_squared += stbc_dot(matrix + i * n, matrix + i * n, i + 1);
    }
    if (!isfinite(half_norm_squared)) {
        return false;
    }
    eigen->n = n;
    eigen->stride = stride;
    eigen->scale = sqrt(2 * half_norm_squared);
    const double gain = eigen->scale > 0 ? 1 / eigen->scale : 0;
    memset(eigen->reflectors, 0, sizeof(double) * stride * stride);
    for (int i = 0; i < n; i++) {
        stbc_axpy(gain, matrix + i * n, eigen->reflectors + i * stride, i + 1);
        for (int j = i - i % 4; j < i; j++) {
            eigen->reflectors[j * stride + i] = gain * matrix[i * n + j];
        }
    }
    return true;
}

bool stbc_small_eigen_values(stbc_small_eigen *eigen, const double *matrix, int n, int count,
                             double *values)
{
    if (!load(eigen, matrix, n)) {
        return false;
    }
    STBC_CALL(stbc_tridiagonalize, eigen);
    stbc_small_eigen_more_values(eigen, count, values);
    return true;
}

void stbc_small_eigen_more_values(const stbc_small_eigen *eigen, int count, double *values)
{
    for (int first = 0; first < count; first += 4) {
        STBC_CALL(stbc_sturm_search, eigen, first, STBC_MIN(count - first, 4), values + first);
    }
}

/* Row index of vectors becomes an eigenvector of the tridiagonal form. Keeping it orthogonal to
 * the rows before it separates the vectors of a repeated eigenvalue. */
static void inverse_iteration(stbc_small_eigen *eigen, double value, int index, double *vectors)
{
    const int n = eigen->n;
    double *lower = eigen->work;
    double *middle = lower + n;
    double *upper = middle + n;
    double *fill = upper + n;
    double *vector = vectors + index * n;
    stbc_random random;
    stbc_random_seed(&random, 0, index);
    for (int i = 0; i < n; i++) {
        middle[i] = eigen->diagonal[i] - value;
        lower[i] = upper[i] = i + 1 < n ? eigen->beside[i + 1] : 0;
        vector[i] = stbc_random_uniform(&random) - 0.5;
    }
    LAPACKE_dgttrf_work(n, lower, middle, upper, fill, eigen->pivots);
    for (int i = 0; i < n; i++) {
        middle[i] = fabs(middle[i]) > 1e-15 ? middle[i] : 1e-15;
    }
    double growth = 0;
    for (int iteration = 0; iteration < MAX_ITERATIONS && growth < ENOUGH_GROWTH; iteration++) {
        LAPACKE_dgttrs_work(LAPACK_COL_MAJOR, 'N', n, 1, lower, middle, upper, fill, eigen->pivots,
                            vector, n);
        growth = stbc_orthonormalize_row(vectors, index, n);
    }
}

void stbc_small_eigen_vectors(stbc_small_eigen *eigen, const double *values, int count,
                              double *vectors)
{
    const int n = eigen->n;
    for (int i = 0; i < count; i++) {
        inverse_iteration(eigen, eigen->scale > 0 ? values[i] / eigen->scale : 0, i, vectors);
    }
    for (int k = 1; k < n; k++) {
        const double *reflector = eigen->reflectors + k * eigen->stride;
        for (double *vector = vectors; vector < vectors + count * n; vector += n) {
            stbc_axpy(-stbc_dot(reflector, vector, k), reflector, vector, k);
        }
    }
}

/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "direct/subspace.h"

#include "math/dense.h"

#include <string.h>

enum { MAX_ITERATIONS = 30 };

/* Inverse iteration has converged once a step turns the vector by less than this, in radians. */
static const double SETTLED = 1e-4;

void stbc_direct_subspace_init(stbc_direct_subspace *subspace, const stbc_burst *burst,
                               stbc_direct_form form, int max_smoothing, stbc_arena *arena)
{
    subspace->form = form;
    const int height = max_smoothing * burst->n_rows;
    const int width = stbc_direct_parts(subspace) * burst->length;
    stbc_small_eigen_init(&subspace->eigen, STBC_MAX(height, burst->length), arena);
    STBC_ALLOC(arena, subspace->hankel, height * width);
    STBC_ALLOC(arena, subspace->gram, height * height);
    STBC_ALLOC(arena, subspace->values, STBC_MAX(height, STBC_DIRECT_MAX_STARTS));
    STBC_ALLOC(arena, subspace->left, height * height);
    STBC_ALLOC(arena, subspace->right, height * width);
    STBC_ALLOC(arena, subspace->projector, burst->length * burst->length);
    STBC_ALLOC(arena, subspace->cost, width * burst->length);
    STBC_ALLOC(arena, subspace->copies, burst->length);
    STBC_ALLOC(arena, subspace->starts, STBC_DIRECT_MAX_STARTS * burst->length);
    if (form == STBC_DIRECT_PUBLISHED) {
        stbc_eigen_init(&subspace->complex_eigen, burst->length, arena);
        STBC_ALLOC(arena, subspace->complex_cost, burst->length * burst->length);
        STBC_ALLOC(arena, subspace->vectors, 2 * burst->length);
    }
}

/* Sets the upper triangle to sign times the cost. LAPACK sees it as a lower one. */
static void join_parts(stbc_direct_subspace *subspace, int n, double sign)
{
    const double *im = subspace->cost + n * n;
    for (int i = 0; i < n; i++) {
        for (int j = 0; j < i; j++) {
            subspace->complex_cost[j * n + i] =
                sign * CMPLX(subspace->cost[i * n + j], im[i * n + j]);
        }
        subspace->complex_cost[i * n + i] = sign * subspace->cost[i * n + i] + 1e-9;
    }
}

/* The cost has no eigenvalue above 0, and the top one is far nearer to 0 than the next wherever the
 * burst can be decoded. Inverse iteration is then quick. Returns false if it was not. */
static bool iterate_inverse(stbc_direct_subspace *subspace, int n)
{
    double complex *x = subspace->vectors;
    double complex *last = x + n;
    join_parts(subspace, n, -1);
    if (LAPACKE_zpotrf_work(LAPACK_COL_MAJOR, 'L', n, subspace->complex_cost, n) != 0) {
        return false;
    }
    for (int i = 0; i < n; i++) {
        x[i] = CMPLX(1, i * i % 17 - 8); /* any start that no burst resembles */
    }
    stbc_orthonormalize_row((double *)x, 0, 2 * n);
    for (int iteration = 0; iteration < MAX_ITERATIONS; iteration++) {
        memcpy(last, x, sizeof *x * n);
        STBC_CALL(stbc_direct_substitute, subspace->complex_cost, n, x);
        stbc_orthonormalize_row((double *)x, 0, 2 * n);
        if (1 - stbc_dot((double *)x, (double *)last, 2 * n) < SETTLED * SETTLED / 2) {
            return true;
        }
    }
    return false;
}

/* The eigenvector is the symbols times an unknown number, whose phase is half that of sum x^2. */
static void solve_complex(stbc_direct_subspace *subspace, int n)
{
    double complex *x = subspace->vectors;
    if (!iterate_inverse(subspace, n)) {
        join_parts(subspace, n, 1);
        stbc_eigen_hermitian(&subspace->complex_eigen, subspace->complex_cost, n, 1,
                             subspace->values, x);
    }
    double complex sum = 0;
    for (int i = 0; i < n; i++) {
        sum += x[i] * x[i];
    }
    const double complex turn = cexp(CMPLX(0, -0.5 * carg(sum)));
    for (int i = 0; i < n; i++) {
        subspace->starts[i] = creal(turn * x[i]);
    }
}

static void solve_real(stbc_direct_subspace *subspace, int n, int count)
{
    if (count == 1) {
        stbc_small_eigen_values(&subspace->eigen, subspace->cost, n, 1, subspace->values);
    } else {
        stbc_small_eigen_more_values(&subspace->eigen, count, subspace->values);
    }
    stbc_small_eigen_vectors(&subspace->eigen, subspace->values, count, subspace->starts);
}

const double *stbc_direct_subspace_solve(stbc_direct_subspace *subspace, const stbc_burst *burst,
                                         int count)
{
    const int length = burst->length;
    if (subspace->form == STBC_DIRECT_PUBLISHED) {
        solve_complex(subspace, length);
    } else {
        solve_real(subspace, length, count);
    }
    for (double *x = subspace->starts; x < subspace->starts + count * length; x += length) {
        for (int i = 0; subspace->form == STBC_DIRECT_REFINED && i < length; i++) {
            x[i] /= sqrt(subspace->copies[i]);
        }
        stbc_scale_row(sqrt(length / stbc_dot(x, x, length)), x, length);
    }
    return subspace->starts;
}

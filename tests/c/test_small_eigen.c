/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "testing.h"

#include "math/dense.h"
#include "math/random.h"
#include "math/small_eigen.h"

enum { MAX_SIZE = 67 };

static double matrix[MAX_SIZE * MAX_SIZE];
static double vectors[MAX_SIZE * MAX_SIZE];

/* The sum of rank outer products. Orthonormal ones give a projector, whose values repeat. */
static void fill_matrix(int n, int rank, bool projector, double scale)
{
    stbc_random random;
    stbc_random_seed(&random, n, rank);
    memset(matrix, 0, sizeof matrix);
    for (int k = 0; k < rank; k++) {
        for (int i = 0; i < n; i++) {
            vectors[k * n + i] = stbc_random_uniform(&random) - 0.5;
        }
        if (projector) {
            stbc_orthonormalize_row(vectors, k, n);
        }
        for (int i = 0; i < n; i++) {
            stbc_axpy(scale * vectors[k * n + i], vectors + k * n, matrix + i * n, n);
        }
    }
}

static void check_against_lapack(int n)
{
    double values[MAX_SIZE];
    double expected[MAX_SIZE];
    stbc_arena arena = {0};
    stbc_small_eigen eigen;
    stbc_small_eigen_init(&eigen, n, &arena);
    assert_true(stbc_small_eigen_values(&eigen, matrix, n, n, values));
    stbc_small_eigen_vectors(&eigen, values, n, vectors);
    const double tolerance = 1e-9 * eigen.scale;
    for (int k = 0; k < n; k++) {
        const double *vector = vectors + k * n;
        for (int i = 0; i < n; i++) {
            const double product = stbc_dot(matrix + i * n, vector, n);
            assert_true(fabs(product - values[k] * vector[i]) <= tolerance);
            assert_true(fabs(stbc_dot(vectors + i * n, vector, n) - (i == k)) < 1e-8);
        }
    }
    assert_int_equal(LAPACKE_dsyev(LAPACK_COL_MAJOR, 'N', 'L', n, matrix, n, expected), 0);
    for (int k = 0; k < n; k++) {
        assert_true(fabs(values[k] - expected[n - 1 - k]) <= tolerance);
    }
    stbc_arena_free(&arena);
}

static void pairs_match_lapack_at_any_size_rank_and_scale(void **state)
{
    (void)state;
    const int sizes[] = {1, 2, 3, 5, 16, 31, MAX_SIZE};
    const double scales[] = {1, -1e-60, 1e60, 0};
    for (int i = 0; i < STBC_COUNT(sizes); i++) {
        for (int variant = 0; variant < 4 * STBC_COUNT(scales); variant++) {
            const int rank = variant & 1 ? sizes[i] : (sizes[i] + 2) / 3;
            fill_matrix(sizes[i], rank, variant & 2, scales[variant / 4]);
            check_against_lapack(sizes[i]);
        }
    }
}

static void plain_kernels_agree_with_the_chosen_ones(void **state)
{
    (void)state;
    for (int n = 5; n < 40; n += 3) {
        double values[4];
        double plain[4];
        stbc_arena arena = {0};
        stbc_small_eigen eigen;
        stbc_small_eigen_init(&eigen, n, &arena);
        fill_matrix(n, n, false, 1);
        assert_true(stbc_small_eigen_values(&eigen, matrix, n, 4, values));
        for (int i = 0; i < n * n; i++) {
            eigen.reflectors[i / n * eigen.stride + i % n] = matrix[i] / eigen.scale;
        }
        stbc_tridiagonalize_plain(&eigen);
        stbc_sturm_search_plain(&eigen, 0, 4, plain);
        for (int k = 0; k < 4; k++) {
            assert_true(fabs(plain[k] - values[k]) < 1e-11 * eigen.scale);
        }
        for (int count = 1; count < 4; count++) {
            stbc_small_eigen_more_values(&eigen, count, plain);
            assert_true(fabs(plain[count - 1] - values[count - 1]) < 1e-11 * eigen.scale);
        }
        matrix[n] = NAN;
        assert_false(stbc_small_eigen_values(&eigen, matrix, n, 4, values));
        stbc_arena_free(&arena);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(pairs_match_lapack_at_any_size_rank_and_scale),
        cmocka_unit_test(plain_kernels_agree_with_the_chosen_ones),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

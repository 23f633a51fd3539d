/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "testing.h"

#include "math/leading_sum.h"
#include "math/linalg.h"
#include "math/random.h"
#include "math/scalar.h"
#include "math/top_eigenvector.h"

static void hermitian_pairs_descend_and_satisfy_their_equation(void **state)
{
    (void)state;
    const double complex matrix[2][2] = {{2, I}, {-I, 2}};
    double complex copy[4];
    double complex vectors[2][2];
    double values[2];
    stbc_arena arena = {0};
    stbc_eigen eigen;
    stbc_eigen_init(&eigen, 2, &arena);
    memcpy(copy, matrix, sizeof copy);
    assert_true(stbc_eigen_hermitian(&eigen, copy, 2, 2, values, vectors[0]));
    assert_within(values[0], 3, 1e-6);
    assert_within(values[1], 1, 1e-6);
    for (int k = 0; k < 2; k++) {
        const double complex product = matrix[0][0] * vectors[k][0] + matrix[0][1] * vectors[k][1];
        assert_true(cabs(product - values[k] * vectors[k][0]) < 1e-9);
    }
    stbc_arena_free(&arena);
}

enum { MOST = 24 };

/* matrix [n, n] = the sum of rank outer products. LAPACK's pairs go to values [n] and vectors [n,
 * n]. */
static void draw_matrix(stbc_random *random, int n, int rank, float *matrix, double *values,
                        double *vectors)
{
    double exact[MOST * MOST] = {0};
    for (int k = 0; k < rank; k++) {
        float row[MOST];
        for (int i = 0; i < n; i++) {
            row[i] = crealf(stbc_random_gaussian(random));
        }
        for (int i = 0; i < n * n; i++) {
            exact[i] += row[i / n] * row[i % n];
        }
    }
    for (int i = 0; i < n * n; i++) {
        matrix[i] = (float)exact[i];
    }
    stbc_arena arena = {0};
    stbc_eigen eigen;
    stbc_eigen_init(&eigen, n, &arena);
    assert_true(stbc_eigen_symmetric(&eigen, exact, n, n, values, vectors));
    stbc_arena_free(&arena);
}

static void squaring_finds_the_top_eigenvector_that_lapack_does(void **state)
{
    (void)state;
    stbc_random random;
    stbc_random_seed(&random, 1, 0);
    for (int n = 2; n <= MOST; n++) {
        float matrix[MOST * MOST];
        float work[2 * MOST * MOST];
        float vector[MOST];
        double values[MOST];
        double vectors[MOST * MOST];
        draw_matrix(&random, n, 2 + n % 5 * 7, matrix, values, vectors);
        const float gap = stbc_top_eigenvector(matrix, n, 1, work, vector);
        double overlap = 0;
        for (int i = 0; i < n; i++) {
            overlap += vector[i] * vectors[i];
        }
        assert_within(fabs(overlap), 1, 1e-4);
        assert_within(gap, 1 - values[1] / values[0], 0.05);
    }
}

static void leading_sums_are_those_of_lapack(void **state)
{
    (void)state;
    enum { COUNT = 5 };
    stbc_random random;
    stbc_random_seed(&random, 2, 0);
    for (int n = 2; n <= MOST; n++) {
        static float matrices[COUNT * MOST * MOST];
        static stbc_vec work[MOST * MOST];
        const int rank = 1 + n / 3;
        double values[COUNT][MOST];
        double vectors[MOST * MOST];
        float sums[COUNT];
        for (int i = 0; i < COUNT; i++) {
            draw_matrix(&random, n, 1 + 7 * i, matrices + i * n * n, values[i], vectors);
        }
        STBC_CALL(stbc_leading_sums, matrices, COUNT, n, rank, work, sums);
        for (int i = 0; i < COUNT; i++) {
            assert_within(sums[i] / cblas_dasum(rank, values[i], 1), 1, 1e-4);
        }
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(hermitian_pairs_descend_and_satisfy_their_equation),
        cmocka_unit_test(squaring_finds_the_top_eigenvector_that_lapack_does),
        cmocka_unit_test(leading_sums_are_those_of_lapack),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

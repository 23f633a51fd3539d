/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "testing.h"

#include "math/linalg.h"
#include "math/scalar.h"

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
    assert_float_equal(values[0], 3, 1e-6);
    assert_float_equal(values[1], 1, 1e-6);
    for (int k = 0; k < 2; k++) {
        const double complex product = matrix[0][0] * vectors[k][0] + matrix[0][1] * vectors[k][1];
        assert_true(cabs(product - values[k] * vectors[k][0]) < 1e-9);
    }
    stbc_arena_free(&arena);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(hermitian_pairs_descend_and_satisfy_their_equation),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

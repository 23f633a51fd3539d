/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "testing.h"

#include "base/arena.h"
#include "math/fft.h"

static void count_release(void *count)
{
    ++*(int *)count;
}

static void an_adopted_object_is_released_once_with_the_arena(void **state)
{
    (void)state;
    stbc_arena arena = {0};
    int n_releases = 0;
    assert_ptr_equal(stbc_arena_adopt(&arena, &n_releases, count_release), &n_releases);
    assert_non_null(stbc_arena_alloc(&arena, 100, 1));
    assert_int_equal(n_releases, 0);
    stbc_arena_free(&arena);
    stbc_arena_free(&arena);
    assert_int_equal(n_releases, 1);
}

static void a_missing_object_fails_the_arena_and_later_plans(void **state)
{
    (void)state;
    stbc_arena arena = {0};
    stbc_complex values[4];
    assert_non_null(stbc_fft_plan(4, values, values, FFTW_FORWARD, &arena));
    assert_null(stbc_arena_adopt(&arena, NULL, count_release));
    assert_false(stbc_arena_check(&arena, NULL));
    assert_null(stbc_fft_plan(4, values, values, FFTW_FORWARD, &arena));
    stbc_arena_free(&arena);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_adopted_object_is_released_once_with_the_arena),
        cmocka_unit_test(a_missing_object_fails_the_arena_and_later_plans),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

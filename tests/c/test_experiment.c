/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The experiments from C. tests/python/test_ber.py checks their rates. */
#include "testing.h"

#include "math/scalar.h"

#include <stbc/experiment.h>

enum { N_DRAWS = 3 };

static const struct {
    const char *kind;
    const char *code;
    int n_tx;
    stbc_contender contender;
} CASES[] = {
    {"link", "alamouti", 2, {.method = "true"}},
    {"link", "alamouti", 2, {.method = "semiblind"}},
    {"blocks", "alamouti", 2, {.method = "cumulant"}},
    {"blocks", "real-3tx", 3, {.method = "differential"}},
    {"direct", "real-3tx", 3, {.method = "direct", .variant = "mmse"}},
    {"grassmann", "alamouti", 2, {.method = "glrt", .blocks = 1}},
};

static void each_kind_fails_in_noise_and_works_without_it(void **state)
{
    (void)state;
    stbc_codebook *codebook = stbc_codebook_create("grassmann-2tx-4x16", NULL);
    for (int i = 0; i < STBC_COUNT(CASES); i++) {
        stbc_code *code = stbc_code_create(CASES[i].code, NULL);
        stbc_experiment_config config;
        stbc_experiment_defaults(&config);
        config.kind = CASES[i].kind;
        config.code = code;
        config.codebook = strcmp(config.kind, "grassmann") == 0 ? codebook : NULL;
        config.modulation = STBC_BPSK;
        config.channel.n_tx = CASES[i].n_tx;
        config.contenders = &CASES[i].contender;
        config.n_contenders = 1;
        stbc_score noisy[N_DRAWS] = {0};
        stbc_score clean[N_DRAWS] = {0};
        assert_int_equal(stbc_experiment_run(&config, -20, 0, N_DRAWS, noisy, NULL), STBC_OK);
        assert_int_equal(stbc_experiment_run(&config, 50, 0, N_DRAWS, clean, NULL), STBC_OK);
        for (int draw = 0; draw < N_DRAWS; draw++) {
            assert_true(noisy[draw].packets.errors > 0);
            assert_true(clean[draw].packets.errors == 0 && clean[draw].packets.total > 0);
        }
        stbc_code_destroy(code);
    }
    stbc_codebook_destroy(codebook);
}

static void missing_parts_are_named(void **state)
{
    (void)state;
    stbc_error error;
    stbc_experiment_config config;
    stbc_experiment_defaults(&config);
    assert_int_equal(stbc_experiment_run(&config, 0, 0, 0, NULL, &error), STBC_INVALID);
    assert_contains(error.message, "receivers");
    config.contenders = &CASES[0].contender;
    config.n_contenders = 1;
    config.kind = "blocks";
    assert_int_equal(stbc_experiment_run(&config, 0, 0, 0, NULL, &error), STBC_INVALID);
    assert_contains(error.message, "code");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_kind_fails_in_noise_and_works_without_it),
        cmocka_unit_test(missing_parts_are_named),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

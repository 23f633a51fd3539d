/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "testing.h"

#include "code/code.h"
#include "code/shuffle.h"
#include "math/random.h"
#include "support/itpp_stc.h"

#include <stdlib.h>

/* Exactly n on the heap, so that AddressSanitizer sees any access past the end. */
static stbc_complex *random_symbols(size_t n)
{
    stbc_random random;
    stbc_random_seed(&random, n, 0);
    stbc_complex *symbols = calloc(n, sizeof *symbols);
    stbc_random_add_noise(&random, 1, symbols, n);
    return symbols;
}

static stbc_complex literal_cell(const stbc_code_info *info, const stbc_complex *symbols, int cell)
{
    stbc_complex sum = 0;
    for (int k = 0; k < info->n_symbols; k++) {
        const int index = k * info->n_slots * info->n_tx + cell;
        sum += info->a[index] * crealf(symbols[k]) + info->b[index] * cimagf(symbols[k]);
    }
    return sum;
}

static void check_both_layouts(const stbc_code *code, size_t n_blocks)
{
    const stbc_code_info *info = stbc_code_get_info(code);
    const int n_cells = info->n_slots * info->n_tx;
    stbc_complex *symbols = random_symbols(n_blocks * info->n_symbols);
    stbc_complex *blocks = random_symbols(n_blocks * n_cells);
    stbc_complex *streams = random_symbols(n_blocks * n_cells);
    stbc_complex *antennas[STBC_MAX_TX];
    for (int tx = 0; tx < info->n_tx; tx++) {
        antennas[tx] = streams + tx * n_blocks * info->n_slots;
    }
    stbc_code_encode(code, symbols, n_blocks, blocks);
    stbc_code_encode_streams(code, symbols, n_blocks, antennas);
    for (size_t i = 0; i < n_blocks * n_cells; i++) {
        const stbc_complex expected =
            literal_cell(info, symbols + i / n_cells * info->n_symbols, (int)(i % n_cells));
        const stbc_complex *stream = streams + i % info->n_tx * n_blocks * info->n_slots;
        assert_true(cabsf(blocks[i] - expected) < 1e-5F);
        assert_true(cabsf(stream[i / info->n_tx] - expected) < 1e-5F);
    }
    /* A call of one block takes no shuffles, and must round alike. */
    stbc_code_encode(code, symbols, 1, streams);
    for (int cell = 0; cell < n_cells; cell++) {
        assert_true(streams[cell] == blocks[cell]);
    }
    free(symbols);
    free(blocks);
    free(streams);
}

static void built_in_codes_follow_their_matrices_at_any_length(void **state)
{
    (void)state;
    for (int index = 0; stbc_code_builtin_name(index); index++) {
        stbc_code *code = stbc_code_create(stbc_code_builtin_name(index), NULL);
        for (size_t n_blocks = 1; n_blocks < 24; n_blocks++) {
            check_both_layouts(code, n_blocks);
        }
        check_both_layouts(code, 4111);
        stbc_code_destroy(code);
    }
}

/* Each cell sends one symbol or none, perhaps times j; in a dense code, a sum of them all. */
static stbc_code *random_code(stbc_random *random, bool is_dense)
{
    const int n_symbols = 1 + (int)stbc_random_below(random, 6);
    const int n_slots = 1 + (int)stbc_random_below(random, STBC_MAX_SLOTS);
    const int n_tx = 1 + (int)stbc_random_below(random, STBC_MAX_TX);
    stbc_complex a[STBC_MAX_SYMBOLS * STBC_MAX_ENTRIES] = {0};
    stbc_complex b[STBC_MAX_SYMBOLS * STBC_MAX_ENTRIES] = {0};
    for (int cell = 0; cell < n_slots * n_tx; cell++) {
        const int chosen = (int)stbc_random_below(random, n_symbols + 1);
        for (int k = 0; k < n_symbols; k++) {
            const int index = k * n_slots * n_tx + cell;
            const stbc_complex gain = stbc_random_gaussian(random);
            if (is_dense || k == chosen) {
                a[index] = is_dense ? gain : crealf(gain) * (cell % 3 ? 1 : I);
                b[index] = a[index] * I * cimagf(gain);
            }
        }
    }
    return stbc_code_create_custom(n_symbols, n_slots, n_tx, a, b, NULL);
}

static void custom_codes_follow_their_matrices(void **state)
{
    (void)state;
    stbc_random random;
    stbc_random_seed(&random, 1, 0);
    int n_checked = 0;
    for (int trial = 0; trial < 200; trial++) {
        stbc_code *code = random_code(&random, trial % 8 == 0);
        if (code) {
            check_both_layouts(code, 13 + trial % 7);
            n_checked++;
        }
        stbc_code_destroy(code);
    }
    assert_true(n_checked > 150);
}

static void a_real_code_ignores_even_an_imaginary_nan(void **state)
{
    (void)state;
    enum { N_BLOCKS = 20 };
    stbc_code *code = stbc_code_create("real-2tx", NULL);
    stbc_complex symbols[N_BLOCKS * 2];
    stbc_complex blocks[N_BLOCKS * 4];
    for (int i = 0; i < N_BLOCKS * 2; i++) {
        symbols[i] = CMPLXF(i % 3 ? 1 : -1, NAN);
    }
    symbols[0] = CMPLXF(NAN, NAN);
    stbc_code_encode(code, symbols, N_BLOCKS, blocks);
    for (int i = 4; i < N_BLOCKS * 4; i++) {
        assert_true(fabsf(stbc_power(blocks[i]) - 0.5F) < 1e-6F);
    }
    stbc_code_destroy(code);
}

static void vector_and_plain_shuffles_are_identical(void **state)
{
    (void)state;
    enum { N_PERIODS = 7, N_FLOATS = N_PERIODS * 5 * STBC_LANES + STBC_LANES };
    stbc_random random;
    stbc_random_seed(&random, 2, 0);
    stbc_complex *input = random_symbols(N_FLOATS);
    for (int trial = 0; trial < 16; trial++) {
        const int n = 1 + trial % 4;
        stbc_shuffle_plan plan = {
            .n_blocks = 1, .n_inputs = 2 * n + 1, .n_vectors = n, .n_summed = 1 << trial / 4};
        for (int i = 0; i < n * plan.n_summed * STBC_LANES; i++) {
            stbc_shuffle *shuffle = &plan.shuffles[i / STBC_LANES];
            shuffle->window = i / STBC_LANES;
            shuffle->pick[i % STBC_LANES] = (int)stbc_random_below(&random, STBC_LANES);
            shuffle->gain[i % STBC_LANES] = (float)stbc_random_below(&random, 5) - 2;
        }
        float output[2][N_FLOATS] = {0};
        stbc_shuffle_run_plain(&plan, (float *)input + n, N_PERIODS, output[0] + n);
        STBC_CALL(stbc_shuffle_run, &plan, (float *)input + n, N_PERIODS, output[1] + n);
        assert_memory_equal(output[0], output[1], sizeof output[0]);
    }
    free(input);
}

static void shared_codes_equal_those_of_itpp(void **state)
{
    (void)state;
    enum { N_BLOCKS = 37 };
    const char *const names[] = {"alamouti", "rate34-3tx", "quasi-4tx"};
    for (int index = 0; index < STBC_COUNT(names); index++) {
        stbc_code *code = stbc_code_create(names[index], NULL);
        stbc_complex *symbols = random_symbols(N_BLOCKS * code->info.n_symbols);
        stbc_complex ours[N_BLOCKS * 16] = {0};
        stbc_complex theirs[N_BLOCKS * 16] = {0};
        stbc_code_encode(code, symbols, N_BLOCKS, ours);
        itpp_encode(names[index], symbols, N_BLOCKS, theirs);
        for (int i = 0; i < STBC_COUNT(ours); i++) {
            assert_true(cabsf(ours[i] - theirs[i]) < 1e-5F);
        }
        free(symbols);
        stbc_code_destroy(code);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(built_in_codes_follow_their_matrices_at_any_length),
        cmocka_unit_test(custom_codes_follow_their_matrices),
        cmocka_unit_test(a_real_code_ignores_even_an_imaginary_nan),
        cmocka_unit_test(vector_and_plain_shuffles_are_identical),
        cmocka_unit_test(shared_codes_equal_those_of_itpp),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

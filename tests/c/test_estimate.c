/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The estimators' shared pieces: symmetries, ambiguity, and each step against its equation. */
#include "testing.h"

#include "code/real_form.h"
#include "code/symmetry.h"
#include "estimate/blocks.h"
#include "estimate/cumulant/jade.h"
#include "estimate/settle.h"
#include "math/random.h"

enum { MOST_BLOCKS = 29, MOST_SUBCHANNELS = 11 };

static stbc_complex *draw(stbc_arena *arena, stbc_random *random, int n)
{
    stbc_complex *values = stbc_arena_alloc(arena, n + 1, sizeof *values);
    assert_non_null(values);
    stbc_random_add_noise(random, 1, values, n + 1);
    return values + 1; /* off any vector's alignment */
}

static void assert_close(const void *first, const void *second, int n_floats, float tolerance)
{
    const float *a = first;
    const float *b = second;
    for (int i = 0; i < n_floats; i++) {
        assert_true(fabsf(a[i] - b[i]) <= tolerance * (1 + fabsf(a[i])));
    }
}

static void assert_near(double complex a, double complex b)
{
    assert_true(cabs(a - b) <= 1e-3 * (1 + cabs(a)));
}

static void receive_block(stbc_link link, const stbc_complex *symbols, const stbc_complex *channel,
                          stbc_complex *block)
{
    stbc_complex x[STBC_MAX_ENTRIES];
    stbc_code_encode(link.code, symbols, 1, x);
    for (int i = 0; i < link.n_slots * link.n_rx; i++) {
        block[i] = 0;
        for (int tx = 0; tx < link.n_tx; tx++) {
            block[i] += x[i / link.n_rx * link.n_tx + tx] * channel[tx * link.n_rx + i % link.n_rx];
        }
    }
}

static void map_symbols(const stbc_symmetries *group, int index, stbc_complex *symbols)
{
    const int n = group->link.n_parts;
    float mapped[STBC_MAX_PARTS] = {0};
    for (int i = 0; i < n * n; i++) {
        mapped[i / n] += group->part_maps[index * n * n + i] * ((const float *)symbols)[i % n];
    }
    memcpy(symbols, mapped, sizeof *mapped * n);
}

/* Each symmetry keeps the block and the constellation, and that block then undoes it. */
static void check_symmetry(const stbc_symmetries *group, int index, const stbc_complex *channel,
                           stbc_random *random)
{
    const stbc_link link = group->link;
    const stbc_complex *points = stbc_modulation_points(link.modulation);
    const int n_paths = link.n_tx * link.n_rx;
    stbc_complex symbols[STBC_MAX_SYMBOLS] = {0};
    stbc_complex mapped[STBC_MAX_PAIRS];
    stbc_complex blocks[2][STBC_MAX_BLOCK] = {{0}};
    stbc_moments known = {0};
    for (int block = 0; block < 4; block++) {
        for (int k = 0; k < link.n_parts / 2; k++) {
            symbols[k] =
                points[stbc_random_below(random, 1 << stbc_modulation_bits(link.modulation))];
        }
        receive_block(link, symbols, channel, blocks[0]);
        stbc_moments_add(&known, link, blocks[0], symbols);
    }
    memcpy(mapped, channel, sizeof *mapped * n_paths);
    stbc_symmetry_map_channels(group, index, mapped, 1);
    map_symbols(group, index, symbols);
    receive_block(link, symbols, mapped, blocks[1]);
    assert_close(blocks[0], blocks[1], 2 * link.n_slots * link.n_rx, 1e-4F);
    for (int k = 0; k < link.n_parts / 2; k++) {
        uint8_t label = 0;
        stbc_modulation_decide(link.modulation, &symbols[k], 1, &label);
        assert_close(&symbols[k], &points[label], 2, 1e-5F);
    }
    const int undo = stbc_symmetry_settle(group, mapped, &known, 1);
    assert_int_equal(stbc_symmetry_nearest(group, mapped, channel, 1), undo);
    stbc_symmetry_map_channels(group, undo, mapped, 1);
    assert_close(mapped, channel, 2 * n_paths, 1e-4F);
}

static void check_group(stbc_code *code, stbc_modulation modulation, int count)
{
    stbc_arena arena = {0};
    stbc_random random;
    stbc_symmetries group;
    stbc_random_seed(&random, 1, 0);
    const stbc_link link = stbc_link_make(code, modulation, 2);
    assert_int_equal(stbc_symmetries_init(&group, link, &arena, NULL), STBC_OK);
    assert_int_equal(group.count, count);
    for (int index = 0; index < group.count; index++) {
        check_symmetry(&group, index, draw(&arena, &random, link.n_tx * link.n_rx), &random);
    }
    stbc_arena_free(&arena);
    stbc_code_destroy(code);
}

static void test_symmetries_of_the_built_in_codes(void **state)
{
    (void)state;
    static const struct {
        const char *code;
        stbc_modulation modulation;
        int count;
    } CASES[] = {
        {"siso", STBC_8PSK, 8},          {"alamouti", STBC_BPSK, 4},
        {"alamouti", STBC_QPSK, 8},      {"alamouti", STBC_8PSK, 16},
        {"alamouti-lte", STBC_64QAM, 8}, {"real-3tx", STBC_BPSK, 2},
        {"real-4tx", STBC_BPSK, 8},      {"rate12-4tx", STBC_QPSK, 8},
        {"rate34-4tx", STBC_QPSK, 2},    {"quasi-4tx", STBC_16QAM, 16},
    };
    for (int i = 0; i < STBC_COUNT(CASES); i++) {
        check_group(stbc_code_create(CASES[i].code, NULL), CASES[i].modulation, CASES[i].count);
    }
}

/* Two independent streams may each turn by quarters, and may swap: 4 * 4 * 2. */
static void test_symmetries_of_spatial_multiplexing(void **state)
{
    (void)state;
    const stbc_complex a[] = {1, 0, 0, 1};
    const stbc_complex b[] = {I, 0, 0, I};
    check_group(stbc_code_create_custom(2, 1, 2, a, b, NULL), STBC_QPSK, 32);
}

static void test_ambiguity_of_a_code_that_is_not_orthogonal(void **state)
{
    (void)state;
    stbc_code *code = stbc_code_create("quasi-4tx", NULL);
    for (int n_rx = 1; n_rx <= 4; n_rx++) {
        assert_int_equal(stbc_ambiguity_dimension(stbc_link_make(code, STBC_QPSK, n_rx)), 8);
    }
    stbc_code_destroy(code);
}

/* Blocks that are far from any boundary, so that hard decisions are the symbols sent. */
static void check_moments(stbc_link link, int n_subchannels, int n_blocks, stbc_arena *arena,
                          stbc_random *random)
{
    const int size = stbc_block_size(link);
    const int n_paths = stbc_count_paths(link);
    const stbc_complex *channels = draw(arena, random, n_subchannels * n_paths);
    stbc_complex *rx = draw(arena, random, n_subchannels * n_blocks * size);
    stbc_moments expected[MOST_SUBCHANNELS] = {0};
    stbc_moments found[MOST_SUBCHANNELS];
    for (int block = 0; block < n_subchannels * n_blocks; block++) {
        stbc_complex symbols[STBC_MAX_SYMBOLS];
        for (int k = 0; k < link.n_parts / 2; k++) {
            const int label =
                (int)stbc_random_below(random, 1 << stbc_modulation_bits(link.modulation));
            symbols[k] = stbc_modulation_points(link.modulation)[label];
        }
        receive_block(link, symbols, channels + block / n_blocks * n_paths, rx + block * size);
        stbc_random_add_noise(random, 1e-5F, rx + block * size, size);
        if (block > 0) {
            stbc_moments_add(&expected[block / n_blocks], link, rx + block * size, symbols);
        }
    }
    stbc_blocks blocks;
    stbc_blocks_init(&blocks, link, n_subchannels, MOST_BLOCKS, arena);
    stbc_blocks_load(&blocks, rx, n_blocks);
    *stbc_blocks_share(&blocks, 0, 0) = 0;
    assert_true(stbc_decide_blocks(&blocks, channels, 0, found).quality > 0.9F);
    for (int c = 0; c < n_subchannels; c++) {
        assert_close(expected[c].gram, found[c].gram, 2 * link.n_tx * link.n_tx, 1e-3F);
        assert_close(expected[c].cross, found[c].cross, 2 * n_paths, 1e-3F);
        assert_close(&expected[c].energy, &found[c].energy, 1, 1e-4F);
        assert_true(expected[c].n_blocks == found[c].n_blocks);
    }
}

/* sum_k D_k' R D_k, where column i of D_k is the block that part k gives on channel e_i. */
static void check_despreading(stbc_link link, stbc_arena *arena, stbc_random *random)
{
    stbc_real_form form;
    stbc_real_form_init(&form, link, false, arena);
    const stbc_complex *y = draw(arena, random, form.y_size / 2);
    float *covariance = stbc_arena_alloc(arena, form.y_size * form.y_size, sizeof(float));
    float *expected = stbc_arena_alloc(arena, form.h_size * form.h_size, sizeof(float));
    float *found = stbc_arena_alloc(arena, form.h_size * form.h_size, sizeof(float));
    for (int part = 0; part < link.n_parts; part += stbc_part_step(link)) {
        float products[2 * STBC_MAX_PAIRS] = {0};
        for (int i = 0; i < form.h_size; i++) {
            stbc_complex symbols[STBC_MAX_SYMBOLS] = {0};
            stbc_complex channel[STBC_MAX_PAIRS] = {0};
            stbc_complex block[STBC_MAX_BLOCK] = {0};
            symbols[part / 2] = part % 2 ? I : 1;
            channel[i / 2] = i % 2 ? I : 1;
            receive_block(link, symbols, channel, block);
            products[i] = stbc_inner(block, y, form.y_size / 2);
        }
        for (int i = 0; i < form.h_size * form.h_size; i++) {
            expected[i] += products[i / form.h_size] * products[i % form.h_size];
        }
    }
    stbc_real_covariance(&form, y, 1, 1, 0, covariance);
    stbc_real_despread(&form, covariance, found);
    assert_close(expected, found, form.h_size * form.h_size, 1e-4F);
}

static void test_sums_are_those_of_their_equations(void **state)
{
    (void)state;
    static const char *const CODES[] = {"siso",       "alamouti",   "alamouti-lte", "rate34-3tx",
                                        "rate34-2tx", "rate12-4tx", "quasi-4tx"};
    stbc_random random;
    stbc_random_seed(&random, 2, 0);
    for (int trial = 0; trial < 105; trial++) {
        stbc_arena arena = {0};
        stbc_code *code = stbc_code_create(CODES[trial % STBC_COUNT(CODES)], NULL);
        const stbc_link link = stbc_link_make(code, trial % 5, 1 + trial % 3);
        const int n_blocks = 2 + (int)stbc_random_below(&random, MOST_BLOCKS - 1);
        check_moments(link, 1 + trial % MOST_SUBCHANNELS, n_blocks, &arena, &random);
        check_despreading(link, &arena, &random);
        stbc_arena_free(&arena);
        stbc_code_destroy(code);
    }
}

static void test_cumulants_are_those_of_their_definition(void **state)
{
    (void)state;
    enum { N = 3, LENGTH = 1201 };
    stbc_arena arena = {0};
    stbc_random random;
    stbc_cumulants cumulants;
    stbc_random_seed(&random, 4, 0);
    stbc_complex *x = draw(&arena, &random, N * LENGTH);
    for (int i = 1; i < N * LENGTH; i++) {
        x[i] = copysignf(1, crealf(x[i])) + 0.5F * x[i - 1]; /* neither Gaussian nor circular */
    }
    stbc_cumulants_init(&cumulants, N, &arena);
    stbc_cumulants_measure(&cumulants, (stbc_vector_series){x, LENGTH, N, 1, 1, (int[]){1, 1, 1}});
    for (int entry = 0; entry < N * N * N * N; entry++) {
        const int at[] = {entry % N, entry / N % N, entry / N / N % N, entry / N / N / N};
        double complex whole = 0;
        double complex pairs[6] = {0};
        for (const stbc_complex *v = x; v < x + N * LENGTH; v += N) {
            const double complex a = v[at[0]];
            const double complex b = conjf(v[at[1]]);
            const double complex c = v[at[2]];
            const double complex d = conjf(v[at[3]]);
            const double complex products[6] = {a * b, c * d, a * c, b * d, a * d, b * c};
            whole += a * b * c * d / LENGTH;
            for (int i = 0; i < 6; i++) {
                pairs[i] += products[i] / LENGTH;
            }
        }
        assert_near(whole - pairs[0] * pairs[1] - pairs[2] * pairs[3] - pairs[4] * pairs[5],
                    stbc_cumulant(&cumulants, at[0], at[1], at[2], at[3]));
    }
    stbc_arena_free(&arena);
}

static void test_alamouti_is_known_by_its_matrices(void **state)
{
    (void)state;
    for (int i = 0; stbc_code_builtin_name(i); i++) {
        stbc_code *code = stbc_code_create(stbc_code_builtin_name(i), NULL);
        const stbc_code_info *info = &code->info;
        stbc_code *custom = stbc_code_create_custom(info->n_symbols, info->n_slots, info->n_tx,
                                                    info->a, info->b, NULL);
        assert_int_equal(custom->is_alamouti, strstr(info->name, "alamouti") != NULL);
        stbc_code_destroy(custom);
        stbc_code_destroy(code);
    }
}

/* Whatever is in the table takes a window of noise, and survives one of NaN. */
static void test_every_method_checks_its_window(void **state)
{
    (void)state;
    enum { C = 4, N = 16, SIZE = C * N * 4 * 2 };
    stbc_arena arena = {0};
    stbc_random random;
    stbc_random_seed(&random, 3, 0);
    stbc_code *code = stbc_code_create("real-3tx", NULL);
    stbc_estimator_config config;
    stbc_estimator_defaults(&config);
    config.code = code;
    config.modulation = STBC_BPSK;
    config.n_subchannels = C;
    config.basis = draw(&arena, &random, C);
    config.order = 1;
    for (int i = 0; (config.method = stbc_estimator_method_name(i)); i++) {
        stbc_error error = {0};
        stbc_complex *rx = draw(&arena, &random, SIZE);
        const stbc_window window = {rx, N, draw(&arena, &random, C * 4), C, NULL};
        stbc_estimator *estimator = stbc_estimator_create(&config, &error);
        assert_string_equal(error.message, "");
        rx[SIZE - 1] = NAN;
        assert_null(stbc_estimator_execute(estimator, &window, &error));
        assert_contains(error.message, "NaN");
        rx[SIZE - 1] = 0;
        assert_non_null(stbc_estimator_execute(estimator, &window, &error));
        stbc_estimator_destroy(estimator);
    }
    stbc_code_destroy(code);
    stbc_arena_free(&arena);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_symmetries_of_the_built_in_codes),
        cmocka_unit_test(test_symmetries_of_spatial_multiplexing),
        cmocka_unit_test(test_ambiguity_of_a_code_that_is_not_orthogonal),
        cmocka_unit_test(test_sums_are_those_of_their_equations),
        cmocka_unit_test(test_cumulants_are_those_of_their_definition),
        cmocka_unit_test(test_alamouti_is_known_by_its_matrices),
        cmocka_unit_test(test_every_method_checks_its_window),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

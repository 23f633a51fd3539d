/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The estimators' shared pieces: symmetries, ambiguity, and the kernels' two forms. */
#include "testing.h"

#include "estimate/closed_form/closed_form.h"
#include "estimate/cumulant/jade.h"
#include "estimate/refine.h"
#include "estimate/symmetry.h"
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
    stbc_symmetry_map_symbols(group, index, symbols, 1);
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

#ifdef STBC_HAVE_AVX2
#define VECTOR_FORM(name) (stbc_use_avx2() ? name##_avx2 : name##_plain)
#else
#define VECTOR_FORM(name) name##_plain
#endif

/* The vector form on all sub-channels at once, against the plain form on each alone. */
static void compare_decisions(stbc_link link, int n_subchannels, int n_blocks, stbc_arena *arena,
                              stbc_random *random)
{
    const int length = n_blocks * link.n_slots * link.n_rx;
    const int n_paths = link.n_tx * link.n_rx;
    const stbc_complex *rx = draw(arena, random, n_subchannels * length);
    const stbc_complex *channels = draw(arena, random, n_subchannels * n_paths);
    stbc_moments together[MOST_SUBCHANNELS];
    stbc_lanes all;
    stbc_lanes one;
    stbc_lanes_init(&all, link, n_subchannels, MOST_BLOCKS, arena);
    stbc_lanes_init(&one, link, 1, MOST_BLOCKS, arena);
    stbc_lanes_load(&all, rx, n_blocks);
    stbc_lanes_load(&one, rx, n_blocks);
    const float quality = VECTOR_FORM(stbc_decide)(&all, channels, 0.5F, together);
    float mean_quality = 0;
    for (int c = 0; c < n_subchannels; c++) {
        stbc_moments alone;
        stbc_lanes_fill_plain(&one, rx + c * length);
        mean_quality +=
            stbc_decide_plain(&one, channels + c * n_paths, 0.5F, &alone) / n_subchannels;
        assert_close(alone.gram, together[c].gram, 2 * link.n_tx * link.n_tx, 1e-3F);
        assert_close(alone.cross, together[c].cross, 2 * n_paths, 1e-3F);
        assert_close(&alone.energy, &together[c].energy, 1, 1e-4F);
        assert_true(together[c].n_blocks == n_blocks);
    }
    assert_close(&quality, &mean_quality, 1, 1e-3F);
}

static void compare_closed_forms(const stbc_lanes *lanes, stbc_arena *arena)
{
    stbc_closed_form plain;
    stbc_closed_form vector;
    float products[2][2 * STBC_MAX_PAIRS];
    stbc_closed_form_init(&plain, lanes->link, arena);
    stbc_closed_form_init(&vector, lanes->link, arena);
    stbc_covariance_plain(lanes, plain.covariance);
    stbc_closed_form_matrix_plain(&plain);
    stbc_closed_form_eigenvector_plain(&plain);
    stbc_closed_form_apply_plain(&plain, products[0]);
    VECTOR_FORM(stbc_covariance)(lanes, vector.covariance);
    VECTOR_FORM(stbc_closed_form_matrix)(&vector);
    VECTOR_FORM(stbc_closed_form_eigenvector)(&vector);
    VECTOR_FORM(stbc_closed_form_apply)(&vector, products[1]);
    assert_close(plain.matrix, vector.matrix, plain.stride * plain.stride, 1e-4F);
    if (plain.ambiguity == 1) {
        assert_close(products[0], products[1], plain.h_size, 1e-2F);
    }
}

static void compare_cumulants(const stbc_lanes *lanes, const stbc_complex *channel)
{
    enum { N = 4, GROUPS = (MOST_BLOCKS + STBC_LANES - 1) / STBC_LANES };
    const int n = lanes->link.n_parts / 2;
    const float senses[N] = {1, -1, 0, 1};
    stbc_cvec z[2][GROUPS * N];
    stbc_complex cumulants[2][N * N * N * N];
    double complex slices[2][N * N];
    stbc_take_stream_plain(lanes, 0, I, senses, z[0]);
    VECTOR_FORM(stbc_take_stream)(lanes, 0, I, senses, z[1]);
    assert_close(z[0], z[1], lanes->n_groups * lanes->link.n_slots * 2 * STBC_LANES, 0);
    stbc_match_symbols_plain(lanes, channel, z[0]);
    VECTOR_FORM(stbc_match_symbols)(lanes, channel, z[1]);
    stbc_cumulants_plain(z[0], n, lanes->n_blocks, cumulants[0]);
    VECTOR_FORM(stbc_cumulants)(z[1], n, lanes->n_blocks, cumulants[1]);
    assert_close(cumulants[0], cumulants[1], 2 * n * n * n * n, 1e-3F);
    stbc_cumulant_slice_plain(z[0], n, lanes->n_blocks, 0, slices[0]);
    VECTOR_FORM(stbc_cumulant_slice)(z[1], n, lanes->n_blocks, 0, slices[1]);
    for (int i = 0; i < n * n; i++) {
        assert_near(slices[0][i], cumulants[0][i]);
        assert_near(slices[1][i], cumulants[0][i]);
    }
    assert_near(stbc_power_sum_plain(z[0], n, lanes->n_groups, 0, 4),
                VECTOR_FORM(stbc_power_sum)(z[1], n, lanes->n_groups, 0, 4));
}

static void test_plain_and_vector_kernels_agree(void **state)
{
    (void)state;
    static const char *const CODES[] = {"siso", "alamouti", "rate34-3tx", "quasi-4tx"};
    stbc_random random;
    stbc_random_seed(&random, 2, 0);
    for (int trial = 0; trial < 60; trial++) {
        stbc_arena arena = {0};
        stbc_code *code = stbc_code_create(CODES[trial % 4], NULL);
        const stbc_link link = stbc_link_make(code, trial % 5, 1 + trial % 3);
        const int n_blocks = 1 + (int)stbc_random_below(&random, MOST_BLOCKS);
        compare_decisions(link, 1 + trial % MOST_SUBCHANNELS, n_blocks, &arena, &random);
        if (link.is_orthogonal && n_blocks > 3) {
            stbc_lanes lanes;
            stbc_lanes_init(&lanes, link, 1, n_blocks, &arena);
            stbc_lanes_load(&lanes, draw(&arena, &random, n_blocks * link.n_slots * link.n_rx),
                            n_blocks);
            compare_closed_forms(&lanes, &arena);
            compare_cumulants(&lanes, draw(&arena, &random, link.n_tx * link.n_rx));
        }
        stbc_arena_free(&arena);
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
        cmocka_unit_test(test_plain_and_vector_kernels_agree),
        cmocka_unit_test(test_every_method_checks_its_window),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The two subspace methods through their C interfaces, and their kernels against the plain ones. */
#include "testing.h"

#include "direct/model.h"
#include "direct/subspace.h"
#include "estimate/bem/solver.h"
#include "math/random.h"

#include <stbc/bem.h>

enum { MOST = 8192 };

static void fill_gaussian(stbc_complex *values, int n, int seed)
{
    stbc_random random;
    stbc_random_seed(&random, seed, 0);
    for (int i = 0; i < n; i++) {
        values[i] = stbc_random_gaussian(&random);
    }
}

static void assert_near(const void *a, const void *b, size_t n_bytes)
{
    for (size_t i = 0; i < n_bytes / sizeof(float); i++) {
        const float x = ((const float *)a)[i];
        const float y = ((const float *)b)[i];
        if (!(fabsf(x - y) <= 2e-3F * (1 + fabsf(x)))) {
            fail_msg("float %zu is %g, not %g", i, x, y);
        }
    }
}

typedef struct {
    stbc_vec energy;
    stbc_complex entries[MOST];
    stbc_moments moments[STBC_LANES];
    float energies[3];
} bem_outputs;

#define CHOOSE(plain, kernel, ...)                                                                 \
    ((plain) ? kernel##_plain(__VA_ARGS__) : STBC_CALL(kernel, __VA_ARGS__))

static void run_bem_kernels(stbc_bem_solver *solver, const stbc_complex *input, bool plain,
                            bem_outputs *out)
{
    const stbc_bem_batch batch = stbc_bem_solver_batch(solver, 0);
    stbc_vec weights[STBC_LANE_MAX_ROWS];
    stbc_bem_energies sums = {0};
    memset(out, 0, sizeof *out);
    CHOOSE(plain, stbc_bem_load, &batch, input, 0.5F, solver->work, weights, &out->energy);
    CHOOSE(plain, stbc_bem_project, &batch, &solver->code, weights, solver->work, STBC_LANES,
           out->entries);
    CHOOSE(plain, stbc_bem_expect, &batch, input + MOST / 2, 0.1F, out->moments);
    CHOOSE(plain, stbc_bem_measure, &batch, &solver->code, input + MOST / 2, &sums);
    out->energies[0] = sums.received;
    out->energies[1] = sums.outside;
    out->energies[2] = sums.expected;
}

static void bem_kernels_agree_with_the_plain_ones(void **state)
{
    (void)state;
    static stbc_complex input[MOST];
    static bem_outputs outputs[2];
    const char *names[] = {"rate34-3tx", "quasi-4tx"};
    stbc_complex rotations[5 * 4 * 4];
    fill_gaussian(input, MOST, 1);
    for (int i = 0; i < 8; i++) {
        stbc_arena arena = {0};
        stbc_bem_solver solver;
        stbc_code *code = stbc_code_create(names[i % 2], NULL);
        const stbc_estimator_config config = {
            .n_subchannels = 5, .basis = input, .order = 2, .rotations = rotations};
        const int n_blocks = 1 + i / 2 * 9;
        stbc_antenna_rotations(5, code->info.n_tx, 0, rotations, NULL);
        assert_true(stbc_bem_solver_init(&solver, stbc_link_make(code, STBC_QPSK, 3), &config,
                                         n_blocks, &arena, NULL));
        solver.n_blocks = n_blocks;
        run_bem_kernels(&solver, input + 1, true, &outputs[0]);
        run_bem_kernels(&solver, input + 1, false, &outputs[1]);
        assert_true(outputs[0].energies[1] > 0);
        assert_near(&outputs[0], &outputs[1], sizeof outputs[0]);
        stbc_arena_free(&arena);
        stbc_code_destroy(code);
    }
}

/* out [N + 2]: the margins, the residual and the misfit of some symbols. */
static void run_model_kernels(const stbc_burst *burst, bool plain, float *out)
{
    stbc_arena arena = {0};
    stbc_direct_model model;
    const double *symbols = burst->y;
    stbc_direct_model_init(&model, burst, 2, &arena);
    stbc_direct_model_select(&model, 2, 3);
    out[burst->length] = CHOOSE(plain, stbc_direct_model_residual, &model, symbols);
    CHOOSE(plain, stbc_direct_model_match, &model);
    for (int i = 0; i < burst->length; i++) {
        out[i] = stbc_direct_model_margin(&model, symbols, i);
    }
    model.channel[0] += 10;
    out[burst->length + 1] = CHOOSE(plain, stbc_direct_model_misfit, &model, symbols);
    stbc_arena_free(&arena);
}

static void direct_kernels_agree_with_the_plain_ones(void **state)
{
    (void)state;
    enum { LENGTH = 28, OVERSAMPLING = 7 };
    static double plain[2 * LENGTH * LENGTH];
    stbc_complex samples[LENGTH * OVERSAMPLING];
    double y[2 * OVERSAMPLING * LENGTH];
    stbc_burst burst = {.length = LENGTH,
                        .oversampling = OVERSAMPLING,
                        .n_rx = 1,
                        .n_rows = 2 * OVERSAMPLING,
                        .y = y};
    fill_gaussian(samples, STBC_COUNT(samples), 2);
    assert_true(stbc_direct_design_init(&burst.design, LENGTH, OVERSAMPLING, NULL));
    assert_true(stbc_burst_load(&burst, (const stbc_complex *[]){samples}, 0, NULL));
    float outputs[2][LENGTH + 2];
    run_model_kernels(&burst, true, outputs[0]);
    run_model_kernels(&burst, false, outputs[1]);
    assert_true(outputs[0][LENGTH + 1] > 0);
    assert_near(outputs[0], outputs[1], sizeof outputs[0]);
    for (int form = STBC_DIRECT_REFINED; form <= STBC_DIRECT_PUBLISHED; form++) {
        stbc_arena arena = {0};
        stbc_direct_subspace subspace;
        stbc_direct_subspace_init(&subspace, &burst, form, 2, &arena);
        const int n = stbc_direct_parts(&subspace) * LENGTH * LENGTH;
        stbc_direct_subspace_build_plain(&subspace, &burst, 1, 2);
        memcpy(plain, subspace.cost, sizeof(double) * n);
        STBC_CALL(stbc_direct_subspace_build, &subspace, &burst, 1, 2);
        assert_true(plain[0] != 0);
        for (int i = 0; i < n; i++) {
            assert_true(fabs(plain[i] - subspace.cost[i]) < 1e-7);
        }
        stbc_arena_free(&arena);
    }
}

static void substitution_agrees_with_lapack_on_both_paths(void **state)
{
    (void)state;
    enum { N = 10 };
    stbc_complex random[N * N + N];
    double complex factor[N * N];
    double complex x[3][N];
    fill_gaussian(random, STBC_COUNT(random), 3);
    for (int i = 0; i < N * N; i++) {
        factor[i] = i % (N + 1) == 0 ? 2 + cabsf(random[i]) : random[i];
    }
    for (int i = 0; i < N; i++) {
        x[0][i] = x[1][i] = x[2][i] = random[N * N + i];
    }
    assert_int_equal(LAPACKE_zpotrs_work(LAPACK_COL_MAJOR, 'L', N, 1, factor, N, x[0], N), 0);
    stbc_direct_substitute_plain(factor, N, x[1]);
    STBC_CALL(stbc_direct_substitute, factor, N, x[2]);
    for (int i = 0; i < N; i++) {
        assert_true(cabs(x[1][i] - x[0][i]) < 1e-12 && cabs(x[2][i] - x[0][i]) < 1e-12);
    }
}

/* out [n] = the sum over n_tx antennas of streams [n_tx, n] through taps [n_taps, n_tx]. */
static void convolve(const stbc_complex *streams, int n_tx, int n, const stbc_complex *taps,
                     int n_taps, stbc_complex *out)
{
    memset(out, 0, sizeof *out * n);
    for (int tap = 0; tap < n_taps * n_tx; tap++) {
        for (int i = tap / n_tx; i < n; i++) {
            out[i] += taps[tap] * streams[tap % n_tx * n + i - tap / n_tx];
        }
    }
}

static void direct_burst_is_decoded_by_every_form(void **state)
{
    (void)state;
    enum { LENGTH = 48, N = 4 * LENGTH };
    uint8_t bits[LENGTH - 1];
    stbc_complex sent[STBC_DIRECT_TX][N];
    stbc_complex taps[8 * STBC_DIRECT_TX];
    stbc_complex heard[N];
    stbc_direct_encoder_config transmit;
    stbc_direct_encoder_defaults(&transmit);
    stbc_direct_encoder *encoder = stbc_direct_encoder_create(&transmit, NULL);
    fill_gaussian(heard, N, 3);
    fill_gaussian(taps, STBC_COUNT(taps), 4);
    for (int i = 0; i < LENGTH - 1; i++) {
        bits[i] = crealf(heard[i]) > 0;
    }
    stbc_direct_encode(encoder, bits, 1, (stbc_complex *[]){sent[0], sent[1], sent[2]});
    convolve((const stbc_complex *)sent, STBC_DIRECT_TX, N, taps, 8, heard);
    for (int form = STBC_DIRECT_REFINED; form <= STBC_DIRECT_MMSE; form++) {
        stbc_direct_decoder_config config;
        stbc_direct_result result;
        stbc_direct_decoder_defaults(&config);
        config.form = form;
        config.order = form > STBC_DIRECT_PUBLISHED ? 1 : config.order;
        stbc_direct_decoder *decoder = stbc_direct_decoder_create(&config, NULL);
        const stbc_complex *antennas[] = {heard};
        if (form > STBC_DIRECT_PUBLISHED) {
            assert_int_equal(stbc_direct_decode(decoder, antennas, &result, NULL), STBC_INVALID);
            stbc_direct_decode_known(decoder, antennas, taps, 0, &result, NULL);
        } else {
            stbc_direct_decode(decoder, antennas, &result, NULL);
        }
        assert_memory_equal(result.bits, bits, sizeof bits);
        assert_int_equal(result.order, 1);
        stbc_direct_decoder_destroy(decoder);
    }
    stbc_direct_encoder_destroy(encoder);
}

static void time_reversal_link_is_decoded_at_odd_sizes(void **state)
{
    (void)state;
    enum { C = 75, ROWS = 3, PREFIX = 5, N_SYMBOLS = ROWS * C * 3, N = ROWS * 4 * (PREFIX + C) };
    static stbc_complex slots[3][ROWS * C * 4];
    static stbc_complex sent[3][N];
    static stbc_complex heard[N];
    stbc_complex symbols[N_SYMBOLS];
    stbc_complex basis[C * 3];
    stbc_complex taps[3 * 3];
    uint8_t labels[N_SYMBOLS];
    float positions[C];
    fill_gaussian(symbols, N_SYMBOLS, 5);
    stbc_modulation_decide(STBC_QPSK, symbols, N_SYMBOLS, labels);
    for (int i = 0; i < N_SYMBOLS; i++) {
        symbols[i] = stbc_modulation_points(STBC_QPSK)[labels[i]];
        positions[i % C] = i % C;
    }
    stbc_delay_basis(positions, C, C, positions, 3, basis, NULL);
    stbc_code *code = stbc_code_create("rate34-3tx", NULL);
    const stbc_bem_decoder_config config = {
        .format = {.code = code, .n_subchannels = C, .precoder = "time-reversal"},
        .modulation = STBC_QPSK,
        .n_rx = 2,
        .n_rows = ROWS,
        .basis = basis,
        .order = 3,
        .known = symbols,
        .n_known = 1};
    stbc_bem_encoder *encoder = stbc_bem_encoder_create(&config.format, NULL);
    stbc_bem_decoder *decoder = stbc_bem_decoder_create(&config, NULL);
    stbc_time_reversal *modem = stbc_time_reversal_create(C, 4, PREFIX, NULL);
    stbc_code_destroy(code);
    stbc_bem_encode(encoder, symbols, ROWS, (stbc_complex *[]){slots[0], slots[1], slots[2]});
    for (int tx = 0; tx < 3; tx++) {
        stbc_time_reversal_modulate(modem, slots[tx], ROWS, sent[tx]);
    }
    for (int rx = 0; rx < 2; rx++) {
        fill_gaussian(taps, STBC_COUNT(taps), 6 + rx);
        convolve((const stbc_complex *)sent, 3, N, taps, 3, heard);
        stbc_time_reversal_demodulate(modem, heard, ROWS, slots[rx]);
    }
    stbc_bem_result result;
    const stbc_complex *antennas[] = {slots[0], slots[1]};
    assert_int_equal(stbc_bem_decode(decoder, antennas, &result, NULL), STBC_OK);
    assert_near(result.estimates, symbols, sizeof symbols);
    stbc_time_reversal_destroy(modem);
    stbc_bem_decoder_destroy(decoder);
    stbc_bem_encoder_destroy(encoder);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(bem_kernels_agree_with_the_plain_ones),
        cmocka_unit_test(direct_kernels_agree_with_the_plain_ones),
        cmocka_unit_test(substitution_agrees_with_lapack_on_both_paths),
        cmocka_unit_test(direct_burst_is_decoded_by_every_form),
        cmocka_unit_test(time_reversal_link_is_decoded_at_odd_sizes),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

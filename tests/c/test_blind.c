/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "testing.h"

#include "blind/solver.h"

#include <stbc/blind.h>

enum { N_SITES = 45, N_ROWS = 6, N_BLOCKS = N_SITES * N_ROWS, N_RX = 2, N_PATHS = 2 * N_RX };
static const float NOISE = 0.02F;

/* Alamouti blocks through two taps, site by site. */
typedef struct {
    stbc_code *code;
    stbc_complex symbols[N_BLOCKS * 2];
    stbc_complex channel[N_SITES][N_PATHS];
    stbc_complex rx[N_BLOCKS][2 * N_RX];
    float subcarriers[N_BLOCKS];
} scene;

static void make_scene(scene *made, stbc_modulation modulation)
{
    stbc_random random;
    stbc_complex taps[2][N_PATHS] = {0};
    stbc_random_seed(&random, 1, 0);
    stbc_random_add_noise(&random, 0.5F, taps[0], N_PATHS);
    stbc_random_add_noise(&random, 0.5F, taps[1], N_PATHS);
    made->code = stbc_code_create("alamouti", NULL);
    for (int i = 0; i < 2 * N_BLOCKS; i++) {
        const uint32_t label = stbc_random_below(&random, 1U << stbc_modulation_bits(modulation));
        made->symbols[i] = stbc_modulation_points(modulation)[label];
    }
    for (int block = 0; block < N_BLOCKS; block++) {
        const int site = block / N_ROWS;
        stbc_complex *h = made->channel[site];
        stbc_complex x[4];
        for (int path = 0; path < N_PATHS; path++) {
            h[path] = taps[0][path] + taps[1][path] * stbc_phasor(-0.2F * site);
        }
        stbc_code_encode(made->code, made->symbols + 2 * block, 1, x);
        stbc_multiply(x, false, h, 2, N_RX, made->rx[block]);
        stbc_random_add_noise(&random, NOISE, made->rx[block], 2 * N_RX);
        made->subcarriers[block] = (float)site;
    }
}

/* ln of the sum over all symbol pairs of exp(-|Y - X H|^2 / noise), summed over a site's blocks. */
static double literal_likelihood(const scene *given, stbc_modulation modulation,
                                 const stbc_complex *h, float noise)
{
    const int n_points = 1 << stbc_modulation_bits(modulation);
    const stbc_complex *points = stbc_modulation_points(modulation);
    double total = 0;
    for (int block = 0; block < N_ROWS; block++) {
        double sum = 0;
        for (int pair = 0; pair < n_points * n_points; pair++) {
            const stbc_complex symbols[2] = {points[pair / n_points], points[pair % n_points]};
            stbc_complex x[4];
            stbc_complex y[2 * N_RX];
            double error = 0;
            stbc_code_encode(given->code, symbols, 1, x);
            stbc_multiply(x, false, h, 2, N_RX, y);
            for (int i = 0; i < 2 * N_RX; i++) {
                error += stbc_power(y[i] - given->rx[block][i]);
            }
            sum += exp(-error / noise);
        }
        total += log(sum);
    }
    return total;
}

static void both_kernels_give_the_literal_likelihood(void **state)
{
    (void)state;
    static scene given;
    for (stbc_modulation modulation = STBC_BPSK; modulation <= STBC_64QAM; modulation++) {
        make_scene(&given, modulation);
        const stbc_link link = stbc_link_make(given.code, modulation, N_RX);
        const float noise = powf(stbc_decision_margin(modulation), 2);
        stbc_cvec h[N_PATHS];
        for (int i = 0; i < N_PATHS * STBC_LANES; i++) {
            cvec_set(h + i % N_PATHS, i / N_PATHS, given.channel[i / N_PATHS][i % N_PATHS]);
        }
        stbc_expectation plain;
        stbc_expectation chosen;
        stbc_expect_guesses_plain(link, given.rx[0], N_ROWS, h, noise, &plain);
        STBC_CALL(stbc_expect_guesses, link, given.rx[0], N_ROWS, h, noise, &chosen);
        for (int lane = 0; lane < STBC_LANES; lane++) {
            const double literal =
                literal_likelihood(&given, modulation, given.channel[lane], noise);
            assert_float_equal(plain.likelihood[lane], literal, 0.05);
            assert_float_equal(chosen.likelihood[lane], literal, 0.05);
            assert_float_equal(chosen.gradient[1].im[lane], plain.gradient[1].im[lane], 1e-4);
        }
        stbc_code_destroy(given.code);
    }
}

static void each_kind_of_slip_is_found_and_undone(void **state)
{
    (void)state;
    static scene given;
    static stbc_solver solver;
    static stbc_cvec y[N_ROWS][(N_SITES + 7) / 8][2 * N_RX];
    float positions[N_SITES];
    float counts[N_SITES + STBC_LANES] = {0};
    make_scene(&given, STBC_QPSK);
    for (int block = 0; block < N_BLOCKS; block++) {
        const int site = block / N_ROWS;
        positions[site] = (float)site;
        counts[site]++;
        for (int i = 0; i < 2 * N_RX; i++) {
            cvec_set(&y[block % N_ROWS][site / 8][i], site % 8, given.rx[block][i]);
        }
    }
    const stbc_link link = stbc_link_make(given.code, STBC_QPSK, N_RX);
    const stbc_sites sites = {link, N_SITES, N_ROWS, positions, counts, y[0][0], NULL};
    stbc_arena arena = {0};
    stbc_symmetries group;
    stbc_symmetries_init(&group, link, &arena, NULL);
    stbc_solver_init(&solver, link, N_SITES, &arena);
    stbc_starter_init(&solver.starter, link, STBC_MAX_CELL_BLOCKS, &arena);
    assert_true(stbc_solver_load(&solver, &sites, &group, NOISE));
    stbc_solver_run(&solver, &(stbc_plan){.max_delay = 0.1F, .least_tries = 10, .max_tries = 10});
    stbc_solver_polish(&solver, 3, &solver.best);
    const double evidence = solver.best.evidence;
    for (int symmetry = 1; symmetry < group.count; symmetry++) {
        const stbc_slip slip = {6 * symmetry, symmetry, 0};
        stbc_slip found[STBC_MAX_SLIPS];
        stbc_solution *slipped = &solver.trial;
        stbc_solver_undo_slip(&solver, &solver.best, slip, slipped);
        assert_true(stbc_solver_find_slips(&solver, slipped, found) > 0);
        assert_int_equal(found[0].site, slip.site);
        stbc_solver_undo_slip(&solver, slipped, found[0], slipped);
        stbc_solver_polish(&solver, 1, slipped);
        assert_float_equal(slipped->evidence, evidence, 2);
    }
    stbc_arena_free(&arena);
    stbc_code_destroy(given.code);
}

static void the_estimator_method_finds_the_channel(void **state)
{
    (void)state;
    static scene given;
    make_scene(&given, STBC_16QAM);
    stbc_estimator_config config;
    stbc_estimator_defaults(&config);
    config.method = "blind";
    config.code = given.code;
    config.modulation = STBC_16QAM;
    config.n_subchannels = N_SITES;
    stbc_estimator *estimator = stbc_estimator_create(&config, NULL);
    const int known_at[] = {100, 101};
    const stbc_window window = {given.rx[0], N_ROWS, given.symbols + 200, 2, known_at};
    const stbc_estimate *estimate = stbc_estimator_execute(estimator, &window, NULL);
    assert_non_null(estimate);
    for (int i = 0; i < N_SITES * N_PATHS; i++) {
        assert_true(cabsf(estimate->channel[i] - given.channel[i / N_PATHS][i % N_PATHS]) < 0.15F);
    }
    assert_float_equal(estimate->noise_power, NOISE, 0.2F * NOISE);
    stbc_estimator_destroy(estimator);
    stbc_code_destroy(given.code);
}

static void a_decoder_outlives_a_bad_burst(void **state)
{
    (void)state;
    static scene given;
    make_scene(&given, STBC_QPSK);
    stbc_blind_config config;
    stbc_blind_defaults(&config);
    stbc_error error;
    assert_null(stbc_blind_create(&config, &error));
    assert_contains(error.message, "code");
    config.code = given.code;
    config.n_rx = N_RX;
    config.max_blocks = N_BLOCKS;
    stbc_blind_decoder *decoder = stbc_blind_create(&config, NULL);
    stbc_blind_burst burst = {N_BLOCKS + 1, given.rx[0], given.subcarriers, 2, given.symbols, NULL};
    assert_null(stbc_blind_decode(decoder, &burst, &error));
    assert_contains(error.message, "n_blocks is 271");
    burst.n_blocks = N_BLOCKS;
    const stbc_blind_result *result = stbc_blind_decode(decoder, &burst, NULL);
    assert_memory_equal(result->symbols, given.symbols, sizeof given.symbols);
    stbc_blind_destroy(decoder);
    stbc_code_destroy(given.code);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(both_kernels_give_the_literal_likelihood),
        cmocka_unit_test(each_kind_of_slip_is_found_and_undone),
        cmocka_unit_test(the_estimator_method_finds_the_channel),
        cmocka_unit_test(a_decoder_outlives_a_bad_burst),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

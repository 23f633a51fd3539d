/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "testing.h"

#include "base/error.h"
#include "detect/linear.h"
#include "estimate/blind/beam.h"
#include "estimate/blind/search.h"

#include <stbc/blind.h>

enum { N_LANES = 45, N_ROWS = 6, N_BLOCKS = N_LANES * N_ROWS, N_RX = 2, N_PATHS = 2 * N_RX };
enum { N_RANDOM_BURSTS = 24 };
static const float NOISE = 0.02F;

/* Alamouti blocks through two taps, lane by lane. */
typedef struct {
    stbc_code *code;
    stbc_complex symbols[N_BLOCKS * 2];
    stbc_complex channel[N_LANES][N_PATHS];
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
        const int lane = block / N_ROWS;
        stbc_complex *h = made->channel[lane];
        stbc_complex x[4];
        for (int path = 0; path < N_PATHS; path++) {
            h[path] = taps[0][path] + taps[1][path] * stbc_phasor(-0.2F * lane);
        }
        stbc_code_encode(made->code, made->symbols + 2 * block, 1, x);
        stbc_multiply(x, false, h, 2, N_RX, made->rx[block]);
        stbc_random_add_noise(&random, NOISE, made->rx[block], 2 * N_RX);
        made->subcarriers[block] = (float)lane;
    }
}

/* ln of the sum over all symbol pairs of exp(-|Y - X H|^2 / noise), summed over a lane's blocks. */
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
    for (stbc_modulation modulation = STBC_BPSK; modulation <= STBC_256QAM; modulation++) {
        make_scene(&given, modulation);
        const stbc_link link = stbc_link_make(given.code, modulation, N_RX);
        const float noise = powf(stbc_decision_margin(modulation), 2);
        stbc_cvec h[N_PATHS];
        for (int i = 0; i < N_PATHS * STBC_LANES; i++) {
            cvec_set(h + i % N_PATHS, i / N_PATHS, given.channel[i / N_PATHS][i % N_PATHS]);
        }
        stbc_cvec y[N_ROWS * 2 * N_RX];
        for (int i = 0; i < STBC_COUNT(y); i++) {
            y[i] = cvec_splat(given.rx[i / (2 * N_RX)][i % (2 * N_RX)]);
        }
        const stbc_grid grid = {
            .link = link, .n_lanes = STBC_LANES, .n_groups = 1, .n_rows = N_ROWS, .y = y};
        const stbc_vec noises = vec_splat(noise);
        stbc_expectation plain;
        stbc_expectation chosen;
        stbc_linear_expect_plain(&grid, 0, h, &noises, &plain, NULL);
        stbc_detector_for(given.code).expect(&grid, 0, h, &noises, &chosen, NULL);
        for (int lane = 0; lane < STBC_LANES; lane++) {
            const double literal =
                literal_likelihood(&given, modulation, given.channel[lane], noise);
            assert_within(plain.likelihood[lane], literal, 0.05);
            assert_within(chosen.likelihood[lane], literal, 0.05);
            assert_within(chosen.gradient[1].im[lane], plain.gradient[1].im[lane], 1e-4);
        }
        stbc_code_destroy(given.code);
    }
}

/* A solver whose best solution is the true one. */
typedef struct {
    scene given;
    stbc_arena arena;
    stbc_symmetries group;
    stbc_solver solver;
    stbc_cvec y[N_ROWS][(N_LANES + STBC_LANES - 1) / STBC_LANES][2 * N_RX];
    float positions[N_LANES];
} solved;

static int solve(void **state)
{
    solved *made = *state = test_calloc(1, sizeof *made);
    make_scene(&made->given, STBC_QPSK);
    for (int block = 0; block < N_BLOCKS; block++) {
        const int lane = block / N_ROWS;
        made->positions[lane] = (float)lane;
        for (int i = 0; i < 2 * N_RX; i++) {
            lane_set(made->y[block % N_ROWS][0] + i, 2 * N_RX, lane, made->given.rx[block][i]);
        }
    }
    const stbc_link link = stbc_link_make(made->given.code, STBC_QPSK, N_RX);
    const stbc_grid grid = {link, N_LANES,         stbc_groups(N_LANES), N_ROWS,
                            1,    made->positions, made->y[0][0],        NULL};
    stbc_solver *solver = &made->solver;
    stbc_symmetries_init(&made->group, link, &made->arena, NULL);
    stbc_solver_init(solver, link, N_LANES, &made->arena);
    stbc_starter_init(&solver->starter, link, STBC_MAX_SUBBAND_BLOCKS, &made->arena);
    assert_true(stbc_solver_load(solver, &grid, NULL, &made->group, NOISE));
    stbc_search search = {.solver = solver, .limits = stbc_thorough_limits(link)};
    search.limits.max_delay = 0.1F;
    search.limits.least_tries = search.limits.max_tries = 10;
    while (stbc_search_next(&search)) {
    }
    stbc_solver_polish(solver, search.limits.polishing, &solver->best);
    return 0;
}

static int release(void **state)
{
    solved *made = *state;
    stbc_arena_free(&made->arena);
    stbc_code_destroy(made->given.code);
    test_free(made);
    return 0;
}

/* With no prior to speak of, a climb is a step along the detector's gradient. */
static void a_climb_agrees_with_the_detector(void **state)
{
    stbc_solver *solver = &((solved *)*state)->solver;
    static stbc_beam beam;
    static stbc_guesses guesses;
    stbc_cvec y[N_ROWS * 2 * N_RX];
    for (int i = 0; i < STBC_COUNT(y); i++) {
        solver->blocks[i] = ((solved *)*state)->given.rx[i / (2 * N_RX)][i % (2 * N_RX)];
        y[i] = cvec_splat(solver->blocks[i]);
    }
    for (int i = 0; i < N_RX * STBC_N_MODULATIONS; i++) {
        const stbc_link link =
            stbc_link_make(solver->symmetries->link.code, i / N_RX, 1 + i % N_RX);
        const stbc_grid grid = {link, STBC_LANES, 1, N_ROWS, 1, NULL, y, NULL};
        const stbc_cvec *h = solver->best.channel;
        const stbc_vec noise = vec_splat(0.1F);
        stbc_expectation fit;
        solver->detector.expect(&grid, 0, h, &noise, &fit, NULL);
        beam = (stbc_beam){
            .solver = solver, .link = link, .n_paths = 2 * link.n_rx, .variance = 1e12F};
        memcpy(guesses.channel, h, N_PATHS * sizeof *h);
        STBC_CALL(stbc_beam_climb, &beam, N_ROWS, noise[0], &guesses);
        stbc_vec score = fit.likelihood;
        for (int path = 0; path < beam.n_paths; path++) {
            const stbc_vec step = fit.gradient[path].im / fit.energy;
            score += cvec_power(fit.gradient[path]) / (fit.energy * noise);
            assert_within(guesses.channel[path].im[3], h[path].im[3] + step[3], 1e-3);
        }
        assert_within(guesses.score[7] - guesses.score[0], score[7] - score[0], 0.02);
        assert_within(guesses.miss[5], fit.miss[5], 1e-3);
    }
}

/* A chain as long as the band leaves nothing out, so its estimate g - R a solves S a = g. */
static void the_chain_smooths_as_a_wiener_filter_does(void **state)
{
    enum { N = STBC_MAX_ORDER + 1 };
    stbc_solver *solver = &((solved *)*state)->solver;
    const stbc_delay_profile profile = {0, 0.1F, 0.05F};
    stbc_measurements measured = solver->subbands.measured;
    measured.n = N;
    for (int i = 0; i < N; i++) {
        measured.positions[i] = (float)(i + i * i / 20.0);
        measured.noise[i] = 0.05F * (float)(1 + i % 3);
    }
    for (int step = -1; step <= 1; step += 2) {
        stbc_chain_aim(&solver->chain, step > 0 ? 0 : N - 1, step, STBC_MAX_ORDER);
        stbc_chain_design(&solver->chain, &measured, profile);
        stbc_chain_smooth(&solver->chain, &measured, solver->smooth);
        for (int k = 0; k < N * N_PATHS; k++) {
            double complex sum = 0;
            for (int j = 0, from = k % N_PATHS; j < N; j++, from += N_PATHS) {
                const double x = M_PI * profile.width *
                                 (measured.positions[k / N_PATHS] - measured.positions[j]);
                const double prior =
                    (1 - profile.tail) * (x != 0 ? sin(x) / x : 1) + profile.tail / (1 + 2 * x * x);
                sum += measured.power * prior * (measured.values[from] - solver->smooth[from]) /
                       measured.noise[j];
            }
            assert_true(cabs(sum - solver->smooth[k]) < 2e-3);
        }
    }
}

static void a_search_stops_soon_after_its_work_is_spent(void **state)
{
    enum { MOST_OVERRUN = 100000 };
    stbc_solver *solver = &((solved *)*state)->solver;
    for (int64_t limit = 0; limit < 2000000; limit += 37000) {
        stbc_work work;
        stbc_work_start(&work, limit);
        stbc_solver_count_in(solver, &work);
        stbc_search search = {.solver = solver,
                              .limits = stbc_thorough_limits(solver->symmetries->link)};
        search.limits.least_tries = search.limits.max_tries = 1000;
        while (stbc_search_next(&search)) {
        }
        assert_in_range(work.spent, limit, limit + MOST_OVERRUN);
    }
    stbc_solver_count_in(solver, &solver->unbounded);
}

static void each_kind_of_slip_is_found_and_undone(void **state)
{
    stbc_solver *solver = &((solved *)*state)->solver;
    stbc_solution *slipped = &solver->trial;
    for (int symmetry = 1; symmetry < solver->symmetries->count; symmetry++) {
        const stbc_slip slip = {6 * symmetry, symmetry, 0};
        stbc_slip found[STBC_MAX_SLIPS];
        stbc_solver_undo_slip(solver, &solver->best, slip, slipped);
        assert_true(stbc_solver_dispute(solver, slipped, &solver->best) > 0);
        assert_true(stbc_solver_find_slips(solver, slipped, found) > 0);
        assert_int_equal(found[0].lane, slip.lane);
        stbc_solver_undo_slip(solver, slipped, found[0], slipped);
        assert_true(stbc_solver_dispute(solver, slipped, &solver->best) == 0);
    }
}

static void a_splice_avoids_the_slips_of_both_solutions(void **state)
{
    stbc_solver *solver = &((solved *)*state)->solver;
    const double evidence = solver->best.evidence;
    stbc_solver_undo_slip(solver, &solver->best, (stbc_slip){10, 2, 0}, &solver->trial);
    stbc_solver_undo_slip(solver, &solver->best, (stbc_slip){34, 5, 0}, &solver->best);
    assert_true(stbc_solver_splice(solver) > 100);
    stbc_solver_polish(solver, (stbc_polishing){1, 3, STBC_MAX_ORDER}, &solver->trial);
    assert_within(solver->trial.evidence, evidence, 2);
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
    config.n_subchannels = N_LANES;
    stbc_estimator *estimator = stbc_estimator_create(&config, NULL);
    const int known_at[] = {100, 101};
    const stbc_window window = {given.rx[0], N_ROWS, given.symbols + 200, 2, known_at};
    const stbc_estimate *estimate = stbc_estimator_execute(estimator, &window, NULL);
    assert_non_null(estimate);
    for (int i = 0; i < N_LANES * N_PATHS; i++) {
        assert_true(cabsf(estimate->channel[i] - given.channel[i / N_PATHS][i % N_PATHS]) < 0.15F);
    }
    assert_within(estimate->noise_power, NOISE, 0.2F * NOISE);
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

/* Sparse noise of any level, at positions that cluster and repeat. */
static void any_burst_gives_finite_results(void **state)
{
    (void)state;
    enum { MOST = 40 };
    static stbc_complex rx[MOST * STBC_MAX_BLOCK];
    const char *const codes[] = {"siso", "alamouti", "rate34-3tx", "real-4tx"};
    float subcarriers[MOST];
    stbc_random random;
    stbc_random_seed(&random, 2, 0);
    for (int trial = 0; trial < N_RANDOM_BURSTS; trial++) {
        stbc_code *code = stbc_code_create(codes[trial % STBC_COUNT(codes)], NULL);
        const stbc_code_info *info = stbc_code_get_info(code);
        const int n = 1 + (int)stbc_random_below(&random, MOST);
        const int n_rx = 1 + (int)stbc_random_below(&random, 3);
        const stbc_blind_config config = {
            code, info->is_real ? STBC_BPSK : stbc_random_below(&random, 4), n_rx, n};
        const float level = powf(10, (float)stbc_random_below(&random, 20) - 10);
        const float spread = powf(10, (float)stbc_random_below(&random, 12) - 8);
        const int size = info->n_slots * n_rx;
        for (int i = 0; i < n * size; i++) {
            rx[i] = i / size % (1 + trial % 3) ? 0 : level * stbc_random_gaussian(&random);
            subcarriers[i / size] = spread * powf((float)stbc_random_below(&random, 9), 2);
        }
        stbc_blind_decoder *decoder = stbc_blind_create(&config, NULL);
        const stbc_complex known[STBC_MAX_SYMBOLS] = {1};
        const stbc_blind_burst burst = {n, rx, subcarriers, 1, known, NULL};
        const stbc_blind_result *result = stbc_blind_decode(decoder, &burst, NULL);
        assert_true(stbc_check_finite("channel", result->channel, n * info->n_tx * n_rx, NULL));
        assert_true(result->noise_power > 0 && isfinite(result->noise_power));
        assert_true(result->quality >= 0 && result->quality <= 1);
        stbc_blind_destroy(decoder);
        stbc_code_destroy(code);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(both_kernels_give_the_literal_likelihood),
        cmocka_unit_test_setup_teardown(a_climb_agrees_with_the_detector, solve, release),
        cmocka_unit_test_setup_teardown(the_chain_smooths_as_a_wiener_filter_does, solve, release),
        cmocka_unit_test_setup_teardown(a_search_stops_soon_after_its_work_is_spent, solve,
                                        release),
        cmocka_unit_test_setup_teardown(each_kind_of_slip_is_found_and_undone, solve, release),
        cmocka_unit_test_setup_teardown(a_splice_avoids_the_slips_of_both_solutions, solve,
                                        release),
        cmocka_unit_test(any_burst_gives_finite_results),
        cmocka_unit_test(the_estimator_method_finds_the_channel),
        cmocka_unit_test(a_decoder_outlives_a_bad_burst),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

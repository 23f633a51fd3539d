/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Basis expansion as an estimation method: when it applies, and the scale and noise power that the
 * eigenproblem leaves open. */
#include "estimate/method.h"
#include "base/error.h"
#include "code/identify.h"
#include "estimate/bem/level.h"
#include "math/random.h"

#include <string.h>

enum { REFINED, PUBLISHED };
enum { GAUSSIAN_PASSES = 8, TRIAL_PASSES = 6 };

/* Eigenvalues nearer than this are equal, as far as single precision can tell. */
static const double LEAST_GAP = 1e-5;
/* The least noise, as a share of the received power, at which likelihoods are clear of rounding. */
static const float LEAST_NOISE = 1e-3F;

typedef struct {
    stbc_bem_solver solver;
    stbc_complex *coefficients; /* [order, n_tx, n_rx] */
    stbc_bem_leveller leveller;
    stbc_complex *trial; /* [C, n_tx, n_rx] */
} bem_state;

/* The real dimensions of a block that lie outside its signal subspace. */
static int spare_dimensions(stbc_link link)
{
    return 2 * link.n_slots * link.n_rx - stbc_sent_parts(link);
}

/* rx [C, M', n_slots, n_rx]: each part on its own through a random channel within the basis. */
static void fill_probe(const stbc_bem_solver *solver, stbc_complex *coefficients,
                       stbc_complex *channels, stbc_complex *rx)
{
    const stbc_link link = solver->link;
    stbc_random random;
    stbc_random_seed(&random, 0, 0);
    for (int i = 0; i < solver->order * link.n_tx * link.n_rx; i++) {
        coefficients[i] = stbc_random_gaussian(&random);
    }
    stbc_bem_expand(solver, coefficients, channels);
    stbc_bem_rotate(solver, channels);
    for (int c = 0; c < solver->n_subchannels; c++) {
        for (int p = 0; p < link.n_parts; p += stbc_part_step(link)) {
            stbc_apply_part(link, p, channels + c * link.n_tx * link.n_rx, link.n_rx, rx);
            rx += link.n_slots * link.n_rx;
        }
    }
}

static void explain_ambiguity(const stbc_setup *setup, stbc_error *error)
{
    const stbc_link link = setup->link;
    const char *name = link.code->info.name;
    if (stbc_ambiguity_dimension(link) > 1 && (link.is_orthogonal || !setup->config.rotations)) {
        stbc_fail(error, STBC_INVALID,
                  "code \"%s\" with n_rx %d leaves the channel ambiguous for basis expansion%s",
                  name, link.n_rx,
                  link.is_orthogonal ? "" : ", unless each sub-channel has its own rotation");
    } else {
        stbc_fail(error, STBC_INVALID,
                  "basis of order %d over %d sub-channels leaves the channel of code \"%s\" "
                  "ambiguous; allowed: a narrower basis, or more sub-channels or antennas",
                  setup->config.order, setup->config.n_subchannels, name);
    }
}

/* The channel is identifiable if a typical one, fully excited and free of noise, gives a simple
 * top eigenvalue. That holds for a user's own code, basis and rotations alike. */
static bool probe(const stbc_setup *setup, stbc_arena *arena, stbc_error *error)
{
    const stbc_link link = setup->link;
    const size_t n_subchannels = setup->config.n_subchannels;
    const int rank = stbc_sent_parts(link);
    stbc_complex *rx = NULL;
    stbc_complex *channels = NULL;
    stbc_complex *coefficients = NULL;
    stbc_bem_solver solver;
    STBC_ALLOC(arena, coefficients, setup->config.order * link.n_tx * link.n_rx);
    STBC_ALLOC(arena, rx, n_subchannels * rank * link.n_slots * link.n_rx);
    STBC_ALLOC(arena, channels, n_subchannels * link.n_tx * link.n_rx);
    stbc_bem_solver_init(&solver, link, &setup->config, setup->config.order, arena);
    if (!stbc_arena_check(arena, error) || !stbc_bem_set_basis(&solver, &setup->config, error)) {
        return false;
    }
    fill_probe(&solver, coefficients, channels, rx);
    const float power = (float)setup->config.order / (float)(n_subchannels * rank);
    if (spare_dimensions(link) <= 0 || stbc_bem_solve(&solver, rx, rank, power, 2) < LEAST_GAP) {
        explain_ambiguity(setup, error);
        return false;
    }
    return true;
}

static bool bem_suits(const stbc_setup *setup, stbc_error *error)
{
    if (!setup->config.basis) {
        stbc_fail(error, STBC_INVALID, "basis is missing, and basis expansion needs one");
        return false;
    }
    const int most_order = STBC_MAX_BASIS_UNKNOWNS / stbc_bem_unknowns(setup->link, 1);
    if (!stbc_check_int("basis order", setup->config.order, 1, most_order, error)) {
        return false;
    }
    stbc_arena arena = {0};
    const bool suits = probe(setup, &arena, error);
    stbc_arena_free(&arena);
    return suits;
}

static void *bem_create(const stbc_setup *setup, stbc_arena *arena, stbc_error *error)
{
    (void)error;
    const size_t n_paths = stbc_count_paths(setup->link);
    bem_state *state = NULL;
    if (STBC_ALLOC(arena, state, 1)) {
        stbc_bem_solver_init(&state->solver, setup->link, &setup->config, setup->max_order, arena);
        stbc_bem_leveller_init(&state->leveller, &state->solver, setup->max_order, arena);
        STBC_ALLOC(arena, state->coefficients, setup->max_order * n_paths);
        STBC_ALLOC(arena, state->trial, setup->config.n_subchannels * n_paths);
    }
    return state;
}

static size_t channels_size(const stbc_problem *problem)
{
    return (size_t)problem->setup->config.n_subchannels * stbc_count_paths(problem->setup->link);
}

/* The sum over sub-channels of E |X H|^2. */
static double expected_energy(const stbc_bem_solver *solver, const stbc_complex *channels)
{
    const int n = solver->real.h_size;
    const float *h = (const float *)channels;
    float *outer = solver->scratch;
    cblas_sgemm(CblasRowMajor, CblasTrans, CblasNoTrans, n, n, solver->n_subchannels, 1, h, n, h, n,
                0, outer, n);
    return stbc_part_energy(solver->link) * cblas_dsdot(n * n, outer, 1, solver->code_gram, 1);
}

/* The noise is what lies outside the signal subspaces, and the channels' scale accounts for the
 * rest of the energy. Returns the noise power. */
static float find_noise_and_scale(const stbc_bem_solver *solver, const stbc_problem *problem,
                                  stbc_complex *channels)
{
    const stbc_link link = solver->link;
    const double n_samples = (double)solver->n_subchannels * stbc_block_size(link); /* in a row */
    const double n_blocks = (double)solver->n_subchannels * problem->window.n_blocks;
    const double spare = n_blocks * spare_dimensions(link) - stbc_bem_unknowns(link, solver->order);
    stbc_scale(channels, channels_size(problem),
               (float)sqrt(problem->mean_power * n_samples / expected_energy(solver, channels)));
    const double outside = stbc_decide_blocks(problem->blocks, channels, 0, NULL).residual;
    const float noise_power = (float)(2 * outside / fmax(spare + 1, 1));
    const float signal_share = 1 - noise_power / problem->mean_power;
    stbc_scale(channels, channels_size(problem), sqrtf(fmaxf(signal_share, STBC_LEAST_SIGNAL)));
    return noise_power;
}

/* The likelihood that a start [C, n_tx, n_rx] reaches in a few passes. */
static double try_start(bem_state *state, const stbc_problem *problem, const stbc_complex *start,
                        float noise_power)
{
    memcpy(state->trial, start, sizeof *start * channels_size(problem));
    for (int pass = 0; pass < TRIAL_PASSES; pass++) {
        float held = noise_power;
        stbc_refine(problem->refiner, NULL, 1, state->trial, &held);
    }
    return stbc_decide_blocks(problem->blocks, state->trial, noise_power, NULL).likelihood;
}

/* Levelling can slip a sign in a fade, which no refinement undoes. So the solution that it
 * displaced, top [C, n_tx, n_rx], gets its place back if it leads to a likelier channel. */
static void review_levelling(bem_state *state, const stbc_problem *problem, stbc_complex *top,
                             stbc_first_estimate *result)
{
    stbc_bem_rotate(&state->solver, top);
    const float top_noise = find_noise_and_scale(&state->solver, problem, top);
    const float noise_power = fmaxf(top_noise, LEAST_NOISE * problem->mean_power);
    if (try_start(state, problem, top, noise_power) >
        try_start(state, problem, result->channel, noise_power)) {
        memcpy(result->channel, top, sizeof *top * channels_size(problem));
        result->noise_power = top_noise;
    }
}

/* With no constellation to decide on, expectation-maximisation for Gaussian symbols still gains:
 * unlike the eigenproblem, it uses their equal power on every sub-channel. */
static void refine_as_gaussian(bem_state *state, const stbc_problem *problem,
                               stbc_first_estimate *result)
{
    const int passes = problem->setup->config.passes;
    for (int pass = 0; pass < (passes == STBC_AUTO_PASSES ? GAUSSIAN_PASSES : passes); pass++) {
        stbc_refine(problem->refiner, NULL, 1, result->channel, &result->noise_power);
        result->noise_power = find_noise_and_scale(&state->solver, problem, result->channel);
    }
}

/* Sets the channels, without rotations and at any real scale. Returns the eigenvalues' gap, or
 * STBC_BEM_NO_SOLUTION if solutions tie in more than a gain that levelling can settle. */
static double solve(bem_state *state, const stbc_problem *problem, stbc_complex *channels)
{
    stbc_bem_solver *solver = &state->solver;
    const bool is_refined = problem->setup->variant == REFINED;
    const double gap =
        stbc_bem_solve(solver, problem->window.rx, problem->window.n_blocks, problem->mean_power,
                       is_refined ? stbc_bem_max_solutions(solver->order) : 2);
    if (gap == STBC_BEM_NO_SOLUTION) {
        return gap;
    }
    bool ties_in_gain = false;
    if (is_refined) {
        ties_in_gain = stbc_bem_level(&state->leveller, channels);
    } else {
        stbc_bem_solution(solver, 0, state->coefficients);
        stbc_bem_expand(solver, state->coefficients, channels);
    }
    return gap >= LEAST_GAP || ties_in_gain ? gap : STBC_BEM_NO_SOLUTION;
}

static stbc_status bem_estimate(void *opaque, const stbc_problem *problem,
                                stbc_first_estimate *result, stbc_error *error)
{
    bem_state *state = opaque;
    stbc_bem_solver *solver = &state->solver;
    const stbc_setup *setup = problem->setup;
    const int least_blocks = stbc_ceil_div(stbc_bem_unknowns(setup->link, setup->config.order) - 1,
                                           solver->n_subchannels * spare_dimensions(setup->link));
    if (!stbc_check_window(&problem->window, least_blocks, error) ||
        !stbc_bem_set_basis(solver, &setup->config, error)) {
        return STBC_INVALID;
    }
    const double gap = solve(state, problem, result->channel);
    if (gap == STBC_BEM_NO_SOLUTION) {
        return stbc_fail(error, STBC_FAILED,
                         "rx fits more than one channel: the basis is wider than the channel "
                         "needs, or the blocks are too few or too much alike");
    }
    stbc_bem_rotate(solver, result->channel);
    result->quality = gap;

    /* The method sees only second-order statistics, whatever the constellation. */
    problem->blocks->grid.link.is_gaussian = true;
    result->noise_power = find_noise_and_scale(solver, problem, result->channel);
    if (state->leveller.displaced) {
        review_levelling(state, problem, state->leveller.displaced, result);
    }
    if (setup->variant == REFINED && setup->link.is_gaussian) {
        refine_as_gaussian(state, problem, result);
    }
    problem->blocks->grid.link = setup->link;
    return STBC_OK;
}

const stbc_method stbc_method_bem = {
    .name = "bem",
    .variants = {"refined", "published"},
    .needs_basis = true,
    .is_joint = true,
    .suits = bem_suits,
    .create = bem_create,
    .estimate = bem_estimate,
};

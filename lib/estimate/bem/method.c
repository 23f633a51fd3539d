/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Basis expansion as an estimation method: when it applies, and the scale and noise power that the
 * eigenproblem leaves open. */
#include "estimate/method.h"
#include "base/error.h"
#include "code/identify.h"
#include "estimate/bem/level.h"
#include "math/random.h"

#include <string.h>

enum { MAX_UNKNOWNS = 2048, GAUSSIAN_PASSES = 8, TRIAL_PASSES = 6 };

/* Eigenvalues nearer than this are equal, as far as single precision can tell. */
static const double LEAST_GAP = 1e-5;
/* The least share of the received energy that is taken to be signal. */
static const double LEAST_SIGNAL = 0.01;
/* The least noise, as a share of the received power, at which likelihoods are clear of rounding. */
static const float LEAST_NOISE = 1e-3F;

typedef struct {
    stbc_bem_solver solver;
    stbc_complex *coefficients; /* [order, n_tx, n_rx] */
    bool is_refined;
    stbc_bem_leveller leveller;
    stbc_fit fit;
    stbc_moments *moments; /* [C] */
    stbc_complex *next;    /* [C, n_tx, n_rx] */
    int gaussian_passes;
} bem_state;

/* The real dimensions of a block that lie outside its signal subspace. */
static int spare_dimensions(stbc_link link)
{
    return 2 * link.n_slots * link.n_rx - stbc_bem_rank(link);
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
    const int rank = stbc_bem_rank(link);
    stbc_complex *rx = NULL;
    stbc_complex *channels = NULL;
    stbc_complex *coefficients = NULL;
    stbc_bem_solver solver;
    STBC_ALLOC(arena, coefficients, setup->config.order * link.n_tx * link.n_rx);
    STBC_ALLOC(arena, rx, n_subchannels * rank * link.n_slots * link.n_rx);
    STBC_ALLOC(arena, channels, n_subchannels * link.n_tx * link.n_rx);
    if (!stbc_bem_solver_init(&solver, link, &setup->config, rank, arena, error)) {
        return false;
    }
    fill_probe(&solver, coefficients, channels, rx);
    const float gain = sqrtf((float)n_subchannels / setup->config.order);
    if (spare_dimensions(link) <= 0 || stbc_bem_solve(&solver, rx, rank, gain) < LEAST_GAP) {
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
    const int most_order = MAX_UNKNOWNS / stbc_bem_unknowns(setup->link, 1);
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
    const stbc_estimator_config *config = &setup->config;
    const stbc_link link = setup->link;
    bem_state *state = NULL;
    if (!STBC_ALLOC(arena, state, 1)) {
        stbc_fail_memory(error);
        return NULL;
    }
    if (!stbc_bem_solver_init(&state->solver, link, config, config->max_blocks, arena, error)) {
        return NULL;
    }
    STBC_ALLOC(arena, state->coefficients, config->order * link.n_tx * link.n_rx);
    state->is_refined = strcmp(config->variant, "refined") == 0;
    if (state->is_refined) {
        stbc_bem_leveller_init(&state->leveller, &state->solver, arena);
        STBC_ALLOC(arena, state->moments, config->n_subchannels);
        STBC_ALLOC(arena, state->next, config->n_subchannels * link.n_tx * link.n_rx);
        stbc_fit_init(&state->fit, link, config->n_subchannels, config->basis, config->order,
                      config->rotations, arena);
    }
    if (state->is_refined && config->any_modulation) {
        state->gaussian_passes =
            config->passes == STBC_AUTO_PASSES ? GAUSSIAN_PASSES : config->passes;
    }
    return state;
}

static void expect_moments(bem_state *state, const stbc_complex *channels, float noise_power)
{
    const stbc_link link = state->solver.link;
    for (int first = 0; first < state->solver.n_subchannels; first += STBC_LANES) {
        const stbc_bem_batch batch = stbc_bem_solver_batch(&state->solver, first);
        STBC_CALL(stbc_bem_expect, &batch, channels + first * link.n_tx * link.n_rx, noise_power,
                  state->moments + first);
    }
}

/* The noise is what lies outside the signal subspaces, and the channels' scale accounts for the
 * rest of the energy. Returns the noise power. */
static float find_noise_and_scale(const stbc_bem_solver *solver, stbc_complex *channels)
{
    const stbc_link link = solver->link;
    const int n_paths = link.n_tx * link.n_rx;
    const double n_blocks = (double)solver->n_subchannels * solver->n_blocks;
    stbc_bem_energies energies = {0};
    for (int first = 0; first < solver->n_subchannels; first += STBC_LANES) {
        const stbc_bem_batch batch = stbc_bem_solver_batch(solver, first);
        STBC_CALL(stbc_bem_measure, &batch, &solver->code, channels + first * n_paths, &energies);
    }
    const double spare = n_blocks * spare_dimensions(link) - stbc_bem_unknowns(link, solver->order);
    const double noise_power = 2 * fmax(energies.outside, 0) / fmax(spare + 1, 1);
    const double heard = energies.received - noise_power * n_blocks * link.n_slots * link.n_rx;
    stbc_scale(channels, solver->n_subchannels * n_paths,
               sqrt(fmax(heard, LEAST_SIGNAL * energies.received) / energies.expected));
    return noise_power;
}

/* With no constellation to decide on, expectation-maximisation for Gaussian symbols still gains:
 * unlike the eigenproblem, it uses their equal power on every sub-channel. */
static void refine_as_gaussian(bem_state *state, stbc_first_estimate *result)
{
    const stbc_link link = state->solver.link;
    for (int pass = 0; pass < state->gaussian_passes; pass++) {
        float biased_noise = 0;
        expect_moments(state, result->channel, result->noise_power);
        if (!stbc_fit_solve(&state->fit, state->moments, state->next, &biased_noise)) {
            return;
        }
        memcpy(result->channel, state->next,
               sizeof *state->next * state->solver.n_subchannels * link.n_tx * link.n_rx);
        result->noise_power = find_noise_and_scale(&state->solver, result->channel);
    }
}

/* After expect_moments(): -ln p(rx | channels) for Gaussian symbols, up to a constant. The
 * determinant takes a block's parts to be orthogonal. */
static double gaussian_cost(const bem_state *state, const stbc_complex *channels, float noise_power)
{
    const stbc_link link = state->solver.link;
    const int n_paths = link.n_tx * link.n_rx;
    double cost = 0;
    for (int c = 0; c < state->solver.n_subchannels; c++) {
        const stbc_moments *moments = &state->moments[c];
        const stbc_complex *h = channels + c * n_paths;
        const double snr = 2 * stbc_part_energy(link) * stbc_inner(h, h, n_paths) / noise_power;
        double determinant = 1;
        for (int p = 0; p < link.n_parts; p += stbc_part_step(link)) {
            determinant *= 1 + link.code->part_gain[p] * snr;
        }
        cost += (moments->energy - stbc_inner(moments->cross, h, n_paths)) / noise_power +
                0.5 * moments->n_blocks * log(determinant);
    }
    return cost;
}

/* The cost that a start [C, n_tx, n_rx] reaches in a few passes. */
static double try_start(bem_state *state, const stbc_complex *start, float noise_power)
{
    const stbc_complex *channels = start;
    for (int pass = 0;; pass++) {
        float biased_noise = 0;
        expect_moments(state, channels, noise_power);
        if (pass == TRIAL_PASSES) {
            return gaussian_cost(state, channels, noise_power);
        }
        if (!stbc_fit_solve(&state->fit, state->moments, state->next, &biased_noise)) {
            return INFINITY;
        }
        channels = state->next;
    }
}

/* Levelling can slip a sign in a fade, which no refinement undoes. So the solution that it
 * displaced, top [C, n_tx, n_rx], gets its place back if it leads to a likelier channel. */
static void review_levelling(bem_state *state, stbc_complex *top, stbc_first_estimate *result)
{
    const stbc_bem_solver *solver = &state->solver;
    stbc_bem_rotate(solver, top);
    const float top_noise = find_noise_and_scale(solver, top);
    const float noise_power = fmaxf(top_noise, LEAST_NOISE);
    if (try_start(state, top, noise_power) < try_start(state, result->channel, noise_power)) {
        memcpy(result->channel, top,
               sizeof *top * solver->n_subchannels * solver->link.n_tx * solver->link.n_rx);
        result->noise_power = top_noise;
    }
}

static float root_mean_square(const stbc_window *window, int n_subchannels, stbc_link link)
{
    const int width = link.n_slots * link.n_rx;
    const size_t n_blocks = (size_t)n_subchannels * window->n_blocks;
    double energy = 0;
    for (size_t block = 0; block < n_blocks; block++) {
        energy += stbc_inner(window->rx + block * width, window->rx + block * width, width);
    }
    return sqrt(energy / (n_blocks * width));
}

/* Returns false if solutions tie, unless they differ only in a gain that levelling can settle. */
static bool choose_solution(bem_state *state, double gap, stbc_complex *channels)
{
    if (state->is_refined) {
        return stbc_bem_level(&state->leveller, channels) || gap >= LEAST_GAP;
    }
    stbc_bem_solutions(&state->solver, 1, state->coefficients);
    stbc_bem_expand(&state->solver, state->coefficients, channels);
    return gap >= LEAST_GAP;
}

static stbc_status bem_estimate(void *opaque, const stbc_window *window,
                                stbc_first_estimate *result, stbc_error *error)
{
    bem_state *state = opaque;
    stbc_bem_solver *solver = &state->solver;
    const stbc_link link = solver->link;
    const int least_blocks = stbc_ceil_div(stbc_bem_unknowns(link, solver->order) - 1,
                                           solver->n_subchannels * spare_dimensions(link));
    if (!stbc_check_window(window, least_blocks, error)) {
        return STBC_INVALID;
    }
    const float level = root_mean_square(window, solver->n_subchannels, link);
    const double gap = stbc_bem_solve(solver, window->rx, window->n_blocks, 1 / level);
    if (gap == STBC_BEM_NO_SOLUTION || !choose_solution(state, gap, result->channel)) {
        return stbc_fail(error, STBC_FAILED,
                         "rx fits more than one channel: the basis is wider than the channel "
                         "needs, or the blocks are too few or too much alike");
    }
    stbc_bem_rotate(solver, result->channel);
    result->quality = gap;
    result->noise_power = find_noise_and_scale(&state->solver, result->channel);
    if (state->leveller.displaced) {
        review_levelling(state, state->leveller.displaced, result);
    }
    refine_as_gaussian(state, result);
    stbc_scale(result->channel, solver->n_subchannels * link.n_tx * link.n_rx, level);
    result->noise_power *= level * level;
    return STBC_OK;
}

const stbc_method stbc_method_bem = {
    .name = "bem",
    .variants = {"refined", "published"},
    .is_joint = true,
    .suits = bem_suits,
    .create = bem_create,
    .estimate = bem_estimate,
};

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The closed-form estimator on each sub-channel: in batches, or on-line with a fading memory. */
#include "estimate/method.h"
#include "base/error.h"
#include "code/identify.h"
#include "estimate/closed_form/closed_form.h"

enum { REFINED, PUBLISHED };

/* Two blocks of an orthogonal code fit a whole family of channels. */
enum { LEAST_BLOCKS = 3, ENOUGH_BLOCKS = 12 };

static const float LEAST_GAP = 1e-4F;

static bool suits(const stbc_setup *setup, stbc_error *error)
{
    const stbc_link link = setup->link;
    if (!link.is_orthogonal) {
        stbc_fail(error, STBC_INVALID, "code \"%s\" is not orthogonal, as the closed form needs",
                  link.code->info.name);
        return false;
    }
    const int dimension = stbc_ambiguity_dimension(link);
    if (dimension > 1) {
        stbc_fail(error, STBC_INVALID,
                  "the closed form cannot identify the channel of code \"%s\" with n_rx = %d: it "
                  "is ambiguous in %d dimensions",
                  link.code->info.name, link.n_rx, dimension);
    }
    return dimension <= 1;
}

static stbc_status check_gap(float gap, stbc_error *error)
{
    if (gap < LEAST_GAP) {
        return stbc_fail(error, STBC_FAILED,
                         "rx leaves the channel ambiguous: the blocks are too few or too alike, "
                         "or the receive antennas hear the same signal");
    }
    return STBC_OK;
}

static void *create(const stbc_setup *setup, stbc_arena *arena, stbc_error *error)
{
    (void)error;
    stbc_closed_form *form = NULL;
    if (STBC_ALLOC(arena, form, 1)) {
        stbc_closed_form_init(form, setup->link, arena);
    }
    return form;
}

static stbc_status estimate(void *form, const stbc_problem *problem, stbc_first_estimate *result,
                            stbc_error *error)
{
    const int n = problem->setup->config.n_subchannels;
    if (!stbc_check_window(&problem->window, LEAST_BLOCKS, error)) {
        return STBC_INVALID;
    }
    for (int c = 0; c < n; c++) {
        const stbc_closed_form_result found =
            stbc_closed_form_estimate(form, stbc_subchannel(problem, c), problem->window.n_blocks,
                                      result->channel + c * stbc_count_paths(problem->setup->link));
        result->noise_power += found.noise_power / n;
        result->quality += found.gap / n;
    }
    return check_gap(result->quality, error);
}

const stbc_method stbc_method_closed_form = {
    .name = "closed-form",
    .variants = {"refined", "published"},
    .enough_blocks = ENOUGH_BLOCKS,
    .suits = suits,
    .create = create,
    .estimate = estimate,
};

/* ---- On-line ---- */

/* Older blocks have less weight in each of these. */
typedef struct {
    stbc_closed_form form;
    float *covariances;    /* [C, y_size, y_size] */
    stbc_moments *decided; /* [C] */
    bool has_decided;
    double weight; /* of all the blocks remembered */
    int n_seen;    /* blocks, counted up to ENOUGH_BLOCKS */
} memory;

static void *create_online(const stbc_setup *setup, stbc_arena *arena, stbc_error *error)
{
    (void)error;
    const size_t n = setup->config.n_subchannels;
    memory *past = NULL;
    if (STBC_ALLOC(arena, past, 1)) {
        stbc_closed_form_init(&past->form, setup->link, arena);
        STBC_ALLOC(arena, past->covariances, n * past->form.real.y_size * past->form.real.y_size);
        STBC_ALLOC(arena, past->decided, n);
    }
    return past;
}

/* A memory with no weight counts for nothing, so it need not be cleared. */
static void reset_online(void *state)
{
    memory *past = state;
    past->weight = 0;
    past->n_seen = 0;
    past->has_decided = false;
}

static void remember_blocks(memory *past, const stbc_problem *problem)
{
    const stbc_estimator_config *config = &problem->setup->config;
    const stbc_real_form *real = &past->form.real;
    for (int block = 0; block < problem->window.n_blocks; block++) {
        const float kept = past->weight > 0 ? config->forgetting : 0;
        for (size_t c = 0; c < (size_t)config->n_subchannels; c++) {
            stbc_real_covariance(real,
                                 stbc_subchannel(problem, c) + (size_t)block * real->y_size / 2, 1,
                                 1, kept, past->covariances + c * real->y_size * real->y_size);
        }
        past->weight = kept * past->weight + 1;
        past->n_seen = STBC_MIN(past->n_seen + 1, ENOUGH_BLOCKS);
    }
}

/* Returns the weight that is left to what came before the window. */
static float weigh_by_age(const stbc_problem *problem)
{
    const stbc_estimator_config *config = &problem->setup->config;
    double weight = 1;
    for (int block = problem->window.n_blocks - 1; block >= 0; block--) {
        for (int c = 0; c < config->n_subchannels; c++) {
            *stbc_blocks_share(problem->blocks, c, block) = (float)weight;
        }
        weight = weight > 1e-12 ? weight * config->forgetting : 0;
    }
    return (float)weight;
}

/* Least squares on the new decisions together with the remembered ones. */
static void refine_online(memory *past, const stbc_problem *problem, stbc_first_estimate *result)
{
    const stbc_estimator_config *config = &problem->setup->config;
    const stbc_link link = problem->setup->link;
    const int n_paths = stbc_count_paths(link);
    const float kept = weigh_by_age(problem);
    for (int c = 0; c < config->n_subchannels; c++) {
        stbc_complex *channel = result->channel + c * n_paths;
        stbc_moments earlier = {0};
        if (past->has_decided) {
            stbc_moments_merge(&earlier, link, &past->decided[c], kept);
        }
        past->decided[c] = earlier;
        stbc_symmetry_map_channels(
            &problem->setup->symmetries,
            stbc_symmetry_settle(&problem->setup->symmetries, channel, &earlier, 1), channel, 1);
    }
    stbc_refine(problem->refiner, past->decided, config->passes, result->channel,
                &result->noise_power);
    for (int c = 0; c < config->n_subchannels; c++) {
        past->decided[c] = problem->refiner->moments[c];
    }
    past->has_decided = true;
    stbc_blocks_load(problem->blocks, problem->window.rx, problem->window.n_blocks);
}

/* Until the blocks determine the closed form, any known ones give the channel. Later estimates
 * follow this one, so the sign that it fixes is not lost. */
static bool start_from_known(memory *past, const stbc_problem *problem, stbc_first_estimate *result)
{
    for (int c = 0; c < problem->setup->config.n_subchannels; c++) {
        if (!past->has_decided) {
            past->decided[c] = (stbc_moments){0};
        }
        stbc_moments_merge(&past->decided[c], problem->setup->link, &problem->known[c], 1);
    }
    past->has_decided = true;
    return stbc_fit_solve(&problem->refiner->fit, past->decided, result->channel,
                          &result->noise_power);
}

static stbc_status solve_remembered(memory *past, const stbc_setup *setup,
                                    stbc_first_estimate *result, stbc_error *error)
{
    const size_t y_size = past->form.real.y_size;
    const int n = setup->config.n_subchannels;
    if (past->n_seen < LEAST_BLOCKS) {
        return stbc_fail(error, STBC_FAILED, "too few blocks so far, %d; an estimate needs %d",
                         past->n_seen, LEAST_BLOCKS);
    }
    for (int c = 0; c < n; c++) {
        const stbc_closed_form_result found = stbc_closed_form_solve(
            &past->form, past->covariances + c * y_size * y_size, (float)past->weight,
            result->channel + c * stbc_count_paths(setup->link));
        result->noise_power += found.noise_power / n;
        result->quality += found.gap / n;
    }
    return check_gap(result->quality, error);
}

static stbc_status estimate_online(void *state, const stbc_problem *problem,
                                   stbc_first_estimate *result, stbc_error *error)
{
    memory *past = state;
    const stbc_setup *setup = problem->setup;
    stbc_error failure;
    remember_blocks(past, problem);
    if (solve_remembered(past, setup, result, &failure) != STBC_OK) {
        const bool has_start =
            past->n_seen < ENOUGH_BLOCKS && start_from_known(past, problem, result);
        return has_start ? STBC_OK : stbc_fail(error, failure.status, "%s", failure.message);
    }
    if (setup->variant == REFINED && !setup->link.is_gaussian && setup->config.passes != 0) {
        refine_online(past, problem, result);
    }
    return STBC_OK;
}

const stbc_method stbc_method_closed_form_online = {
    .name = "closed-form-online",
    .variants = {"refined", "published"},
    .enough_blocks = ENOUGH_BLOCKS,
    .is_online = true,
    .refines_itself = true,
    .suits = suits,
    .create = create_online,
    .estimate = estimate_online,
    .reset = reset_online,
};

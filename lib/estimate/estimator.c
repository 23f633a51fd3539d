/* SPDX-License-Identifier: GPL-3.0-or-later */
/* What all estimators do around their method's first estimate. */
#include "estimate/estimator.h"

#include "base/error.h"
#include "estimate/checks.h"
#include "estimate/method.h"
#include "estimate/modulation_check.h"
#include "math/random.h"

#include <stdlib.h>
#include <string.h>

struct stbc_estimator {
    stbc_arena arena;
    stbc_code *code;
    stbc_setup setup;
    const stbc_method *method;
    void *state;
    int passes; /* to make here, after the method */
    stbc_blocks blocks;
    stbc_refiner refiner;
    stbc_modulation_check modulation_check;
    stbc_moments *known;     /* [C] */
    int *known_at;           /* [C max_blocks] */
    stbc_complex *next;      /* [C, n_tx, n_rx], as are the two below */
    stbc_complex *effective; /* the last good estimate */
    stbc_complex *unrotated;
    bool is_for_frames;
    bool has_estimate;
    stbc_estimate estimate;
};

void stbc_estimator_defaults(stbc_estimator_config *config)
{
    *config = (stbc_estimator_config){
        .method = "closed-form",
        .modulation = STBC_QPSK,
        .n_rx = 2,
        .n_subchannels = 1,
        .max_blocks = 100,
        .passes = STBC_AUTO_PASSES,
        .forgetting = 0.99F,
    };
}

static const void *keep_array(stbc_arena *arena, const void *array, size_t count, size_t room,
                              size_t size)
{
    void *copy = array ? stbc_arena_alloc(arena, STBC_MAX(count, room), size) : NULL;
    return copy ? memcpy(copy, array, count * size) : NULL;
}

static void fill_setup(stbc_estimator *estimator, const stbc_estimator_config *given, int variant)
{
    stbc_arena *arena = &estimator->arena;
    stbc_estimator_config config = *given;
    const stbc_code_info *info = &estimator->code->info;
    const size_t n = config.n_subchannels;
    config.method = estimator->method->name;
    config.variant = estimator->method->variants[variant];
    config.code = estimator->code;
    if (config.any_modulation) {
        config.modulation = stbc_full_modulation(config.code);
    }
    config.basis = keep_array(arena, config.basis, n * config.order, n * estimator->setup.max_order,
                              sizeof(stbc_complex));
    config.rotations =
        keep_array(arena, config.rotations, n * info->n_tx * info->n_tx, 0, sizeof(stbc_complex));
    config.positions = keep_array(arena, config.positions, n, 0, sizeof(float));
    estimator->setup.config = config;
    estimator->setup.variant = variant;
    estimator->setup.link = stbc_link_make(config.code, config.modulation, config.n_rx);
    estimator->setup.link.is_gaussian = config.any_modulation;
}

static stbc_status find_symmetries(stbc_estimator *estimator, stbc_error *error)
{
    stbc_setup *setup = &estimator->setup;
    /* Other symmetries would act differently through each rotation, and so leave the basis. */
    const bool is_rotated = estimator->method->is_joint && setup->config.rotations;
    if (setup->config.any_modulation || estimator->method->is_trained || is_rotated) {
        stbc_symmetries_init_sign(&setup->symmetries, setup->link, &estimator->arena);
        return STBC_OK;
    }
    return stbc_symmetries_init(&setup->symmetries, setup->link, &estimator->arena, error);
}

static void allocate_buffers(stbc_estimator *estimator)
{
    const stbc_estimator_config *config = &estimator->setup.config;
    const stbc_link link = estimator->setup.link;
    stbc_arena *arena = &estimator->arena;
    const size_t n = config->n_subchannels;
    STBC_ALLOC(arena, estimator->known, n);
    STBC_ALLOC(arena, estimator->known_at, n * config->max_blocks);
    STBC_ALLOC(arena, estimator->next, n * link.n_tx * link.n_rx);
    STBC_ALLOC(arena, estimator->effective, n * link.n_tx * link.n_rx);
    STBC_ALLOC(arena, estimator->unrotated, n * link.n_tx * link.n_rx);
    stbc_blocks_init(&estimator->blocks, link, config->n_subchannels, config->max_blocks, arena);
    stbc_fit_init(&estimator->refiner.fit, link, config->n_subchannels,
                  estimator->method->is_joint ? config->basis : NULL, estimator->setup.max_order,
                  config->rotations, arena);
    estimator->refiner.fit.order = estimator->refiner.fit.basis ? config->order : 1;
    stbc_refiner_init(&estimator->refiner, stbc_decide_blocks, &estimator->blocks, arena);
    stbc_modulation_check_init(&estimator->modulation_check, link, arena);
}

/* A frame receiver gives its own list of those that would suit. */
static bool check_method(const stbc_estimator *estimator, stbc_error *error)
{
    const stbc_method *method = estimator->method;
    const bool suits = !method->suits || method->suits(&estimator->setup, error);
    if (!suits && !estimator->is_for_frames) {
        stbc_name_suitable_methods(method, &estimator->setup, error);
    }
    return suits;
}

static bool assemble(stbc_estimator *estimator, const stbc_estimator_config *config, int variant,
                     stbc_error *error)
{
    const stbc_method *method = estimator->method;
    estimator->code = stbc_code_copy(config->code, error);
    if (!estimator->code) {
        return false;
    }
    fill_setup(estimator, config, variant);
    if (!stbc_arena_check(&estimator->arena, error) || !check_method(estimator, error) ||
        find_symmetries(estimator, error) != STBC_OK) {
        return false;
    }
    const bool is_refined = stbc_is_refined(method, config->variant);
    estimator->passes = is_refined && !method->refines_itself ? config->passes : 0;
    allocate_buffers(estimator);
    if (!stbc_arena_check(&estimator->arena, error)) {
        return false;
    }
    if (!method->create) {
        return true;
    }
    estimator->state = method->create(&estimator->setup, &estimator->arena, error);
    return stbc_arena_check(&estimator->arena, error) && estimator->state;
}

stbc_estimator *stbc_estimator_create_for_frames(const stbc_estimator_config *config, int max_order,
                                                 stbc_error *error)
{
    if (!stbc_check_pointer("config", config, error)) {
        return NULL;
    }
    const stbc_method *method = stbc_method_find(config->method, error);
    const int variant = method ? stbc_method_find_variant(method, config->variant, error) : -1;
    if (variant < 0 || !stbc_check_estimator_config(config, error)) {
        return NULL;
    }
    stbc_estimator *estimator = calloc(1, sizeof *estimator);
    if (!estimator) {
        stbc_fail_memory(error);
        return NULL;
    }
    estimator->method = method;
    estimator->is_for_frames = max_order > 0;
    estimator->setup.max_order = STBC_MAX(config->order, max_order);
    if (!assemble(estimator, config, variant, error)) {
        stbc_estimator_destroy(estimator);
        return NULL;
    }
    return estimator;
}

stbc_estimator *stbc_estimator_create(const stbc_estimator_config *config, stbc_error *error)
{
    return stbc_estimator_create_for_frames(config, 0, error);
}

void stbc_estimator_destroy(stbc_estimator *estimator)
{
    if (!estimator) {
        return;
    }
    if (estimator->state && estimator->method->destroy) {
        estimator->method->destroy(estimator->state);
    }
    stbc_modulation_check_free(&estimator->modulation_check);
    stbc_arena_free(&estimator->arena);
    stbc_code_destroy(estimator->code);
    free(estimator);
}

void stbc_estimator_reset(stbc_estimator *estimator)
{
    estimator->has_estimate = false;
    if (estimator->method->reset) {
        estimator->method->reset(estimator->state);
    }
}

void stbc_estimator_set_basis(stbc_estimator *estimator, const stbc_complex *basis, int order)
{
    stbc_estimator_config *config = &estimator->setup.config;
    memcpy((stbc_complex *)config->basis, basis, sizeof *basis * config->n_subchannels * order);
    config->order = order;
    estimator->refiner.fit.order = order;
}

static stbc_window locate_known(stbc_estimator *estimator, stbc_window window)
{
    const int n = estimator->setup.config.n_subchannels;
    if (!window.known_at) {
        for (int k = 0; k < window.n_known; k++) {
            estimator->known_at[k] = k % n * window.n_blocks + k / n;
        }
        window.known_at = estimator->known_at;
    }
    return window;
}

/* Settles the n sub-channels from first on, which share a symmetry. Tells whether it could. */
static bool settle_together(stbc_estimator *estimator, int first, int n)
{
    const stbc_setup *setup = &estimator->setup;
    const stbc_symmetries *group = &setup->symmetries;
    const int offset = first * setup->link.n_tx * setup->link.n_rx;
    stbc_complex *channels = estimator->next + offset;
    for (int c = first; c < first + n; c++) {
        if (estimator->known[c].n_blocks > 0) {
            const int index = stbc_symmetry_settle(group, channels, estimator->known + first, n);
            stbc_symmetry_map_channels(group, index, channels, n);
            return true;
        }
    }
    if (estimator->has_estimate && (setup->config.follow || estimator->method->is_online)) {
        const int index = stbc_symmetry_nearest(group, channels, estimator->effective + offset, n);
        stbc_symmetry_map_channels(group, index, channels, n);
        return estimator->estimate.is_settled;
    }
    return false;
}

static bool settle(stbc_estimator *estimator, bool is_guided)
{
    const int n = estimator->setup.config.n_subchannels;
    const int together = estimator->method->is_joint && !is_guided ? n : 1;
    bool is_settled = true;
    for (int c = 0; !estimator->method->is_trained && c < n; c += together) {
        is_settled = settle_together(estimator, c, together) && is_settled;
    }
    return is_settled;
}

/* Measures the noise from decisions, for a method that could not. */
static void measure_noise(const stbc_problem *problem, stbc_first_estimate *first)
{
    stbc_refiner *refiner = problem->refiner;
    const size_t size = (size_t)refiner->fit.n_subchannels * stbc_count_paths(refiner->fit.link);
    first->quality =
        stbc_decide_blocks(problem->blocks, first->channel, 0, refiner->moments).quality;
    stbc_fit_solve(&refiner->fit, refiner->moments, refiner->channels, &first->noise_power);
    if (first->includes_noise) {
        const float signal_share = 1 - first->noise_power / problem->mean_power;
        stbc_scale(first->channel, size, sqrtf(fmaxf(signal_share, STBC_LEAST_SIGNAL)));
    }
}

/* Refines if asked to, and measures the quality. */
static void use_decisions(const stbc_problem *problem, int passes, stbc_first_estimate *first)
{
    const stbc_window *window = &problem->window;
    if (passes != 0) {
        for (int k = 0; k < window->n_known; k++) {
            const int at = window->known_at[k];
            *stbc_blocks_share(problem->blocks, at / window->n_blocks, at % window->n_blocks) = 0;
        }
        first->quality = stbc_refine(problem->refiner, window->n_known ? problem->known : NULL,
                                     passes, first->channel, &first->noise_power);
    } else if (first->noise_power == 0) {
        measure_noise(problem, first);
    } else {
        first->quality =
            stbc_decide_blocks(problem->blocks, first->channel, first->noise_power, NULL).quality;
    }
}

static float agreement_with_known(const stbc_estimator *estimator, const stbc_first_estimate *first)
{
    const stbc_link link = estimator->setup.link;
    stbc_misfit misfit = {0};
    for (int c = 0; c < estimator->setup.config.n_subchannels; c++) {
        stbc_misfit_add(&misfit, link, &estimator->known[c],
                        first->channel + c * link.n_tx * link.n_rx);
    }
    return stbc_misfit_agreement(&misfit, first->noise_power);
}

/* A frame's header gives its modulation, so that one is never in doubt. */
static bool is_other_modulation(stbc_estimator *estimator, const stbc_window *window,
                                const stbc_first_estimate *first)
{
    const size_t n = window->n_blocks;
    const stbc_heard_blocks heard = {window->rx, n * estimator->setup.config.n_subchannels,
                                     first->channel, n, first->noise_power};
    return !estimator->is_for_frames && !estimator->setup.link.is_gaussian && first->quality > 0 &&
           stbc_may_hide_other_modulation(&estimator->modulation_check, &heard) &&
           stbc_hears_other_modulation(&estimator->modulation_check, &heard);
}

static const stbc_estimate *publish(stbc_estimator *estimator, const stbc_first_estimate *first,
                                    bool is_settled)
{
    const stbc_estimator_config *config = &estimator->setup.config;
    const stbc_link link = estimator->setup.link;
    memcpy(estimator->effective, first->channel,
           sizeof(stbc_complex) * config->n_subchannels * stbc_count_paths(link));
    if (config->rotations) {
        stbc_rotate_channels(link, config->rotations, true, estimator->effective,
                             config->n_subchannels, estimator->unrotated);
    }
    estimator->has_estimate = true;
    estimator->estimate = (stbc_estimate){
        .channel = config->rotations ? estimator->unrotated : estimator->effective,
        .effective = estimator->effective,
        .noise_power = first->noise_power,
        .quality = stbc_clamp(first->quality, 0, 1),
        .is_settled = is_settled,
    };
    return &estimator->estimate;
}

/* A guide counts as one known block of the identity on each sub-channel. */
static void take_guide(stbc_estimator *estimator, const stbc_complex *guide)
{
    const stbc_link link = estimator->setup.link;
    const int n_paths = stbc_count_paths(link);
    for (int c = 0; c < estimator->setup.config.n_subchannels; c++, guide += n_paths) {
        stbc_moments_set_gram(&estimator->known[c], link, 1, guide);
        estimator->known[c].energy = stbc_inner(guide, guide, n_paths);
        estimator->known[c].n_blocks = 1;
    }
}

const stbc_estimate *stbc_estimator_execute_guided(stbc_estimator *estimator,
                                                   const stbc_window *window,
                                                   const stbc_complex *guide, stbc_error *error)
{
    const stbc_setup *setup = &estimator->setup;
    const int n = setup->config.n_subchannels;
    stbc_problem problem = {.setup = setup,
                            .known = estimator->known,
                            .blocks = &estimator->blocks,
                            .refiner = &estimator->refiner};
    if (!stbc_check_estimator_input(&setup->config, window, &problem.mean_power, error)) {
        return NULL;
    }
    problem.window = locate_known(estimator, *window);
    stbc_blocks_load(&estimator->blocks, window->rx, window->n_blocks);
    if (guide) {
        take_guide(estimator, guide);
    } else {
        stbc_moments_of_known(estimator->known, setup->link, n, &problem.window);
    }

    stbc_first_estimate first = {.channel = estimator->next};
    if (estimator->method->estimate(estimator->state, &problem, &first, error) != STBC_OK) {
        return NULL;
    }
    const bool is_settled = settle(estimator, guide);
    if (!setup->link.is_gaussian) {
        use_decisions(&problem, estimator->passes, &first);
    }
    if (estimator->passes != 0) {
        /* Refinement may have carried a rough start to another symmetry. */
        settle(estimator, guide);
    }
    if (!stbc_check_finite("channel", first.channel, n * stbc_count_paths(setup->link), NULL) ||
        !isfinite(first.noise_power)) {
        stbc_fail(error, STBC_FAILED, "rx does not determine the channel");
        return NULL;
    }
    const float agreement = guide ? 1 : agreement_with_known(estimator, &first);
    first.quality *= is_other_modulation(estimator, window, &first) ? 0 : agreement;
    return publish(estimator, &first, is_settled && agreement == 1);
}

const stbc_estimate *stbc_estimator_execute(stbc_estimator *estimator, const stbc_window *window,
                                            stbc_error *error)
{
    return stbc_estimator_execute_guided(estimator, window, NULL, error);
}

stbc_status stbc_estimator_check_window(stbc_estimator *estimator, const stbc_window *window,
                                        stbc_error *error)
{
    const stbc_estimator_config *config = &estimator->setup.config;
    if (!stbc_check_pointer("window", window, error) ||
        !stbc_check_int("the number of blocks", window->n_blocks, 1, config->max_blocks, error)) {
        return STBC_INVALID;
    }
    const size_t n = (size_t)config->n_subchannels * window->n_blocks * config->code->info.n_slots *
                     config->n_rx;
    stbc_complex *noise = calloc(n, sizeof *noise);
    if (!noise) {
        return stbc_fail_memory(error);
    }
    stbc_random random;
    stbc_random_seed(&random, 0, 0);
    stbc_random_add_noise(&random, 1, noise, n);
    stbc_window trial = *window;
    trial.rx = noise;
    stbc_error outcome = {0};
    stbc_estimator_execute(estimator, &trial, &outcome);
    stbc_estimator_reset(estimator);
    free(noise);
    /* STBC_FAILED would be the signal's doing, not the window's. */
    return outcome.status == STBC_INVALID ? stbc_fail(error, STBC_INVALID, "%s", outcome.message)
                                          : STBC_OK;
}

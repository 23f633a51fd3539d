/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The closed-form estimator on each sub-channel: in batches, or on-line with a fading memory. */
#include "estimate/method.h"
#include "base/error.h"
#include "code/identify.h"
#include "estimate/closed_form/closed_form.h"
#include "estimate/refine.h"

#include <string.h>

enum { REFINED, PUBLISHED };

/* Two blocks of an orthogonal code fit a whole family of channels. */
enum { LEAST_BLOCKS = 3, MOST_ITERATIONS = 32 };

static const float LEAST_GAP = 1e-4F;
static const float SMALL_TURN = 1e-8F; /* of the tracked vector in one iteration, squared */

/* What the on-line form remembers of one sub-channel. */
typedef struct {
    float *covariance;
    float *vector;
    float gap;
    stbc_moments decided;
} memory;

typedef struct {
    const stbc_setup *setup;
    stbc_lanes lanes;
    stbc_closed_form form;
    /* On-line only: */
    stbc_refiner refiner;
    memory *memories; /* [C] */
    float weight;     /* of all the blocks remembered */
    int n_seen;       /* blocks, counted up to LEAST_BLOCKS */
} closed_form_state;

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

static void *create(const stbc_setup *setup, stbc_arena *arena, stbc_error *error)
{
    (void)error;
    closed_form_state *state = NULL;
    if (STBC_ALLOC(arena, state, 1)) {
        state->setup = setup;
        stbc_lanes_init(&state->lanes, setup->link, 1, setup->config.max_blocks, arena);
        stbc_closed_form_init(&state->form, setup->link, arena);
    }
    return state;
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

static stbc_status estimate(void *opaque, const stbc_window *window, stbc_first_estimate *result,
                            stbc_error *error)
{
    closed_form_state *state = opaque;
    const int n = state->setup->config.n_subchannels;
    if (!stbc_check_window(window, LEAST_BLOCKS, error)) {
        return STBC_INVALID;
    }
    for (int c = 0; c < n; c++) {
        stbc_complex *channel = result->channel + c * state->form.h_size / 2;
        const stbc_lanes *blocks = stbc_load_subchannel(result, window, c, &state->lanes);
        result->noise_power += stbc_closed_form_estimate(&state->form, blocks, channel) / n;
        result->quality += state->form.gap / n;
    }
    return check_gap(result->quality, error);
}

const stbc_method stbc_method_closed_form = {
    .name = "closed-form",
    .variants = {"refined", "published"},
    .suits = suits,
    .create = create,
    .estimate = estimate,
};

/* ---- On-line ---- */

static void *create_online(const stbc_setup *setup, stbc_arena *arena, stbc_error *error)
{
    closed_form_state *state = create(setup, arena, error);
    if (!state || !STBC_ALLOC(arena, state->memories, setup->config.n_subchannels)) {
        return NULL;
    }
    stbc_refiner_init(&state->refiner, setup->link, 1, NULL, 0, NULL, arena);
    for (int c = 0; c < setup->config.n_subchannels; c++) {
        STBC_ALLOC(arena, state->memories[c].covariance, state->form.y_size * state->form.y_size);
        STBC_ALLOC(arena, state->memories[c].vector, state->form.stride);
    }
    return state;
}

/* A memory with no weight counts for nothing, so only what is tracked need be cleared. */
static void reset_online(void *opaque)
{
    closed_form_state *state = opaque;
    state->weight = 0;
    state->n_seen = 0;
    for (int c = 0; c < state->setup->config.n_subchannels; c++) {
        state->memories[c].gap = 0;
    }
}

/* Weighs the loaded blocks by their age. Returns their total weight. */
static float weigh_by_age(stbc_lanes *lanes, float forgetting)
{
    double weight = 1;
    double total = 0;
    for (int block = lanes->n_blocks - 1; block >= 0; block--) {
        lanes->weight[block / STBC_LANES][block % STBC_LANES] = (float)weight;
        total += weight;
        weight = weight > 1e-12 ? weight * forgetting : 0;
    }
    return (float)total;
}

/* Power iterations from the last vector, which cannot flip its sign. Tells if they converged.
 * Taking the noise floor off the matrix makes them as quick at any SNR. */
static bool track_vector(stbc_closed_form *form)
{
    const int n = form->h_size;
    float mean_value = 0;
    for (int i = 0; i < n; i++) {
        mean_value += form->matrix[i * form->stride + i] / n;
    }
    for (int iteration = 0; iteration < MOST_ITERATIONS; iteration++) {
        float next[2 * STBC_MAX_PAIRS];
        STBC_CALL(stbc_closed_form_apply, form, next);
        double power = 0;
        double value = 0;
        for (int i = 0; i < n; i++) {
            next[i] -= mean_value * form->vector[i];
            power += (double)next[i] * next[i];
            value += next[i] * form->vector[i];
        }
        if (!(value > 0)) {
            return false;
        }
        const float scale = (float)(1 / sqrt(power));
        float turn = 0;
        for (int i = 0; i < n; i++) {
            const float change = next[i] * scale - form->vector[i];
            form->vector[i] += change;
            turn += change * change;
        }
        if (turn < SMALL_TURN) {
            form->gap = (float)(value / (value + mean_value)); /* over the mean eigenvalue */
            return true;
        }
    }
    return false;
}

/* Adds the loaded blocks to a memory, of which the share `kept` remains. */
static void update_memory(closed_form_state *state, memory *past, float kept)
{
    stbc_closed_form *form = &state->form;
    STBC_CALL(stbc_covariance, &state->lanes, form->covariance);
    for (int i = 0; i < form->y_size * form->y_size; i++) {
        form->covariance[i] += kept * past->covariance[i];
        past->covariance[i] = form->covariance[i];
    }
    STBC_CALL(stbc_closed_form_matrix, form);
    memcpy(form->vector, past->vector, sizeof(float) * form->stride);
    if (past->gap < LEAST_GAP || !track_vector(form)) {
        STBC_CALL(stbc_closed_form_eigenvector, form);
    }
    memcpy(past->vector, form->vector, sizeof(float) * form->stride);
    past->gap = form->gap;
}

/* Least squares on the new decisions together with the remembered ones. */
static void refine_online(closed_form_state *state, memory *past, float kept, stbc_complex *channel,
                          float *noise_power)
{
    const stbc_link link = state->setup->link;
    const int n_paths = link.n_tx * link.n_rx;
    stbc_moments earlier = {0};
    stbc_moments_merge(&earlier, link, &past->decided, kept);
    if (stbc_inner(earlier.cross, channel, n_paths) < 0) {
        stbc_scale(channel, n_paths, -1);
    }
    stbc_refine(&state->refiner, &state->lanes, &earlier, state->setup->config.passes, channel,
                noise_power);
    past->decided = *state->refiner.moments;
}

static stbc_status estimate_online(void *opaque, const stbc_window *window,
                                   stbc_first_estimate *result, stbc_error *error)
{
    closed_form_state *state = opaque;
    const stbc_estimator_config *config = &state->setup->config;
    const int n = config->n_subchannels;
    const bool refines =
        state->setup->variant == REFINED && !config->any_modulation && config->passes != 0;
    const size_t length = (size_t)window->n_blocks * state->form.y_size / 2;
    const float kept = state->n_seen > 0 ? powf(config->forgetting, window->n_blocks) : 0;
    const float kept_weight = kept * state->weight;
    const bool had_enough = state->n_seen == LEAST_BLOCKS;
    state->n_seen = STBC_MIN(state->n_seen + window->n_blocks, LEAST_BLOCKS);
    for (int c = 0; c < n; c++) {
        memory *past = &state->memories[c];
        stbc_complex *channel = result->channel + c * state->form.h_size / 2;
        stbc_lanes_load(&state->lanes, window->rx + c * length, window->n_blocks);
        state->weight = kept_weight + weigh_by_age(&state->lanes, config->forgetting);
        update_memory(state, past, kept);
        float noise_power = stbc_closed_form_scale(&state->form, state->weight, channel);
        if (refines) {
            refine_online(state, past, had_enough ? kept : 0, channel, &noise_power);
        }
        result->noise_power += noise_power / n;
        result->quality += past->gap / n;
    }
    if (state->n_seen < LEAST_BLOCKS) {
        return stbc_fail(error, STBC_FAILED, "too few blocks so far, %d; an estimate needs %d",
                         state->n_seen, LEAST_BLOCKS);
    }
    return check_gap(result->quality, error);
}

const stbc_method stbc_method_closed_form_online = {
    .name = "closed-form-online",
    .variants = {"refined", "published"},
    .is_online = true,
    .refines_itself = true,
    .suits = suits,
    .create = create_online,
    .estimate = estimate_online,
    .reset = reset_online,
};

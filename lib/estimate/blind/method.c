/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The blind decoder as an estimation method. With no positions, sub-channels are adjacent. */
#include "estimate/method.h"
#include "base/error.h"

#include <stbc/blind.h>
#include <string.h>

typedef struct {
    stbc_blind_decoder *decoder;
    float *subcarriers; /* [C, N] */
    size_t *known_at;   /* [C N] at most */
} blind_state;

static bool suits(const stbc_setup *setup, stbc_error *error)
{
    if (setup->config.any_modulation) {
        stbc_fail(error, STBC_INVALID, "the blind method needs the modulation");
        return false;
    }
    if (setup->config.rotations) {
        stbc_fail(error, STBC_INVALID, "rotations is given; allowed with the blind method: none");
        return false;
    }
    return true;
}

static void *create(const stbc_setup *setup, stbc_arena *arena, stbc_error *error)
{
    stbc_blind_config config;
    stbc_blind_defaults(&config);
    config.code = setup->link.code;
    config.modulation = setup->link.modulation;
    config.n_rx = setup->link.n_rx;
    config.max_blocks = (size_t)setup->config.n_subchannels * setup->config.max_blocks;
    blind_state *state = NULL;
    if (!STBC_ALLOC(arena, state, 1) || !STBC_ALLOC(arena, state->subcarriers, config.max_blocks) ||
        !STBC_ALLOC(arena, state->known_at, config.max_blocks)) {
        return NULL;
    }

    state->decoder = stbc_blind_create(&config, error);
    return state->decoder ? state : NULL;
}

static stbc_status estimate(void *opaque, const stbc_problem *problem, stbc_first_estimate *result,
                            stbc_error *error)
{
    blind_state *state = opaque;
    const stbc_window *window = &problem->window;
    const stbc_estimator_config *config = &problem->setup->config;
    const size_t n_paths = problem->setup->link.n_tx * problem->setup->link.n_rx;
    const int n_blocks = config->n_subchannels * window->n_blocks;
    const int n_known = STBC_MIN(window->n_known, n_blocks);
    for (int block = 0; block < n_blocks; block++) {
        const int c = block / window->n_blocks;
        state->subcarriers[block] = config->positions ? config->positions[c] : (float)c;
    }
    for (int k = 0; k < n_known; k++) {
        state->known_at[k] = window->known_at[k];
    }
    const stbc_blind_burst burst = {n_blocks, window->rx,    state->subcarriers,
                                    n_known,  window->known, state->known_at};
    const stbc_blind_result *decoded = stbc_blind_decode(state->decoder, &burst, error);
    if (!decoded) {
        return STBC_INVALID;
    }
    for (size_t c = 0; c < (size_t)config->n_subchannels; c++) {
        memcpy(result->channel + c * n_paths, decoded->channel + c * window->n_blocks * n_paths,
               n_paths * sizeof *result->channel);
    }
    result->noise_power = decoded->noise_power;
    return STBC_OK;
}

static void destroy(void *opaque)
{
    stbc_blind_destroy(((blind_state *)opaque)->decoder);
}

const stbc_method stbc_method_blind = {
    .name = "blind",
    .variants = {"refined"},
    .is_joint = true,
    .refines_itself = true,
    .suits = suits,
    .create = create,
    .estimate = estimate,
    .destroy = destroy,
};

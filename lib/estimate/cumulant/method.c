/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The cumulant estimator on each sub-channel: Beres and Adve, "Blind channel estimation for
 * orthogonal STBC in MISO systems".
 *
 * "published" and "improved" are the paper's, in slice.c. "joint" diagonalises all slices at once,
 * in jade.c, and so does not fail where two paths are equally strong. */
#include "estimate/method.h"
#include "base/error.h"
#include "code/identify.h"
#include "estimate/closed_form/closed_form.h"
#include "estimate/cumulant/jade.h"
#include "estimate/cumulant/slice.h"

#include <float.h>
#include <string.h>

enum { REFINED, JOINT, IMPROVED, PUBLISHED };
enum { LEAST_BLOCKS = 8, ENOUGH_BLOCKS = 32 };

typedef struct {
    stbc_closed_form form;
    stbc_jade jade;
    stbc_slice_estimator slice;
} cumulant_state;

static bool has_equal_gains(stbc_link link)
{
    const float *gain = link.code->part_gain;
    for (int p = 0; p < link.n_parts; p += stbc_part_step(link)) {
        if (fabsf(gain[p] - gain[0]) > 1e-4F * gain[0]) {
            return false;
        }
    }
    return true;
}

static bool has_real_matrices(const stbc_code *code)
{
    for (int i = 0; i < code->n_terms; i++) {
        if (cimagf(code->terms[i].gain) != 0) {
            return false;
        }
    }
    return true;
}

/* Why the code does not suit, or NULL if it does. */
static const char *objection(const stbc_setup *setup)
{
    const stbc_link link = setup->link;
    const bool is_real = link.code->info.is_real;
    const stbc_link widest = stbc_link_make(link.code, stbc_full_modulation(link.code), 1);
    if (!link.is_orthogonal) {
        return "it is not orthogonal";
    }
    if (!stbc_is_complex_linear(widest)) {
        return "a slot mixes symbols with conjugates, so no block has the form H s that cumulants "
               "need";
    }
    if (!stbc_jade_finds_phase(widest)) {
        return "cumulants leave each symbol's phase open, and this code neither fixes it nor "
               "passes it on to the channel";
    }
    if (!has_equal_gains(link)) {
        return "its symbols differ in power";
    }
    if (setup->variant == IMPROVED && (is_real || link.n_slots != 2 || link.n_tx != 2)) {
        return "the variant \"improved\" is for Alamouti codes only";
    }
    if (setup->variant == PUBLISHED && is_real && !has_real_matrices(link.code)) {
        return "the variant \"published\" needs a real code's matrices to be real";
    }
    return NULL;
}

static bool suits(const stbc_setup *setup, stbc_error *error)
{
    if (setup->config.any_modulation) {
        stbc_fail(error, STBC_INVALID, "the cumulant method needs the modulation");
        return false;
    }
    const char *reason = objection(setup);
    if (reason) {
        stbc_fail(error, STBC_INVALID, "the cumulant method does not suit code \"%s\": %s",
                  setup->link.code->info.name, reason);
    }
    return !reason;
}

static void *create(const stbc_setup *setup, stbc_arena *arena, stbc_error *error)
{
    (void)error;
    const stbc_link link = setup->link;
    const int max_blocks = setup->config.max_blocks;
    cumulant_state *state = NULL;
    if (!STBC_ALLOC(arena, state, 1)) {
        return NULL;
    }

    if (setup->variant <= JOINT) {
        stbc_closed_form_init(&state->form, link, arena);
        stbc_jade_init(&state->jade, link, max_blocks, arena);
    } else {
        stbc_slice_init(&state->slice, link, setup->variant == IMPROVED, arena);
    }
    return state;
}

static void pick_candidate(const cumulant_state *state, const stbc_symmetries *group,
                           const stbc_moments *known, stbc_complex *channel)
{
    const int n_paths = group->link.n_tx * group->link.n_rx;
    float least = FLT_MAX;
    for (int k = 0; k < state->jade.n_candidates; k++) {
        stbc_complex *candidate = state->jade.candidates + k * n_paths;
        stbc_symmetry_map_channels(group, stbc_symmetry_settle(group, candidate, known, 1),
                                   candidate, 1);
        const float residual = stbc_moments_residual(known, group->link, candidate);
        if (residual < least) {
            least = residual;
            memcpy(channel, candidate, sizeof *channel * n_paths);
        }
    }
}

/* Returns the noise power. */
static float estimate_jointly(cumulant_state *state, const stbc_problem *problem, int c,
                              stbc_complex *channel)
{
    const stbc_complex *blocks = stbc_subchannel(problem, c);
    const int n_blocks = problem->window.n_blocks;
    const float noise =
        stbc_closed_form_estimate(&state->form, blocks, n_blocks, channel).noise_power;
    stbc_jade_resolve(&state->jade, blocks, n_blocks, channel);
    if (problem->known[c].n_blocks > 0 && state->jade.n_candidates > 1) {
        pick_candidate(state, &problem->setup->symmetries, &problem->known[c], channel);
    }
    return noise;
}

static stbc_status estimate(void *opaque, const stbc_problem *problem, stbc_first_estimate *result,
                            stbc_error *error)
{
    cumulant_state *state = opaque;
    const stbc_setup *setup = problem->setup;
    const stbc_link link = setup->link;
    const int n = setup->config.n_subchannels;
    if (!stbc_check_window(&problem->window, LEAST_BLOCKS, error)) {
        return STBC_INVALID;
    }
    for (int c = 0; c < n; c++) {
        const stbc_moments *known = &problem->known[c];
        stbc_complex *channel = result->channel + c * link.n_tx * link.n_rx;

        if (setup->variant <= JOINT) {
            result->noise_power += estimate_jointly(state, problem, c, channel) / n;
        } else if (known->n_blocks > 0) {
            stbc_slice_estimate(&state->slice, stbc_subchannel(problem, c),
                                problem->window.n_blocks, known->cross, channel);
        } else {
            return stbc_fail(
                error, STBC_INVALID,
                "the variant \"%s\" takes its phase from known blocks, but "
                "sub-channel %d has none; allowed: 1 or more, or the variant \"joint\"",
                setup->config.variant, c);
        }
    }
    result->includes_noise = result->noise_power == 0;
    return STBC_OK;
}

const stbc_method stbc_method_cumulant = {
    .name = "cumulant",
    .variants = {"refined", "joint", "improved", "published"},
    .enough_blocks = ENOUGH_BLOCKS,
    .suits = suits,
    .create = create,
    .estimate = estimate,
};

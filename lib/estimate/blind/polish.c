/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Soft decisions over all blocks, in turn with Wiener smoothing under a delay profile that is
 * learned from the data by maximising the evidence. */
#include "estimate/blind/solver.h"

#include "math/vec_functions.h"

#include <string.h>

enum { ORDER = 16, PASSES_PER_ROUND = 3, LEAST_SUBBANDS = 12 };

/* How far, in radians, the edge of the window may turn across a subband. */
static const float SUBBAND_TURN = 0.2F;
/* A phase slope of one constellation step per position fits the blocks of some codes exactly as
 * well as none. This cost, in nats per cycle per position, settles that for the least delay. */
static const float DELAY_COST = 50;

/* Adds one site's share to its subband's mean channel (in values) and gradient (in smooth). */
static void add_site(stbc_solver *solver, int subband, int site, const stbc_cvec *channel,
                     const stbc_expectation *fit)
{
    stbc_subbands *subbands = &solver->subbands;
    const int lane = site % STBC_LANES;
    const stbc_complex unturn = conjf(subbands->turns[site]);
    const stbc_complex share = unturn * (subbands->sites.counts[site] / subbands->counts[subband]);
    for (int path = 0; path < subbands->n_paths; path++) {
        const int i = subband * subbands->n_paths + path;
        subbands->measured.values[i] += share * cvec_get(channel + path, lane);
        solver->smooth[i] += unturn * cvec_get(fit->gradient + path, lane);
    }
    solver->steps[subband] += fit->energy[lane];
    solver->peaks[subband] += fit->likelihood[lane];
}

/* Unreliable decisions flatten the likelihood, so a step may go up to twice as far as usual. */
static void measure_subband(stbc_solver *solver, int subband, float noise)
{
    stbc_subbands *subbands = &solver->subbands;
    const float trust = 0.5F + 0.5F * stbc_subband_reliability(subbands, subband, noise);
    const float energy = subbands->counts[subband] * subbands->block_energy;
    const float step = 1 / (trust * STBC_MAX(energy, 0.75F * solver->steps[subband]));
    subbands->measured.noise[subband] = (noise + subbands->extra_noise[subband]) / (trust * energy);
    for (int i = subband * subbands->n_paths; i < (subband + 1) * subbands->n_paths; i++) {
        subbands->measured.values[i] += step * solver->smooth[i];
        solver->peaks[subband] +=
            stbc_power(step * solver->smooth[i]) / subbands->measured.noise[subband];
    }
}

stbc_survey stbc_solver_survey(stbc_solver *solver, const stbc_solution *solution)
{
    stbc_subbands *subbands = &solver->subbands;
    const stbc_sites *sites = &subbands->sites;
    const int n_groups = stbc_groups(sites->n_sites);
    const int size = sites->link.n_slots * sites->link.n_rx;
    const int n_subbands = subbands->measured.n;
    memset(subbands->measured.values, 0, sizeof(stbc_complex) * n_subbands * subbands->n_paths);
    memset(solver->smooth, 0, sizeof(stbc_complex) * n_subbands * subbands->n_paths);
    memset(solver->peaks, 0, sizeof(float) * n_subbands);
    memset(solver->steps, 0, sizeof(float) * n_subbands);
    stbc_survey total = {0};
    int subband = 0;
    for (int group = 0; group < n_groups; group++) {
        const int first = group * STBC_LANES;
        const stbc_cvec *channel = solution->channel + group * subbands->n_paths;
        const stbc_vec *counts = (const stbc_vec *)(sites->counts + first);
        const stbc_vec noise = solution->noise + subbands->interference[group];
        stbc_expectation fit;
        STBC_CALL(stbc_expect_sites, sites->link, sites->y + group * size, (size_t)n_groups * size,
                  sites->n_rows, counts, channel, &noise, &fit);
        total.likelihood += vec_sum(fit.likelihood - *counts * (float)size * vec_logarithm(noise));
        total.residual += vec_sum(fit.residual * solution->noise / noise);
        for (int site = first; site < STBC_MIN(first + STBC_LANES, sites->n_sites); site++) {
            subband += site == subbands->first_site[subband + 1];
            add_site(solver, subband, site, channel, &fit);
        }
    }
    for (subband = 0; subband < n_subbands; subband++) {
        measure_subband(solver, subband, solution->noise);
    }
    return total;
}

/* Makes the measurements relative to a centre that is later by this much. */
static void shift_centre(stbc_measurements *measured, float shift)
{
    for (int subband = 0; subband < measured->n; subband++) {
        const stbc_complex turn =
            stbc_phasor(2 * (float)M_PI * shift * measured->positions[subband]);
        for (int path = 0; path < measured->n_paths; path++) {
            measured->values[subband * measured->n_paths + path] *= turn;
        }
    }
}

typedef struct {
    stbc_chain *chain;
    stbc_measurements *measured;
    stbc_delay_profile profile;
    double evidence;
} learner;

/* Moves the centre in steps of this size, one way or the other, while the evidence rises. The
 * chain must be designed for the profile. */
static void learn_centre(learner *state, float step)
{
    for (int n_moves = 0, n_tries = 0; n_tries < 8; n_tries++) {
        shift_centre(state->measured, step);
        const double evidence = stbc_chain_evidence(state->chain, state->measured);
        if (evidence > state->evidence) {
            state->evidence = evidence;
            state->profile.centre += step;
            n_moves++;
            continue;
        }
        shift_centre(state->measured, -step);
        if (n_moves > 0 || n_tries > 0) {
            return;
        }
        step = -step;
    }
}

static bool try_shape(learner *state, float width, float tail)
{
    const stbc_delay_profile profile = {state->profile.centre, width, tail};
    stbc_chain_design(state->chain, state->measured, profile);
    const double evidence = stbc_chain_evidence(state->chain, state->measured);
    if (!(evidence > state->evidence)) {
        return false;
    }
    state->evidence = evidence;
    state->profile = profile;
    return true;
}

static void learn_width(learner *state, float ratio, float least, float most)
{
    for (int n_tries = 0, n_moves = 0; n_tries < 5; n_tries++) {
        const float width = stbc_clamp(state->profile.width * ratio, least, most);
        if (width != state->profile.width && try_shape(state, width, state->profile.tail)) {
            n_moves++;
        } else if (n_moves > 0 || n_tries > 0) {
            return;
        } else {
            ratio = 1 / ratio;
        }
    }
}

/* One round of coordinate ascent. The measurements are left relative to the new centre. */
static stbc_delay_profile learn_profile(stbc_solver *solver, stbc_delay_profile profile, int round)
{
    stbc_subbands *subbands = &solver->subbands;
    learner state = {&solver->chain, &subbands->measured, profile, -INFINITY};
    const float resolution = 1 / subbands->span;
    try_shape(&state, profile.width, profile.tail);
    learn_centre(&state, (profile.width + 0.3F * resolution) * (round % 2 ? 0.05F : 0.125F));
    learn_width(&state, round % 2 ? 0.85F : 0.7F, 0.02F * resolution,
                (float)subbands->measured.n * resolution);
    if (round > 0 && !try_shape(&state, state.profile.width, STBC_MAX(profile.tail / 8, 1e-4F))) {
        try_shape(&state, state.profile.width, STBC_MIN(profile.tail * 8, 0.5F));
    }
    stbc_subbands_set_centre(subbands, state.profile.centre);
    return state.profile;
}

void stbc_solver_cut(stbc_solver *solver, const stbc_solution *solution)
{
    stbc_subbands *subbands = &solver->subbands;
    stbc_chain *chain = &solver->chain;
    const float width = SUBBAND_TURN / ((float)M_PI * solution->profile.width);
    stbc_subbands_cut(subbands, STBC_MIN(width, subbands->span / LEAST_SUBBANDS), solution->noise);
    stbc_subbands_set_centre(subbands, solution->profile.centre);
    *chain = (stbc_chain){0, 1, ORDER, chain->weights, chain->variance};
}

/* The channel's own parameters absorb some of the noise, which is allowed for. */
static float estimate_noise(const stbc_solver *solver, double residual, double n_degrees)
{
    const stbc_subbands *subbands = &solver->subbands;
    const stbc_link link = subbands->sites.link;
    const double n_samples = (double)subbands->n_blocks * link.n_slots * link.n_rx;
    const float noise = (float)(residual / fmax(n_samples - n_degrees, 0.1 * n_samples));
    return noise > solver->least_noise ? noise : solver->least_noise;
}

void stbc_solver_polish(stbc_solver *solver, int n_rounds, stbc_solution *solution)
{
    stbc_subbands *subbands = &solver->subbands;
    stbc_complexity spent = {0};
    float designed_noise = 0;
    for (int round = 0; round < n_rounds; round++) {
        stbc_solver_cut(solver, solution);
        for (int pass = 0; pass < PASSES_PER_ROUND; pass++) {
            const stbc_survey survey = stbc_solver_survey(solver, solution);
            if (pass == 0 && subbands->measured.n > 1) {
                solution->profile = learn_profile(solver, solution->profile, round);
            }
            if (pass == 0 || solution->noise != designed_noise) {
                designed_noise = solution->noise;
                stbc_chain_design(&solver->chain, &subbands->measured, solution->profile);
            }
            spent = stbc_chain_smooth(&solver->chain, &subbands->measured, solver->smooth);
            stbc_subbands_interpolate(subbands, solver->smooth, solution->channel);
            solution->noise = estimate_noise(solver, survey.residual, spent.n_degrees);
        }
    }
    solution->evidence = stbc_solver_survey(solver, solution).likelihood - spent.cost -
                         DELAY_COST * fabsf(solution->profile.centre) * subbands->spacing;
}

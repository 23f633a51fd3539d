/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Soft decisions over all blocks, in turn with Wiener smoothing under a delay profile that is
 * learned from the data by maximising the evidence. */
#include "estimate/blind/solver.h"

#include "math/vec_functions.h"

#include <string.h>

/* How far, in radians, the edge of the window may turn across a subband. Less is more exact and
 * slower. The band is cut finely enough in any case for a wider window to show. */
static const float SUBBAND_TURN = 0.2F;
enum { LEAST_SUBBANDS = 12 };

/* Steps of the profile's search, in a coarse round and then a fine one: of the centre, in widths,
 * and of the width, as a ratio. Longer steps reach further in the moves allowed, and end less
 * exactly. */
static const float CENTRE_STEPS[2] = {0.125F, 0.05F};
static const float WIDTH_STEPS[2] = {0.7F, 0.85F};
static const float TAIL_STEP = 8;
enum { MOST_CENTRE_MOVES = 8, MOST_WIDTH_MOVES = 5 };

/* Bounds on a profile: narrower is flat, in units of the band's resolution; a lighter tail would
 * forbid any stray path, and a heavier one leaves no window. */
static const float LEAST_WIDTH = 0.02F;
static const float LEAST_TAIL = 1e-4F;
static const float MOST_TAIL = 0.5F;

/* The share of the blocks' decided energy below which a step's divisor may not fall. It keeps the
 * longer steps from overshooting where a few large symbols dominate. */
static const float STEP_GUARD = 0.75F;

/* The least share of the samples that count as noise's, however many parameters the channel has. */
static const double LEAST_FREEDOM = 0.1;

/* A phase slope of one constellation step per position fits the blocks of some codes exactly as
 * well as none. This cost, in nats per cycle per position, settles that for the least delay. */
static const float DELAY_COST = 50;

/* Adds one lane's share to its subband's mean channel (in values) and gradient (in smooth). */
static void add_lane(stbc_solver *solver, int subband, int lane, const stbc_cvec *channel,
                     const stbc_expectation *fit)
{
    stbc_subbands *subbands = &solver->subbands;
    const int element = lane % STBC_LANES;
    const stbc_complex unturn = conjf(subbands->turns[lane]);
    const stbc_complex share = unturn * (subbands->lane_counts[lane] / subbands->counts[subband]);
    for (int path = 0; path < subbands->n_paths; path++) {
        const int i = subband * subbands->n_paths + path;
        subbands->measured.values[i] += share * cvec_get(channel + path, element);
        solver->smooth[i] += unturn * cvec_get(fit->gradient + path, element);
    }
    solver->steps[subband] += fit->energy[element];
    solver->peaks[subband] += fit->likelihood[element];
}

/* Unreliable decisions flatten the likelihood, so a step may go up to twice as far as usual. */
static void measure_subband(stbc_solver *solver, int subband, float noise)
{
    stbc_subbands *subbands = &solver->subbands;
    const float trust = 0.5F + 0.5F * stbc_subband_reliability(subbands, subband, noise);
    const float energy = subbands->counts[subband] * subbands->block_energy;
    const float step = 1 / (trust * STBC_MAX(energy, STEP_GUARD * solver->steps[subband]));
    subbands->measured.noise[subband] = (noise + subbands->extra_noise[subband]) / (trust * energy);
    for (int i = subband * subbands->n_paths; i < (subband + 1) * subbands->n_paths; i++) {
        subbands->measured.values[i] += step * solver->smooth[i];
        solver->peaks[subband] +=
            stbc_power(step * solver->smooth[i]) / subbands->measured.noise[subband];
    }
}

stbc_fit_totals stbc_solver_measure(stbc_solver *solver, const stbc_solution *solution)
{
    stbc_subbands *subbands = &solver->subbands;
    const stbc_grid *grid = &subbands->grid;
    const int n_groups = grid->n_groups;
    const int size = grid->link.n_slots * grid->link.n_rx;
    const int n_subbands = subbands->measured.n;
    memset(subbands->measured.values, 0, sizeof(stbc_complex) * n_subbands * subbands->n_paths);
    memset(solver->smooth, 0, sizeof(stbc_complex) * n_subbands * subbands->n_paths);
    memset(solver->peaks, 0, sizeof(float) * n_subbands);
    memset(solver->steps, 0, sizeof(float) * n_subbands);
    stbc_fit_totals total = {0};
    int subband = 0;
    for (int group = 0; group < n_groups; group++) {
        const int first = group * STBC_LANES;
        const stbc_cvec *channel = solution->channel + group * subbands->n_paths;
        const stbc_vec *counts = (const stbc_vec *)(subbands->lane_counts + first);
        const stbc_vec noise = solution->noise + subbands->interference[group];
        stbc_expectation fit;
        solver->detector.expect(grid, group, channel, &noise, &fit, NULL);
        total.likelihood += vec_sum(fit.likelihood - *counts * (float)size * vec_logarithm(noise));
        total.residual += vec_sum(fit.residual * solution->noise / noise);
        for (int lane = first; lane < STBC_MIN(first + STBC_LANES, grid->n_lanes); lane++) {
            subband += lane == subbands->first_lane[subband + 1];
            add_lane(solver, subband, lane, channel, &fit);
        }
    }
    for (subband = 0; subband < n_subbands; subband++) {
        measure_subband(solver, subband, solution->noise);
    }
    stbc_spend(solver->work, n_groups * stbc_expect_cost(grid->link, grid->n_rows) +
                                 grid->n_lanes * (30 + 6 * subbands->n_paths));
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
    for (int n_moves = 0, n_tries = 0; n_tries < MOST_CENTRE_MOVES; n_tries++) {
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
    for (int n_tries = 0, n_moves = 0; n_tries < MOST_WIDTH_MOVES; n_tries++) {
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
    learn_centre(&state, (profile.width + STBC_WIDTH_BLUR * resolution) * CENTRE_STEPS[round % 2]);
    learn_width(&state, WIDTH_STEPS[round % 2], LEAST_WIDTH * resolution,
                (float)subbands->measured.n * resolution);
    if (round > 0 &&
        !try_shape(&state, state.profile.width, STBC_MAX(profile.tail / TAIL_STEP, LEAST_TAIL))) {
        try_shape(&state, state.profile.width, STBC_MIN(profile.tail * TAIL_STEP, MOST_TAIL));
    }
    stbc_subbands_set_centre(subbands, state.profile.centre);
    return state.profile;
}

void stbc_solver_cut(stbc_solver *solver, const stbc_solution *solution)
{
    stbc_subbands *subbands = &solver->subbands;
    const float width = SUBBAND_TURN / ((float)M_PI * solution->profile.width);
    stbc_subbands_cut(subbands, STBC_MIN(width, subbands->span / LEAST_SUBBANDS), solution->noise);
    stbc_subbands_set_centre(subbands, solution->profile.centre);
    stbc_chain_aim(&solver->chain, 0, 1, solver->order);
}

/* The channel's own parameters absorb some of the noise, which is allowed for. */
static float estimate_noise(const stbc_solver *solver, double residual, double n_degrees)
{
    const stbc_subbands *subbands = &solver->subbands;
    const stbc_link link = subbands->grid.link;
    const double n_samples = (double)subbands->n_blocks * link.n_slots * link.n_rx;
    const float noise = (float)(residual / fmax(n_samples - n_degrees, LEAST_FREEDOM * n_samples));
    return noise > solver->least_noise ? noise : solver->least_noise;
}

double stbc_solver_smooth(stbc_solver *solver, stbc_solution *solution)
{
    const stbc_subbands *subbands = &solver->subbands;
    const double cost = stbc_chain_smooth(&solver->chain, &subbands->measured, solver->smooth);
    stbc_subbands_interpolate(subbands, solver->smooth, solution->channel);
    stbc_spend(solver->work, 8 * subbands->grid.n_lanes * subbands->n_paths);
    return cost;
}

bool stbc_solver_sharpen(stbc_solver *solver, int n_passes, int order, stbc_solution *solution)
{
    solver->order = order;
    stbc_solver_cut(solver, solution);
    for (int pass = 0; pass < n_passes; pass++) {
        if (stbc_is_spent(solver->work)) {
            return false;
        }
        stbc_solver_measure(solver, solution);
        if (pass == 0) {
            stbc_chain_design(&solver->chain, &solver->subbands.measured, solution->profile);
        }
        stbc_solver_smooth(solver, solution);
    }
    return true;
}

bool stbc_solver_polish(stbc_solver *solver, stbc_polishing polishing, stbc_solution *solution)
{
    stbc_subbands *subbands = &solver->subbands;
    double cost = 0;
    double n_degrees = 0;
    float designed_noise = 0;
    solver->order = polishing.order;
    for (int round = 0; round < polishing.n_rounds; round++) {
        stbc_solver_cut(solver, solution);
        for (int pass = 0; pass < polishing.n_passes; pass++) {
            if (stbc_is_spent(solver->work)) {
                return false;
            }
            const stbc_fit_totals totals = stbc_solver_measure(solver, solution);
            if (pass == 0 && subbands->measured.n > 1) {
                solution->profile = learn_profile(solver, solution->profile, round);
            }
            if (pass == 0 || solution->noise != designed_noise) {
                designed_noise = solution->noise;
                stbc_chain_design(&solver->chain, &subbands->measured, solution->profile);
                n_degrees = stbc_chain_degrees(&solver->chain, &subbands->measured);
            }
            cost = stbc_solver_smooth(solver, solution);
            solution->noise = estimate_noise(solver, totals.residual, n_degrees);
        }
    }
    solution->evidence = stbc_solver_measure(solver, solution).likelihood - cost -
                         DELAY_COST * fabsf(solution->profile.centre) * subbands->spacing;
    return true;
}

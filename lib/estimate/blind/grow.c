/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Solves the strongest subband, then grows from it to each edge of the band. */
#include "estimate/blind/beam.h"

#include <string.h>

/* Across a subband, the edge of the delay window turns by this many decision margins. Wider
 * subbands have more blocks to decide on, but less nearly one channel. */
static const float SUBBAND_TURN = 0.35F;
/* Even unreliable decisions tell the channel's power and the space that its blocks span. */
static const float LEAST_TRUST = 0.3F;
/* How far a start is followed before it is judged. Further is surer, and costs as much for each
 * start. */
enum { LOOK_AHEAD_BLOCKS = 8 };

/* An anchor is sought within this share of the band from where it is wanted. A wider reach finds a
 * stronger subband, but makes retries more alike. Outside, a subband's merit is all but cancelled.
 */
static const float ANCHOR_REACH = 0.17F;
static const float OUT_OF_REACH = 1e-3F;

/* The share of the power, per squared turn, that one channel for a whole subband leaves as noise.
 */
static const float UNEVENNESS = 1.0F / 36;

static bool is_in_band(const stbc_beam *state, int subband)
{
    return subband >= 0 && subband < state->solver->subbands.measured.n;
}

static void begin_path(stbc_beam *state)
{
    state->n_parents = 1;
    state->parent_scores[0] = 0;
    state->score = 0;
}

/* Follows eight starts through the first few blocks. Returns the subband after them. */
static int look_ahead(stbc_beam *state, int subband, int step, uint64_t seed)
{
    stbc_random_seed(&state->solver->starter.random, seed, 0);
    begin_path(state);
    for (int n_blocks = 0; n_blocks < LOOK_AHEAD_BLOCKS && is_in_band(state, subband);
         subband += step) {
        stbc_beam_advance(state, subband);
        n_blocks += state->n_blocks;
    }
    return subband;
}

/* Where the first subband cannot choose among its starts, each is followed some way, and the best
 * are then followed again. Returns the subband from which to grow on. */
static int choose_starts(stbc_beam *state, int first, int step)
{
    const stbc_growth growth = state->growth;
    const uint64_t first_seed = stbc_random_bits(&state->solver->starter.random);
    state->growth.beam = state->growth.max_starts = STBC_LANES;
    state->growth.max_guesses = 2 * STBC_LANES;
    state->growth.iterations = 2;
    uint64_t best_seed = first_seed;
    double best_score = -INFINITY;
    for (int i = 0; i < growth.max_starts / STBC_LANES; i++) {
        look_ahead(state, first, step, first_seed + i);
        if (state->score > best_score) {
            best_score = state->score;
            best_seed = first_seed + i;
        }
    }
    const int next = look_ahead(state, first, step, best_seed);
    state->growth = growth;
    return next;
}

/* Grows from this subband to the band's edge, and keeps the best path as each subband's first
 * branch. */
static void sweep(stbc_beam *state, int first, int step)
{
    stbc_subbands *subbands = &state->solver->subbands;
    stbc_measurements *measured = &subbands->measured;
    const size_t size = state->n_paths * sizeof *measured->values;
    int subband = first;
    begin_path(state);
    if (first == state->solver->chain.first && state->link.modulation > STBC_QPSK &&
        subbands->counts[first] < STBC_TELLING_BLOCKS) {
        subband = choose_starts(state, first, step);
    }
    for (; is_in_band(state, subband); subband += step) {
        stbc_beam_advance(state, subband);
    }
    for (int place = 0; subband != first;) {
        subband -= step;
        stbc_branch *branches = state->solver->branches + subband * STBC_MAX_BEAM;
        memmove(stbc_beam_history(state, subband, 0), stbc_beam_history(state, subband, place),
                size);
        memcpy(measured->values + subband * state->n_paths, stbc_beam_history(state, subband, 0),
               size);
        place = branches[place].parent;
        branches[0].parent = 0;
    }
}

/* The subband whose neighbourhood has the most signal, near the wanted share of the band. */
static int choose_anchor(const stbc_subbands *subbands, float wanted, float noise)
{
    const int n = subbands->measured.n;
    int anchor = 0;
    float most = -1;
    for (int subband = 0; subband < n; subband++) {
        const float distance = wanted < 0 ? 0 : fabsf((subband + 0.5F) / n - wanted);
        const float neighbours = subbands->powers[STBC_MAX(subband - 1, 0)] +
                                 subbands->powers[STBC_MIN(subband + 1, n - 1)];
        const float merit =
            (subbands->powers[subband] + neighbours) * sqrtf(sqrtf(subbands->counts[subband])) *
            (distance < ANCHOR_REACH ? 1 : OUT_OF_REACH) / (noise + subbands->extra_noise[subband]);
        if (merit > most) {
            most = merit;
            anchor = subband;
        }
    }
    return anchor;
}

static void weigh_subbands(stbc_subbands *subbands, float noise)
{
    for (int subband = 0; subband < subbands->measured.n; subband++) {
        const float trust =
            LEAST_TRUST + (1 - LEAST_TRUST) * stbc_subband_reliability(subbands, subband, noise);
        const float n_blocks = STBC_MIN(subbands->counts[subband], STBC_MAX_SUBBAND_BLOCKS);
        subbands->measured.noise[subband] =
            (noise + subbands->extra_noise[subband]) / (trust * n_blocks * subbands->block_energy);
    }
}

void stbc_solver_grow(stbc_solver *solver, stbc_growth growth, stbc_solution *solution)
{
    stbc_subbands *subbands = &solver->subbands;
    stbc_chain *chain = &solver->chain;
    stbc_beam state;
    state.solver = solver;
    state.link = subbands->grid.link;
    state.growth = growth;
    state.n_paths = subbands->n_paths;

    const float turn =
        growth.coarseness * SUBBAND_TURN * stbc_decision_margin(state.link.modulation);
    const float unevenness = subbands->span > 0 ? UNEVENNESS * turn * turn : 0;
    state.common_noise = solution->noise + unevenness * subbands->power;
    stbc_subbands_cut(subbands, turn / ((float)M_PI * solution->profile.width), state.common_noise);
    stbc_subbands_set_centre(subbands, solution->profile.centre);
    weigh_subbands(subbands, state.common_noise);

    /* The longer side goes first, since only its best path goes on to the other. */
    const int anchor = choose_anchor(subbands, growth.anchor, state.common_noise);
    const int step = 2 * anchor < subbands->measured.n ? 1 : -1;
    *chain = (stbc_chain){anchor, step, growth.order, chain->weights, chain->variance};
    stbc_chain_design(chain, &subbands->measured, solution->profile);
    sweep(&state, anchor, step);
    chain->first = step > 0 ? subbands->measured.n - 1 : 0;
    chain->step = -step;
    stbc_chain_design(chain, &subbands->measured, solution->profile);
    sweep(&state, anchor - step, -step);

    stbc_chain_smooth(chain, &subbands->measured, solver->smooth);
    stbc_subbands_interpolate(subbands, solver->smooth, solution->channel);
}

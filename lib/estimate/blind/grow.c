/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Solves the strongest subband, then grows from it to each edge of the band. */
#include "estimate/blind/beam.h"

#include <string.h>

/* Across a subband, the edge of the delay window turns by this many decision margins. Wider
 * subbands have more blocks to decide on, but less nearly one channel. */
static const float SUBBAND_TURN = 0.35F;
/* Even unreliable decisions tell the channel's power and the space that its blocks span. */
static const float LEAST_TRUST = 0.3F;
static const float LEAST_DENSE_TRUST = 0.15F;
/* An outline tells as much as known symbols would with this many times the noise, and this share of
 * the power added to it. More leans on the prediction, and follows a turning channel later. */
static const float OUTLINE_NOISE = 6;
static const float OUTLINE_SCATTER = 0.8F;
/* How far a start is followed before it is judged. Further is surer, and costs as much for each
 * start. */
enum { LOOK_AHEAD_BLOCKS = 8, LOOK_AHEAD_SUBBANDS = 4 };

/* Starts whose best are followed together. More follow fewer wrong ones, and find the right one
 * later. */
enum { STARTS_PER_ROUND = 64 };

/* A channel is surely the true one if its decisions have this quality, and stand this many standard
 * deviations above those of a wrong one. They must also miss by at most so many times what the
 * noise explains. Looser tests end a search sooner, and sometimes wrongly. */
static const float SURE_QUALITY = 0.5F;
static const float SURE_DEVIATIONS = 4.5F;
static const float MOST_MISS = 2;

/* The first subbands had little to be predicted from, so the way back grows this many again. */
enum { OVERLAP = 4 };

/* In place of a subband, once the work has run out. */
enum { CUT_SHORT = -2 };

/* An anchor is sought within this share of the band from where it is wanted. A wider reach finds a
 * stronger subband, but makes retries more alike. Outside, a subband's merit is all but cancelled.
 */
static const float ANCHOR_REACH = 0.17F;
static const float OUT_OF_REACH = 1e-3F;

/* A block shows the channel well enough to decide on others once its own decisions have this SNR.
 */
static const float GUESSING_SNR = 4;

/* The share of the power, per squared turn, that one channel for a whole subband leaves as noise.
 */
static const float UNEVENNESS = 1.0F / 36;

static bool is_in_band(const stbc_beam *state, int subband)
{
    return subband >= 0 && subband < state->solver->subbands.measured.n;
}

static bool may_be_right(stbc_link link, stbc_decisions decisions, float least_quality)
{
    const float n_symbols = 0.5F * decisions.n_blocks * link.n_parts;
    return decisions.n_blocks > 0 && decisions.miss < MOST_MISS * decisions.noise &&
           stbc_decision_quality(link.modulation, decisions.miss / n_symbols) >
               STBC_MAX(SURE_QUALITY, least_quality);
}

float stbc_beam_noise(const stbc_beam *state, int subband)
{
    const stbc_subbands *subbands = &state->solver->subbands;
    const float noise = state->common_noise + subbands->extra_noise[subband];
    const float power = STBC_MAX(subbands->powers[subband] - state->common_noise, 0);
    return state->growth.by_outline ? OUTLINE_NOISE * noise + OUTLINE_SCATTER * power : noise;
}

bool stbc_is_surely_right(stbc_link link, stbc_decisions decisions)
{
    return may_be_right(link, decisions,
                        SURE_DEVIATIONS / sqrtf((float)decisions.n_blocks * link.n_parts));
}

static void begin_path(stbc_beam *state)
{
    state->n_parents = 1;
    state->parent_scores[0] = 0;
    state->score = 0;
    state->passed = (stbc_decisions){0};
}

static bool is_on_course(const stbc_beam *state)
{
    return stbc_is_surely_right(state->link, state->passed);
}

/* Returns the next subband. */
static int advance(stbc_beam *state, int subband, int step)
{
    return STBC_CALL(stbc_beam_advance, state, subband) ? subband + step : CUT_SHORT;
}

/* Follows one round of starts through the first few blocks, which give its score, and then until it
 * is surely right or likely wrong. Returns the subband after them. */
static int look_ahead(stbc_beam *state, int first, int step, double *score)
{
    int subband = first;
    begin_path(state);
    for (int n = 0, n_blocks = 0;
         is_in_band(state, subband) && (n < LOOK_AHEAD_SUBBANDS || n_blocks < LOOK_AHEAD_BLOCKS);
         n++) {
        subband = advance(state, subband, step);
        n_blocks += state->n_blocks;
    }
    *score = state->score;
    while (is_in_band(state, subband) && may_be_right(state->link, state->passed, 0) &&
           !is_on_course(state)) {
        subband = advance(state, subband, step);
    }
    return subband;
}

/* A round of starts, as it can be repeated. */
typedef struct {
    int index;
    stbc_dice dice;
    double score;
} round_of_starts;

/* Follows rounds until one is surely right. Failing that, the best
 * is followed again. Returns the subband from which to grow on. */
static int follow_rounds(stbc_beam *state, int first, int step, int n_rounds)
{
    round_of_starts best = {0, state->dice, -INFINITY};
    for (int index = 0; index < n_rounds; index++) {
        round_of_starts round = {index, state->dice, 0};
        state->round = index;
        const int next = look_ahead(state, first, step, &round.score);
        best = round.score > best.score ? round : best;
        if (next == CUT_SHORT || is_on_course(state) || best.index + 1 == n_rounds) {
            return next;
        }
    }
    state->round = best.index;
    state->dice = best.dice;
    return look_ahead(state, first, step, &best.score);
}

/* One subband of a dense constellation cannot choose among its starts, so they are followed some
 * way, a round at a time. Returns the subband from which to grow on. */
static int choose_starts(stbc_beam *state, int first, int step)
{
    const stbc_growth growth = state->growth;
    const bool is_telling = state->solver->subbands.counts[first] >= STBC_TELLING_BLOCKS;
    const int n_starts = STBC_MIN(is_telling ? STARTS_PER_ROUND : STBC_LANES, growth.max_starts);
    state->growth.beam = STBC_LANES;
    state->growth.max_starts = n_starts;
    state->growth.max_guesses = 2 * STBC_LANES;
    state->growth.iterations = STBC_MIN(growth.iterations, 2);
    const int next =
        follow_rounds(state, first, step, (int)stbc_ceil_div(growth.max_starts, n_starts));
    state->growth = growth;
    state->round = 0;
    return next;
}

/* Grows from this subband to the band's edge, and keeps the best path as each subband's first
 * branch. Returns false if the work ran out. */
static bool sweep(stbc_beam *state, int first, int step)
{
    stbc_measurements *measured = &state->solver->subbands.measured;
    const size_t size = state->n_paths * sizeof *measured->values;
    int subband = first;
    begin_path(state);
    if (first == state->solver->chain.first && state->link.modulation > STBC_QPSK) {
        subband = choose_starts(state, first, step);
    }
    while (is_in_band(state, subband)) {
        subband = advance(state, subband, step);
    }
    if (subband == CUT_SHORT) {
        return false;
    }
    for (int place = 0; subband != first;) {
        subband -= step;
        int *parents = state->solver->parents + subband * STBC_MAX_BEAM;
        memmove(stbc_beam_history(state, subband, 0), stbc_beam_history(state, subband, place),
                size);
        memcpy(measured->values + subband * state->n_paths, stbc_beam_history(state, subband, 0),
               size);
        place = parents[place];
        parents[0] = 0;
    }
    return true;
}

/* How hard QAM's symbols are to guess, by the energy of the subband's weakest block over the mean.
 * One that is so weak that noise would spoil the channel drawn from it is no better. */
static float guessing_odds(const stbc_subbands *subbands, int subband, float power, float noise)
{
    const stbc_link link = subbands->grid.link;
    float weakest = INFINITY;
    if (!stbc_has_levels(link)) {
        return 1;
    }
    for (int lane = subbands->first_lane[subband]; lane < subbands->first_lane[subband + 1];
         lane++) {
        weakest = STBC_MIN(((const float *)subbands->weakest)[lane], weakest);
    }
    const float least = GUESSING_SNR / stbc_decision_snr(link, power / noise - 1);
    return stbc_clamp(weakest / (power * stbc_block_size(link)), STBC_MIN(least, 1), 1);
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
        const float power = (subbands->powers[subband] + neighbours) / 3;
        const float merit = power / guessing_odds(subbands, subband, power, noise) *
                            sqrtf(sqrtf(subbands->counts[subband])) *
                            (distance < ANCHOR_REACH ? 1 : OUT_OF_REACH) /
                            (noise + subbands->extra_noise[subband]);
        if (merit > most) {
            most = merit;
            anchor = subband;
        }
    }
    return anchor;
}

/* The noise with which known symbols would tell as little of the channel as a subband's blocks do.
 */
static float effective_noise(const stbc_beam *state, int subband)
{
    const stbc_subbands *subbands = &state->solver->subbands;
    if (state->growth.by_outline) {
        return stbc_beam_noise(state, subband);
    }
    const float least = state->link.modulation > STBC_QPSK ? LEAST_DENSE_TRUST : LEAST_TRUST;
    const float reliability = stbc_subband_reliability(subbands, subband, state->common_noise);
    return stbc_beam_noise(state, subband) / (least + (1 - least) * reliability);
}

static void weigh_subbands(const stbc_beam *state)
{
    stbc_subbands *subbands = &state->solver->subbands;
    for (int subband = 0; subband < subbands->measured.n; subband++) {
        const float n_blocks = STBC_MIN(subbands->counts[subband], STBC_MAX_SUBBAND_BLOCKS);
        subbands->measured.noise[subband] =
            effective_noise(state, subband) / (n_blocks * subbands->block_energy);
    }
}

bool stbc_solver_grow(stbc_solver *solver, stbc_growth growth, stbc_solution *solution)
{
    stbc_subbands *subbands = &solver->subbands;
    stbc_chain *chain = &solver->chain;
    stbc_beam state;
    state.solver = solver;
    state.link = subbands->grid.link;
    if (growth.by_outline) { /* which has the same basins */
        state.link.modulation = STBC_QPSK;
    }
    state.growth = growth;
    state.n_paths = subbands->n_paths;
    state.round = 0;
    state.n_blocks = 0;
    state.starter_subband = -1;
    state.survivors = state.rooms;
    stbc_dice_seed(&state.dice, &solver->starter.random);

    const float turn =
        growth.coarseness * SUBBAND_TURN * stbc_decision_margin(state.link.modulation);
    const float unevenness = subbands->span > 0 ? UNEVENNESS * turn * turn : 0;
    state.common_noise = solution->noise + unevenness * subbands->power;
    stbc_subbands_cut(subbands, turn / ((float)M_PI * solution->profile.width), state.common_noise);
    stbc_subbands_set_centre(subbands, solution->profile.centre);
    weigh_subbands(&state);

    /* The longer side goes first, since only its best path goes on to the other. */
    const int anchor = choose_anchor(subbands, growth.anchor, state.common_noise);
    const int step = 2 * anchor < subbands->measured.n ? 1 : -1;
    stbc_chain_aim(chain, anchor, step, growth.order);
    stbc_chain_design(chain, &subbands->measured, solution->profile);
    if (!sweep(&state, anchor, step)) {
        return false;
    }
    stbc_chain_aim(chain, step > 0 ? subbands->measured.n - 1 : 0, -step, growth.order);
    stbc_chain_design(chain, &subbands->measured, solution->profile);
    const int overlap =
        STBC_MIN(OVERLAP, (step > 0 ? subbands->measured.n - 1 - anchor : anchor) / 2);
    if (!sweep(&state, anchor + (overlap - 1) * step, -step)) {
        return false;
    }
    stbc_solver_smooth(solver, solution);
    return true;
}

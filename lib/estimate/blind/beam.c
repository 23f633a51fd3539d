/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "estimate/blind/beam.h"

#include <string.h>

/* Hypotheses further behind the best than this many nats are dropped. More keeps a true one through
 * a deeper fade, and costs guesses. */
static const float HOPELESS = 16;

/* A start is further from its peak than a prediction is, so it climbs for this much longer. */
enum { START_ITERATIONS = 3 };

/* Every fourth batch of starts cools slowly, from noise that is this share of the power. That finds
 * peaks which quick climbs miss, at twice their cost, but only where there are enough blocks. */
enum { ANNEALING_PERIOD = 4, ANNEALING_ITERATIONS = 12, LEAST_ANNEALING_BLOCKS = 6 };
static const float ANNEALING_NOISE = 0.15F;

/* Shares of a prediction's variance that count as noise when a climb begins. More gives softer
 * decisions and a wider pull, so the first batch takes more and later ones stay near their guesses.
 */
static const float FIRST_HEAT = 0.5F;
static const float LATER_HEAT = 0.125F;

/* Channels closer than this, in squared decision margins, are one hypothesis. More frees places in
 * the beam, and risks merging rivals. */
static const float TWIN_DISTANCE = 0.05F;

/* A subband counts as having at least this share of the mean power, so that guesses there have a
 * size. */
static const float DEEPEST_FADE = 0.01F;

/* A prediction that leaves more basins than this in doubt, along each axis, is too loose for
 * guesses near it to find the true one. Fewer start afresh more often, at many times the cost. */
static const float TOO_LOOSE = 3;

/* A subband with fewer parts than this fits too many wrong channels to be solved on its own. */
enum { TELLING_PARTS = 24 };

/* A channel is surely the true one if its decisions have this quality, and stand this many standard
 * deviations above those of a wrong one. Less ends a search sooner, and sometimes wrongly. */
static const float SURE_QUALITY = 0.5F;
static const float SURE_DEVIATIONS = 4.5F;

/* Eight guesses, one per lane. */
typedef struct {
    int parents[STBC_LANES];
    stbc_cvec prediction[STBC_MAX_PAIRS];
    stbc_cvec channel[STBC_MAX_PAIRS];
    stbc_vec score;
    stbc_vec miss; /* as in stbc_expectation */
} batch;

static void predict(stbc_beam *state, int parent)
{
    const stbc_chain *chain = &state->solver->chain;
    const float *weights = chain->weights + state->subband * STBC_MAX_ORDER;
    stbc_complex *prediction = state->predictions[parent];
    memset(prediction, 0, state->n_paths * sizeof *prediction);
    int place = parent;
    for (int j = 0; j < stbc_chain_depth(chain, state->subband); j++) {
        const int subband = state->subband - (j + 1) * chain->step;
        const stbc_complex *measurement = stbc_beam_history(state, subband, place);
        for (int path = 0; path < state->n_paths; path++) {
            prediction[path] += weights[j] * measurement[path];
        }
        place = state->solver->branches[subband * STBC_MAX_BEAM + place].parent;
    }
}

/* Roughly Gaussian, with unit power: the sum of two uniform numbers on each axis. */
static stbc_complex scatter(stbc_random *random)
{
    const uint64_t bits = stbc_random_bits(random);
    const int re = (int)(bits & 0xFFFF) - (int)(bits >> 16 & 0xFFFF);
    const int im = (int)(bits >> 32 & 0xFFFF) - (int)(bits >> 48);
    return CMPLXF(re, im) * (1.7320508F / 65536);
}

/* Each parent's prediction comes first as it is, and then scattered. */
static void guess_near_predictions(stbc_beam *state, int first, batch *guesses)
{
    const float deviation = sqrtf(state->variance);
    for (int lane = 0; lane < STBC_LANES; lane++) {
        const int parent = (first + lane) % state->n_parents;
        const float reach = first + lane < state->n_parents ? 0 : deviation;
        guesses->parents[lane] = parent;
        for (int path = 0; path < state->n_paths; path++) {
            const stbc_complex prediction = state->predictions[parent][path];
            cvec_set(&guesses->prediction[path], lane, prediction);
            cvec_set(&guesses->channel[path], lane,
                     prediction + reach * scatter(&state->solver->starter.random));
        }
    }
}

static void guess_afresh(stbc_beam *state, batch *guesses)
{
    for (int lane = 0; lane < STBC_LANES; lane++) {
        stbc_complex channel[STBC_MAX_PAIRS];
        stbc_starter_guess(&state->solver->starter, channel);
        guesses->parents[lane] = 0;
        for (int path = 0; path < state->n_paths; path++) {
            cvec_set(&guesses->prediction[path], lane, 0);
            cvec_set(&guesses->channel[path], lane, channel[path]);
        }
    }
}

/* One step of expectation-maximisation on likelihood times prior. The score is that of the new
 * channel, by the bound that the step maximises. */
static void climb(const stbc_beam *state, float noise, batch *guesses)
{
    stbc_expectation fit;
    const stbc_vec noises = vec_splat(noise);
    state->solver->detector.expect(&state->grid, 0, guesses->channel, &noises, &fit, NULL);
    const float ridge = noise / state->variance;
    const stbc_vec size = 1 / (fit.energy + ridge);
    stbc_vec gain = {0};
    for (int path = 0; path < state->n_paths; path++) {
        const stbc_cvec miss = cvec_sub(guesses->channel[path], guesses->prediction[path]);
        const stbc_cvec pull = cvec_sub(fit.gradient[path], cvec_scale(miss, vec_splat(ridge)));
        guesses->channel[path] = cvec_add(guesses->channel[path], cvec_scale(pull, size));
        gain += size * cvec_power(pull) - ridge * cvec_power(miss);
    }
    guesses->miss = fit.miss;
    guesses->score = fit.likelihood + gain / noise;
}

/* The assumed noise falls to the true level, so that early decisions are soft. */
static void anneal(const stbc_beam *state, float extra_noise, int iterations, batch *guesses)
{
    const float hottest = 1 + extra_noise / state->noise;
    const float cooling = iterations > 2 ? powf(hottest, -1.0F / (iterations - 2)) : 0;
    float heat = iterations > 1 ? hottest : 1;
    for (int i = 0; i < iterations; i++) {
        climb(state, state->noise * heat, guesses);
        heat = STBC_MAX(heat * cooling, 1);
    }
}

/* Whether the channels are the same but for a symmetry, and so have the same future. */
static bool are_twins(const stbc_beam *state, const stbc_complex *a, const stbc_complex *b)
{
    const stbc_symmetries *group = state->solver->symmetries;
    const int n_tx = state->link.n_tx;
    const int n_rx = state->link.n_rx;
    for (int index = 0; index < group->count; index++) {
        const stbc_complex *map = group->channel_maps + index * n_tx * n_tx;
        float distance = 0;
        for (int tx = 0; tx < n_tx && distance < state->nearness; tx++) {
            for (int rx = 0; rx < n_rx; rx++) {
                stbc_complex error = a[tx * n_rx + rx];
                for (int k = 0; k < n_tx; k++) {
                    error -= map[tx * n_tx + k] * b[k * n_rx + rx];
                }
                distance += stbc_power(error);
            }
        }
        if (distance < state->nearness) {
            return true;
        }
    }
    return false;
}

/* Inserts one lane among the survivors, in place of its twin or of the worst. */
static void offer(stbc_beam *state, const batch *guesses, int lane)
{
    stbc_survivor *survivors = state->survivors;
    const int parent = guesses->parents[lane];
    const float score = state->parent_scores[parent] + guesses->score[lane];
    const bool is_full = state->n_survivors == state->growth.beam;
    if (state->n_survivors > 0 &&
        (!(score > survivors[0].branch.score - HOPELESS) ||
         (is_full && score <= survivors[state->n_survivors - 1].branch.score))) {
        return;
    }
    stbc_complex channel[STBC_MAX_PAIRS];
    for (int path = 0; path < state->n_paths; path++) {
        channel[path] = cvec_get(&guesses->channel[path], lane);
    }
    int place = 0;
    while (place < STBC_MIN(state->n_survivors, state->growth.beam - 1) &&
           !are_twins(state, survivors[place].channel, channel)) {
        place++;
    }
    if (place == state->n_survivors) {
        state->n_survivors++;
    } else if (score <= survivors[place].branch.score) {
        return;
    }
    for (; place > 0 && score > survivors[place - 1].branch.score; place--) {
        survivors[place] = survivors[place - 1];
    }
    survivors[place].branch = (stbc_branch){score, parent};
    survivors[place].miss = guesses->miss[lane];
    memcpy(survivors[place].channel, channel, state->n_paths * sizeof *channel);
}

/* Those that the prediction leaves in doubt, along one axis, for a channel of this power. */
static float count_basins(const stbc_beam *state, float power)
{
    const float doubt = sqrtf(STBC_MIN(state->variance / power, 1));
    return 2 * doubt / stbc_decision_margin(state->link.modulation);
}

/* Enough guesses to land in each basin. */
static int count_guesses(const stbc_beam *state, float power, int most)
{
    const float basins = count_basins(state, power);
    const float wanted = state->n_parents * (1 + basins * basins * basins);
    return (int)STBC_MIN(wanted, (float)most);
}

/* A subband with few blocks borrows its neighbours' for the closed form. */
static void load_starter(stbc_beam *state, float power)
{
    stbc_solver *solver = state->solver;
    const stbc_subbands *subbands = &solver->subbands;
    int n_pooled = state->n_blocks;
    for (int subband = state->subband - 1; subband <= state->subband + 1; subband += 2) {
        if (state->n_blocks < STBC_TELLING_BLOCKS && subband >= 0 &&
            subband < subbands->measured.n && subbands->counts[subband] < 2 * STBC_TELLING_BLOCKS) {
            n_pooled += stbc_subband_gather(subbands, subband,
                                            solver->blocks +
                                                n_pooled * state->link.n_slots * state->link.n_rx);
        }
    }
    stbc_starter_load(&solver->starter, state->link, solver->blocks, state->n_blocks, n_pooled,
                      power);
}

static void offer_all(stbc_beam *state, const batch *guesses)
{
    for (int lane = 0; lane < STBC_LANES; lane++) {
        offer(state, guesses, lane);
    }
}

static void search_near_predictions(stbc_beam *state, float power)
{
    const int n_guesses = count_guesses(state, power, state->growth.max_guesses);
    for (int first = 0; first < n_guesses; first += STBC_LANES) {
        batch guesses;
        guess_near_predictions(state, first, &guesses);
        anneal(state, state->variance * (first ? LATER_HEAT : FIRST_HEAT), state->growth.iterations,
               &guesses);
        offer_all(state, &guesses);
    }
}

/* Makes fresh guesses continue the best path, each under the symmetry that suits its prediction. */
static void join_best_path(const stbc_beam *state, batch *guesses)
{
    const stbc_symmetries *group = state->solver->symmetries;
    const stbc_complex *prediction = state->predictions[0];
    stbc_complex channels[STBC_LANES * STBC_MAX_PAIRS];
    stbc_lanes_unpack(guesses->channel, STBC_LANES, state->n_paths, channels);
    for (int lane = 0; lane < STBC_LANES; lane++) {
        stbc_complex *channel = channels + lane * state->n_paths;
        stbc_symmetry_map_channels(group, stbc_symmetry_nearest(group, channel, prediction, 1),
                                   channel, 1);
    }
    stbc_lanes_pack(channels, STBC_LANES, state->n_paths, guesses->channel);
    for (int path = 0; path < state->n_paths; path++) {
        guesses->prediction[path] = cvec_splat(prediction[path]);
    }
    climb(state, state->noise, guesses);
}

static bool is_solved(const stbc_beam *state)
{
    const float n_symbols = 0.5F * state->n_blocks * state->link.n_parts;
    const float quality =
        stbc_decision_quality(state->link.modulation, state->survivors[0].miss / n_symbols);
    return quality > STBC_MAX(SURE_QUALITY, SURE_DEVIATIONS / sqrtf(2 * n_symbols));
}

static void search_afresh(stbc_beam *state, float power, bool is_first)
{
    load_starter(state, power);
    for (int first = 0; first < state->growth.max_starts && (is_first || !is_solved(state));
         first += STBC_LANES) {
        batch guesses;
        guess_afresh(state, &guesses);
        if (state->n_blocks >= LEAST_ANNEALING_BLOCKS &&
            first / STBC_LANES % ANNEALING_PERIOD == 1) {
            anneal(state, ANNEALING_NOISE * power, ANNEALING_ITERATIONS, &guesses);
        } else {
            anneal(state, state->noise, state->growth.iterations + START_ITERATIONS, &guesses);
        }
        if (!is_first) {
            join_best_path(state, &guesses);
        }
        offer_all(state, &guesses);
    }
}

/* Positions lie so far apart under a long SFBC block, or across a hole, that one says little about
 * the next. A subband with blocks enough is then solved afresh. */
static void search_subband(stbc_beam *state, float power)
{
    const bool is_first = stbc_chain_depth(&state->solver->chain, state->subband) == 0;
    const bool is_far = state->growth.restarts &&
                        state->n_blocks * state->link.n_parts >= TELLING_PARTS &&
                        count_basins(state, state->solver->subbands.power) > TOO_LOOSE;
    state->n_survivors = 0;
    if (!is_first) {
        search_near_predictions(state, power);
    }
    if (is_first || is_far) {
        search_afresh(state, power, is_first);
    }
}

/* Stores each survivor as the measurement that would have moved its prediction to it. */
static void record_survivors(stbc_beam *state, float measurement_noise)
{
    const float stretch = 1 + measurement_noise / state->variance;
    const float best = state->survivors[0].branch.score;
    state->score += best;
    state->n_parents = 0;
    for (int place = 0; place < state->n_survivors; place++) {
        const stbc_survivor *kept = &state->survivors[place];
        if (place > 0 && !(kept->branch.score > best - HOPELESS)) {
            break;
        }
        const stbc_complex *prediction = state->predictions[kept->branch.parent];
        stbc_complex *measurement = stbc_beam_history(state, state->subband, place);
        for (int path = 0; path < state->n_paths; path++) {
            measurement[path] =
                prediction[path] + stretch * (kept->channel[path] - prediction[path]);
        }
        state->solver->branches[state->subband * STBC_MAX_BEAM + place] = kept->branch;
        state->parent_scores[state->n_parents++] = kept->branch.score - best;
    }
}

/* Every lane of the grid gets all the subband's blocks, so that each can try another guess. */
static void load_blocks(stbc_beam *state)
{
    const stbc_solver *solver = state->solver;
    state->n_blocks = stbc_subband_gather(&solver->subbands, state->subband, solver->blocks);
    state->grid = (stbc_grid){.link = state->link,
                              .n_lanes = STBC_LANES,
                              .n_groups = 1,
                              .n_rows = state->n_blocks,
                              .y = solver->repeated};
    for (int i = 0; i < state->n_blocks * stbc_block_size(state->link); i++) {
        state->grid.y[i] = cvec_splat(solver->blocks[i]);
    }
}

void stbc_beam_advance(stbc_beam *state, int subband)
{
    const stbc_subbands *subbands = &state->solver->subbands;
    const float measurement_noise = subbands->measured.noise[subband];
    const float power =
        STBC_MAX(subbands->powers[subband] - state->common_noise, DEEPEST_FADE * subbands->power);
    const float margin = stbc_decision_margin(state->link.modulation);
    state->subband = subband;
    state->noise = state->common_noise + subbands->extra_noise[subband];
    load_blocks(state);
    state->variance = state->solver->chain.variance[subband];
    state->nearness = TWIN_DISTANCE * margin * margin * power * state->n_paths;
    for (int parent = 0; parent < state->n_parents; parent++) {
        predict(state, parent);
    }
    search_subband(state, power);
    record_survivors(state, measurement_noise);
}

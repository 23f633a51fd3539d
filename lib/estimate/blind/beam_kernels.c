/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "estimate/blind/beam.h"

#include <float.h>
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

/* With more than this in doubt, guesses at QAM's channel are fitted to the weakest blocks first. */
static const float TOO_LOOSE_FOR_ALL = 1.5F;

/* A subband with fewer parts than this fits too many wrong channels to be solved on its own. */
enum { TELLING_PARTS = 24 };

/* The channel's power is judged on at least so many blocks, from up to so many subbands on either
 * side. More are surer of QAM's, and further from the subband's own. */
enum { POWER_BLOCKS = 16, POWER_REACH = 3 };

static void predict(stbc_beam *state, int parent)
{
    const stbc_chain *chain = &state->solver->chain;
    const int depth = stbc_chain_depth(chain, state->subband);
    for (int part = 0; part < stbc_groups(2 * state->n_paths); part++) {
        stbc_vec sum = {0};
        for (int j = 0, place = parent; j < depth; j++) {
            const int subband = state->subband - (j + 1) * chain->step;
            const stbc_vec *measurement = (stbc_vec *)stbc_beam_history(state, subband, place);
            sum += stbc_chain_weight(chain, state->subband, j) * measurement[part];
            place = state->solver->parents[subband * STBC_MAX_BEAM + place];
        }
        ((stbc_vec *)state->predictions[parent])[part] = sum;
    }
}

/* Each parent's prediction comes first as it is, and then scattered. */
static void guess_near_predictions(stbc_beam *state, int first, stbc_guesses *guesses)
{
    const stbc_vec reach = vec_select(lanes_in_use(0, state->n_parents - first), vec_splat(0),
                                      vec_splat(sqrtf(state->variance)));
    const stbc_complex *predictions[STBC_LANES];
    for (int lane = 0, parent = first % state->n_parents; lane < STBC_LANES; lane++) {
        guesses->parents[lane] = parent;
        predictions[lane] = state->predictions[parent];
        parent = parent + 1 < state->n_parents ? parent + 1 : 0;
    }
    stbc_dice dice = state->dice;
    for (int path = 0; path < state->n_paths; path++) {
        const stbc_cvec prediction = cvec_gather(predictions, path);
        guesses->prediction[path] = prediction;
        guesses->channel[path].re = prediction.re + reach * dice_bell(&dice);
        guesses->channel[path].im = prediction.im + reach * dice_bell(&dice);
    }
    state->dice = dice;
}

static void guess_afresh(stbc_beam *state, bool is_first, stbc_guesses *guesses)
{
    STBC_KERNEL(stbc_starter_guess)
    (&state->solver->starter, is_first, &state->dice, guesses->channel);
    memset(guesses->parents, 0, sizeof guesses->parents);
    memset(guesses->prediction, 0, state->n_paths * sizeof *guesses->prediction);
    stbc_spend(state->solver->work, stbc_expect_cost(state->link, 2));
}

static void climb(const stbc_beam *state, int n_blocks, float noise, stbc_guesses *guesses)
{
    STBC_KERNEL(stbc_beam_climb)(state, n_blocks, noise, guesses);
}

/* The assumed noise falls to the true level, so that early decisions are soft. */
static void anneal(const stbc_beam *state, float extra_noise, int iterations, stbc_guesses *guesses)
{
    const float hottest = 1 + extra_noise / state->noise;
    const float cooling = iterations > 3 ? powf(hottest, -1.0F / (iterations - 2)) : 0;
    float heat = iterations > 1 ? hottest : 1;
    for (int i = 0; i < iterations; i++) {
        climb(state, state->n_blocks, state->noise * heat, guesses);
        heat = STBC_MAX(heat * cooling, 1);
    }
}

/* The lanes whose channel is this one's but for a symmetry, and so has the same future. */
STBC_INLINE stbc_ivec find_twins(const stbc_beam *state, int n_tx, int n_rx,
                                 const stbc_complex *channel, const stbc_cvec *lanes)
{
    const stbc_symmetries *group = state->solver->symmetries;
    stbc_cvec match[STBC_MAX_TX * STBC_MAX_TX];
    stbc_vec power = vec_splat(stbc_inner(channel, channel, n_tx * n_rx));
    for (int path = 0; path < n_tx * n_rx; path++) {
        power += cvec_power(lanes[path]);
    }
    for (int i = 0; i < n_tx; i++) {
        for (int j = 0; j < n_tx; j++) {
            stbc_cvec sum = {0};
            for (int rx = 0; rx < n_rx; rx++) {
                sum = cvec_mac_conj(sum, lanes[i * n_rx + rx], cvec_splat(channel[j * n_rx + rx]));
            }
            match[i * n_tx + j] = sum;
        }
    }
    stbc_vec most = {0};
    for (int index = 0; index < group->count; index += 2) {
        const stbc_complex *map = group->channel_maps + index * n_tx * n_tx;
        stbc_vec along = {0};
        for (int i = 0; i < n_tx * n_tx; i++) {
            along += cvec_dot(match[i], cvec_splat(map[i]));
        }
        most = vec_max(vec_abs(along), most);
    }
    return vec_below(power - 2 * most, state->nearness);
}

/* The index of the greatest of scores [2], which hold no NaN. */
STBC_INLINE int find_best(const stbc_vec *scores)
{
    const stbc_vec greater = vec_max(scores[0], scores[1]);
    int lane = 0;
    float most = greater[0];
    for (int i = 1; i < STBC_LANES; i++) {
        lane = greater[i] > most ? i : lane;
        most = STBC_MAX(greater[i], most);
    }
    return scores[1][lane] == most ? STBC_LANES + lane : lane;
}

/* The best distinct ones of the guesses and the survivors survive. scores [2] are theirs. */
STBC_INLINE void select_survivors(stbc_beam *state, int n_tx, int n_rx, const stbc_guesses *guesses,
                                  stbc_vec *scores)
{
    const stbc_guesses *pools[2] = {guesses, state->survivors};
    stbc_guesses *kept = state->rooms + (state->survivors == state->rooms);
    kept->score = vec_splat(-INFINITY);
    int n = 0;
    while (n < state->growth.beam) {
        const int best = find_best(scores);
        const stbc_guesses *source = pools[best / STBC_LANES];
        const int lane = best % STBC_LANES;
        const float score = scores[best / STBC_LANES][lane];
        if (n > 0 && !(score > kept->score[0] - HOPELESS)) {
            break;
        }
        stbc_complex channel[STBC_MAX_PAIRS];
        for (int path = 0; path < n_tx * n_rx; path++) {
            channel[path] = cvec_get(&source->channel[path], lane);
            cvec_set(&kept->channel[path], n, channel[path]);
        }
        kept->parents[n] = source->parents[lane];
        kept->miss[n] = source->miss[lane];
        kept->score[n++] = score;
        for (int i = 0; i <= (state->n_survivors > 0) && n < state->growth.beam; i++) {
            const stbc_ivec is_taken =
                ivec_equal((stbc_ivec){0, 1, 2, 3, 4, 5, 6, 7}, best - i * STBC_LANES);
            const stbc_ivec is_twin = find_twins(state, n_tx, n_rx, channel, pools[i]->channel);
            scores[i] = vec_select(is_taken | is_twin, vec_splat(-INFINITY), scores[i]);
        }
    }
    state->survivors = kept;
    state->n_survivors = n;
}

/* The usual sizes are passed as constants, so that loops unroll. */
static void offer(stbc_beam *state, const stbc_guesses *guesses)
{
    const stbc_link link = state->link;
    const bool is_first = state->n_survivors == 0;
    stbc_vec scores[2] = {{0}, vec_splat(-INFINITY)};
    for (int lane = 0; lane < STBC_LANES; lane++) {
        scores[0][lane] = state->parent_scores[guesses->parents[lane]];
    }
    scores[0] = vec_max(scores[0] + guesses->score, vec_splat(-FLT_MAX)); /* also in place of NaN */
    stbc_spend(state->solver->work, 30 + 10 * state->n_paths);
    if (!is_first) {
        scores[1] = state->survivors->score;
        const float bar = STBC_MAX(scores[1][state->growth.beam - 1], scores[1][0] - HOPELESS);
        if (!vec_any(vec_above(scores[0], bar))) {
            return;
        }
    }
    if (link.n_tx == 2 && link.n_rx == 2) {
        select_survivors(state, 2, 2, guesses, scores);
    } else if (link.n_tx == 2 && link.n_rx == 1) {
        select_survivors(state, 2, 1, guesses, scores);
    } else {
        select_survivors(state, link.n_tx, link.n_rx, guesses, scores);
    }
    const int per_test =
        link.n_tx * (state->n_paths + link.n_tx * state->solver->symmetries->count / 4);
    stbc_spend(state->solver->work, state->n_survivors * (25 + (is_first ? 1 : 2) * per_test));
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

/* Of one path. */
static float pool_power(const stbc_beam *state, float power)
{
    const stbc_subbands *subbands = &state->solver->subbands;
    float n_blocks = subbands->counts[state->subband];
    float energy = n_blocks * power;
    for (int reach = 1; reach <= POWER_REACH && n_blocks < POWER_BLOCKS; reach++) {
        for (int i = state->subband - reach; i <= state->subband + reach; i += 2 * reach) {
            if (i >= 0 && i < subbands->measured.n) {
                n_blocks += subbands->counts[i];
                energy +=
                    subbands->counts[i] * STBC_MAX(subbands->powers[i] - state->common_noise, 0);
            }
        }
    }
    return energy / n_blocks;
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
            n_pooled += stbc_subband_gather(
                subbands, subband, solver->blocks + n_pooled * stbc_block_size(state->link));
        }
    }
    stbc_starter_load(&solver->starter, state->link, solver->blocks, state->n_blocks, n_pooled,
                      stbc_has_levels(state->link) ? pool_power(state, power) : power,
                      solver->work);
    state->starter_subband = state->subband;
}

static stbc_decisions best_decisions(const stbc_beam *state)
{
    const float snr = state->power * state->n_paths * state->link.code->part_gain[0] / state->noise;
    return (stbc_decisions){state->n_blocks - 1, state->survivors->miss[0],
                            0.5F * state->n_blocks * stbc_sent_parts(state->link) / snr};
}

static bool is_solved(const stbc_beam *state)
{
    return state->n_survivors > 0 && stbc_is_surely_right(state->link, best_decisions(state));
}

static void climb_weakest_first(const stbc_beam *state, float extra_noise, stbc_guesses *guesses)
{
    for (int n_thirds = 1; n_thirds < 3; n_thirds++) {
        climb(state, stbc_weakest_blocks(state->n_blocks, n_thirds), state->noise + extra_noise,
              guesses);
        extra_noise = 0;
    }
    for (int i = 0; i < STBC_MIN(state->growth.iterations, 2); i++) {
        climb(state, state->n_blocks, state->noise, guesses);
    }
}

static void search_near_predictions(stbc_beam *state, float power, bool is_sorted)
{
    const int n_guesses = count_guesses(state, power, state->growth.max_guesses);
    for (int first = 0; first < n_guesses && !is_solved(state); first += STBC_LANES) {
        const float heat = state->variance * (first ? LATER_HEAT : FIRST_HEAT);
        stbc_guesses guesses;
        guess_near_predictions(state, first, &guesses);
        if (is_sorted) {
            climb_weakest_first(state, heat, &guesses);
        } else {
            anneal(state, heat, state->growth.iterations, &guesses);
        }
        offer(state, &guesses);
    }
}

/* Makes fresh guesses continue the best path, each under the symmetry that suits its prediction. */
static void join_best_path(const stbc_beam *state, stbc_guesses *guesses)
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
    stbc_spend(state->solver->work,
               STBC_LANES * state->link.n_tx * (5 * state->n_paths + group->count));
    climb(state, state->n_blocks, state->noise, guesses);
}

/* Many blocks of QAM show the constellation's outline, which cooling finds far more often than a
 * guess finds its points. There every second batch cools. */
static bool is_annealed(const stbc_beam *state, int batch)
{
    const bool has_many = stbc_has_levels(state->link) && state->n_blocks > STBC_SORTED_BLOCKS;
    return state->growth.iterations > 1 && state->n_blocks >= LEAST_ANNEALING_BLOCKS &&
           (batch % (has_many ? 2 : ANNEALING_PERIOD) == 1);
}

static void climb_from_start(const stbc_beam *state, int batch, float power, stbc_guesses *guesses)
{
    if (is_annealed(state, batch)) {
        anneal(state, ANNEALING_NOISE * power, ANNEALING_ITERATIONS, guesses);
    } else if (stbc_has_levels(state->link)) {
        climb_weakest_first(state, state->noise, guesses);
    } else {
        anneal(state, state->noise, state->growth.iterations + START_ITERATIONS, guesses);
    }
}

/* Returns false if the work ran out. */
static bool search_afresh(stbc_beam *state, float power, bool is_first)
{
    const int n_batches = stbc_groups(state->growth.max_starts);
    if (state->starter_subband != state->subband) {
        load_starter(state, power);
    }
    for (int i = 0; i < n_batches && !is_solved(state); i++) {
        const int batch = is_first ? state->round * n_batches + i : i;
        stbc_guesses guesses;
        if (stbc_is_spent(state->solver->work)) {
            return false;
        }
        guess_afresh(state, batch == 0, &guesses);
        climb_from_start(state, batch, power, &guesses);
        if (!is_first) {
            join_best_path(state, &guesses);
        }
        offer(state, &guesses);
    }
    return true;
}

/* Positions lie so far apart under a long SFBC block, or across a hole, that one says little about
 * the next. A subband with blocks enough is then solved afresh. */
static bool search_subband(stbc_beam *state, float power)
{
    const stbc_subbands *subbands = &state->solver->subbands;
    const bool is_first = stbc_chain_depth(&state->solver->chain, state->subband) == 0;
    const bool is_far = state->growth.restarts &&
                        subbands->counts[state->subband] * state->link.n_parts >= TELLING_PARTS &&
                        count_basins(state, subbands->power) > TOO_LOOSE;
    const bool is_afresh = is_first || is_far;
    const bool is_sorted = stbc_has_levels(state->link) &&
                           (is_afresh || count_basins(state, power) > TOO_LOOSE_FOR_ALL);
    STBC_KERNEL(stbc_beam_load)(state, is_sorted);
    state->n_survivors = 0;
    if (!is_first) {
        search_near_predictions(state, power, is_sorted);
    }
    return !is_afresh || search_afresh(state, power, is_first);
}

/* Stores each survivor as the measurement that would have moved its prediction to it. */
static void record_survivors(stbc_beam *state, float measurement_noise)
{
    const stbc_guesses *survivors = state->survivors;
    const float stretch = 1 + measurement_noise / state->variance;
    state->score += survivors->score[0];
    const stbc_decisions decisions = best_decisions(state);
    state->passed.n_blocks += decisions.n_blocks;
    state->passed.miss += decisions.miss;
    state->passed.noise += decisions.noise;
    state->n_parents = state->n_survivors;
    for (int place = 0; place < state->n_survivors; place++) {
        const stbc_complex *prediction = state->predictions[survivors->parents[place]];
        stbc_complex *measurement = stbc_beam_history(state, state->subband, place);
        for (int path = 0; path < state->n_paths; path++) {
            const stbc_complex channel = cvec_get(&survivors->channel[path], place);
            measurement[path] = prediction[path] + stretch * (channel - prediction[path]);
        }
        state->solver->parents[state->subband * STBC_MAX_BEAM + place] = survivors->parents[place];
        state->parent_scores[place] = survivors->score[place] - survivors->score[0];
    }
}

bool STBC_KERNEL(stbc_beam_advance)(stbc_beam *state, int subband)
{
    const stbc_solver *solver = state->solver;
    const stbc_subbands *subbands = &solver->subbands;
    const float power =
        STBC_MAX(subbands->powers[subband] - state->common_noise, DEEPEST_FADE * subbands->power);
    const float margin = stbc_decision_margin(state->link.modulation);
    state->subband = subband;
    state->power = power;
    state->noise = stbc_beam_noise(state, subband);
    state->variance = solver->chain.variance[subband];
    state->nearness = TWIN_DISTANCE * margin * margin * power * state->n_paths;
    for (int parent = 0; parent < state->n_parents; parent++) {
        predict(state, parent);
    }
    stbc_spend(solver->work, 50 + state->n_parents * (solver->chain.order + state->n_paths) * 2);
    if (stbc_is_spent(solver->work) || !search_subband(state, power)) {
        return false;
    }
    record_survivors(state, subbands->measured.noise[subband]);
    return true;
}

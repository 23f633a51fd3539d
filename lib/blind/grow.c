/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Solves one cell, then grows across the band by beam search. At each cell every surviving
 * hypothesis predicts the channel; guesses scattered about the predictions climb to the nearest
 * maxima of the posterior; and the best distinct maxima survive. */
#include "blind/solver.h"

#include <string.h>

/* Hypotheses further behind the best than this many nats are dropped. */
static const float HOPELESS = 16;
/* Across a cell, the edge of the delay window turns by this many decision margins. */
static const float CELL_TURN = 0.35F;
/* Even unreliable decisions tell the channel's power and the space that its blocks span. */
static const float LEAST_TRUST = 0.3F;
enum { START_ITERATIONS = 3, ANNEALING_ITERATIONS = 12, LEAST_ANNEALING_BLOCKS = 24 };
/* Fewer blocks than this cannot tell a good start from a bad one, if the constellation is dense. */
enum { TELLING_BLOCKS = 6, SCOUTED_BLOCKS = 8 };

typedef struct {
    stbc_branch branch;
    stbc_complex channel[STBC_MAX_PATHS];
} survivor;

typedef struct {
    stbc_solver *solver;
    stbc_link link;
    stbc_effort effort;
    int n_paths;
    float common_noise;
    double score; /* of the best path so far */

    /* The cell in hand. */
    int cell;
    int n_blocks;
    float noise;
    float variance; /* of each path about its prediction */
    float nearness; /* channels within this squared distance are one hypothesis */
    int n_parents;
    float parent_scores[STBC_MAX_BEAM];
    stbc_complex predictions[STBC_MAX_BEAM][STBC_MAX_PATHS];
    int n_survivors;
    survivor survivors[STBC_MAX_BEAM]; /* best first */
} growth;

/* Eight guesses, one per lane. */
typedef struct {
    int parents[STBC_LANES];
    stbc_cvec prediction[STBC_MAX_PATHS];
    stbc_cvec channel[STBC_MAX_PATHS];
    stbc_vec score;
} batch;

static stbc_complex *history(const growth *state, int cell, int place)
{
    return state->solver->histories + (cell * STBC_MAX_BEAM + place) * state->n_paths;
}

static void predict(growth *state, int parent)
{
    const stbc_chain *chain = &state->solver->chain;
    const float *weights = chain->weights + state->cell * STBC_MAX_ORDER;
    stbc_complex *prediction = state->predictions[parent];
    memset(prediction, 0, state->n_paths * sizeof *prediction);
    int place = parent;
    for (int j = 0; j < stbc_chain_depth(chain, state->cell); j++) {
        const int cell = state->cell - (j + 1) * chain->step;
        const stbc_complex *measurement = history(state, cell, place);
        for (int path = 0; path < state->n_paths; path++) {
            prediction[path] += weights[j] * measurement[path];
        }
        place = state->solver->branches[cell * STBC_MAX_BEAM + place].parent;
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
static void guess_near_predictions(growth *state, int first, batch *guesses)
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

static void guess_afresh(growth *state, batch *guesses)
{
    for (int lane = 0; lane < STBC_LANES; lane++) {
        stbc_complex channel[STBC_MAX_PATHS];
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
static void climb(const growth *state, float noise, batch *guesses)
{
    stbc_expectation fit;
    STBC_CALL(stbc_expect_guesses, state->link, state->solver->blocks, state->n_blocks,
              guesses->channel, noise, &fit);
    const float ridge = noise / state->variance;
    const stbc_vec size = 1 / (fit.energy + ridge);
    stbc_vec gain = {0};
    for (int path = 0; path < state->n_paths; path++) {
        const stbc_cvec miss = cvec_sub(guesses->channel[path], guesses->prediction[path]);
        const stbc_cvec pull = cvec_sub(fit.gradient[path], cvec_scale(miss, vec_splat(ridge)));
        guesses->channel[path] = cvec_add(guesses->channel[path], cvec_scale(pull, size));
        gain += size * cvec_power(pull) - ridge * cvec_power(miss);
    }
    guesses->score = fit.likelihood + gain / noise;
}

/* The assumed noise falls to the true level, so that early decisions are soft. */
static void anneal(const growth *state, float extra_noise, int iterations, batch *guesses)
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
static bool are_twins(const growth *state, const stbc_complex *a, const stbc_complex *b)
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
static void offer(growth *state, const batch *guesses, int lane)
{
    survivor *survivors = state->survivors;
    const int parent = guesses->parents[lane];
    const float score = state->parent_scores[parent] + guesses->score[lane];
    const bool is_full = state->n_survivors == state->effort.beam;
    if (state->n_survivors > 0 &&
        (!(score > survivors[0].branch.score - HOPELESS) ||
         (is_full && score <= survivors[state->n_survivors - 1].branch.score))) {
        return;
    }
    stbc_complex channel[STBC_MAX_PATHS];
    for (int path = 0; path < state->n_paths; path++) {
        channel[path] = cvec_get(&guesses->channel[path], lane);
    }
    int place = 0;
    while (place < STBC_MIN(state->n_survivors, state->effort.beam - 1) &&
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
    memcpy(survivors[place].channel, channel, state->n_paths * sizeof *channel);
}

/* Enough guesses to land in each basin that the prediction leaves in doubt. */
static int count_guesses(const growth *state, float power, int most)
{
    const float doubt = sqrtf(STBC_MIN(state->variance / power, 1));
    const float basins = 2 * doubt / stbc_decision_margin(state->link.modulation);
    const float wanted = state->n_parents * (1 + basins * basins * basins);
    return (int)STBC_MIN(wanted, (float)most);
}

/* A cell with few blocks borrows its neighbours' for the closed form. */
static void load_starter(growth *state, float power)
{
    stbc_solver *solver = state->solver;
    const stbc_cells *cells = &solver->cells;
    int n_pooled = state->n_blocks;
    for (int cell = state->cell - 1; cell <= state->cell + 1; cell += 2) {
        if (state->n_blocks < TELLING_BLOCKS && cell >= 0 && cell < cells->measured.n &&
            cells->counts[cell] < 2 * TELLING_BLOCKS) {
            n_pooled += stbc_cell_gather(
                cells, cell, solver->blocks + n_pooled * state->link.n_slots * state->link.n_rx);
        }
    }
    stbc_starter_load(&solver->starter, state->link, solver->blocks, state->n_blocks, n_pooled,
                      power);
}

static void search_cell(growth *state, float power)
{
    const bool is_first = stbc_chain_depth(&state->solver->chain, state->cell) == 0;
    const stbc_effort effort = state->effort;
    int n_guesses = count_guesses(state, power, effort.max_guesses);
    if (is_first) {
        n_guesses = effort.max_starts;
        load_starter(state, power);
    }
    state->n_survivors = 0;
    for (int first = 0; first < n_guesses; first += STBC_LANES) {
        batch guesses;
        if (!is_first) {
            guess_near_predictions(state, first, &guesses);
            anneal(state, state->variance / (first ? 8 : 2), effort.iterations, &guesses);
        } else if (state->n_blocks >= LEAST_ANNEALING_BLOCKS && first / STBC_LANES % 4 == 1) {
            guess_afresh(state, &guesses);
            anneal(state, 0.15F * power, ANNEALING_ITERATIONS, &guesses);
        } else {
            guess_afresh(state, &guesses);
            anneal(state, state->noise, effort.iterations + START_ITERATIONS, &guesses);
        }
        for (int lane = 0; lane < STBC_LANES; lane++) {
            offer(state, &guesses, lane);
        }
    }
}

/* Stores each survivor as the measurement that would have moved its prediction to it. */
static void record_survivors(growth *state, float measurement_noise)
{
    const float stretch = 1 + measurement_noise / state->variance;
    const float best = state->survivors[0].branch.score;
    state->score += best;
    state->n_parents = 0;
    for (int place = 0; place < state->n_survivors; place++) {
        const survivor *kept = &state->survivors[place];
        if (place > 0 && !(kept->branch.score > best - HOPELESS)) {
            break;
        }
        const stbc_complex *prediction = state->predictions[kept->branch.parent];
        stbc_complex *measurement = history(state, state->cell, place);
        for (int path = 0; path < state->n_paths; path++) {
            measurement[path] =
                prediction[path] + stretch * (kept->channel[path] - prediction[path]);
        }
        state->solver->branches[state->cell * STBC_MAX_BEAM + place] = kept->branch;
        state->parent_scores[state->n_parents++] = kept->branch.score - best;
    }
}

static void grow_cell(growth *state, int cell)
{
    const stbc_cells *cells = &state->solver->cells;
    const float measurement_noise = cells->measured.noise[cell];
    const float power = STBC_MAX(cells->powers[cell] - state->common_noise, 0.01F * cells->power);
    const float margin = stbc_decision_margin(state->link.modulation);
    state->cell = cell;
    state->noise = state->common_noise + cells->extra_noise[cell];
    state->n_blocks = stbc_cell_gather(cells, cell, state->solver->blocks);
    state->variance = state->solver->chain.variance[cell];
    state->nearness = 0.05F * margin * margin * power * state->n_paths;
    for (int parent = 0; parent < state->n_parents; parent++) {
        predict(state, parent);
    }
    search_cell(state, power);
    record_survivors(state, measurement_noise);
}

static bool is_in_band(const growth *state, int cell)
{
    return cell >= 0 && cell < state->solver->cells.measured.n;
}

static void begin_path(growth *state)
{
    state->n_parents = 1;
    state->parent_scores[0] = 0;
    state->score = 0;
}

/* Follows eight starts through the first few blocks. Returns the cell after them. */
static int scout(growth *state, int cell, int step, uint64_t seed)
{
    stbc_random_seed(&state->solver->starter.random, seed, 0);
    begin_path(state);
    for (int n_blocks = 0; n_blocks < SCOUTED_BLOCKS && is_in_band(state, cell); cell += step) {
        grow_cell(state, cell);
        n_blocks += state->n_blocks;
    }
    return cell;
}

/* Where the first cell cannot choose among its starts, each is followed some way, and the best
 * are then followed again. Returns the cell from which to grow on. */
static int send_scouts(growth *state, int first, int step)
{
    const stbc_effort effort = state->effort;
    const uint64_t first_seed = stbc_random_bits(&state->solver->starter.random);
    state->effort.beam = state->effort.max_starts = STBC_LANES;
    state->effort.max_guesses = 2 * STBC_LANES;
    state->effort.iterations = 2;
    uint64_t best_seed = first_seed;
    double best_score = -INFINITY;
    for (int i = 0; i < effort.max_starts / STBC_LANES; i++) {
        scout(state, first, step, first_seed + i);
        if (state->score > best_score) {
            best_score = state->score;
            best_seed = first_seed + i;
        }
    }
    const int next = scout(state, first, step, best_seed);
    state->effort = effort;
    return next;
}

/* Grows from this cell to the band's edge, and keeps the best path as each cell's first branch. */
static void sweep(growth *state, int first, int step)
{
    stbc_cells *cells = &state->solver->cells;
    stbc_measurements *measured = &cells->measured;
    const size_t size = state->n_paths * sizeof *measured->values;
    int cell = first;
    begin_path(state);
    if (first == state->solver->chain.first && state->link.modulation > STBC_QPSK &&
        cells->counts[first] < TELLING_BLOCKS) {
        cell = send_scouts(state, first, step);
    }
    for (; is_in_band(state, cell); cell += step) {
        grow_cell(state, cell);
    }
    for (int place = 0; cell != first;) {
        cell -= step;
        stbc_branch *branches = state->solver->branches + cell * STBC_MAX_BEAM;
        memmove(history(state, cell, 0), history(state, cell, place), size);
        memcpy(measured->values + cell * state->n_paths, history(state, cell, 0), size);
        place = branches[place].parent;
        branches[0].parent = 0;
    }
}

/* The cell whose neighbourhood has the most signal, near the wanted share of the band. */
static int choose_anchor(const stbc_cells *cells, float wanted, float noise)
{
    const int n = cells->measured.n;
    int anchor = 0;
    float most = -1;
    for (int cell = 0; cell < n; cell++) {
        const float distance = wanted < 0 ? 0 : fabsf((cell + 0.5F) / n - wanted);
        const float neighbours =
            cells->powers[STBC_MAX(cell - 1, 0)] + cells->powers[STBC_MIN(cell + 1, n - 1)];
        const float merit = (cells->powers[cell] + neighbours) * sqrtf(sqrtf(cells->counts[cell])) *
                            (distance < 0.17F ? 1 : 1e-3F) / (noise + cells->extra_noise[cell]);
        if (merit > most) {
            most = merit;
            anchor = cell;
        }
    }
    return anchor;
}

static void weigh_cells(stbc_cells *cells, float noise)
{
    for (int cell = 0; cell < cells->measured.n; cell++) {
        const float trust =
            LEAST_TRUST + (1 - LEAST_TRUST) * stbc_cell_reliability(cells, cell, noise);
        const float n_blocks = STBC_MIN(cells->counts[cell], STBC_MAX_CELL_BLOCKS);
        cells->measured.noise[cell] =
            (noise + cells->extra_noise[cell]) / (trust * n_blocks * cells->block_energy);
    }
}

void stbc_solver_grow(stbc_solver *solver, stbc_effort effort, stbc_solution *solution)
{
    stbc_cells *cells = &solver->cells;
    stbc_chain *chain = &solver->chain;
    growth state;
    state.solver = solver;
    state.link = cells->sites.link;
    state.effort = effort;
    state.n_paths = cells->n_paths;

    const float turn = effort.coarseness * CELL_TURN * stbc_decision_margin(state.link.modulation);
    const float unevenness = cells->span > 0 ? turn * turn / 36 : 0;
    state.common_noise = solution->noise + unevenness * cells->power;
    stbc_cells_cut(cells, turn / ((float)M_PI * solution->profile.width), state.common_noise);
    stbc_cells_set_centre(cells, solution->profile.centre);
    weigh_cells(cells, state.common_noise);

    /* The longer side goes first, since only its best path goes on to the other. */
    const int anchor = choose_anchor(cells, effort.anchor, state.common_noise);
    const int step = 2 * anchor < cells->measured.n ? 1 : -1;
    *chain = (stbc_chain){anchor, step, effort.order, chain->weights, chain->variance};
    stbc_chain_design(chain, &cells->measured, solution->profile);
    sweep(&state, anchor, step);
    chain->first = step > 0 ? cells->measured.n - 1 : 0;
    chain->step = -step;
    stbc_chain_design(chain, &cells->measured, solution->profile);
    sweep(&state, anchor - step, -step);

    stbc_chain_smooth(chain, &cells->measured, solver->smooth);
    stbc_cells_interpolate(cells, solver->smooth, solution->channel);
}

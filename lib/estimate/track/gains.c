/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "estimate/track/gains.h"

#include "code/modulation.h"
#include "estimate/track/costs.h"

#include <string.h>

/* A gain is corrected if its error has this many times the power that noise gives it, and is more
 * than this share of the decision margin. Less adds the corrections' own noise to more rows. */
static const float SIGNIFICANT = 12;
static const float HARMLESS = 0.1F;

/* Rounds of decisions and corrections on one row, and on each guess at a step. More pull in from
 * further away. */
enum { MOST_ROUNDS = 6, SEARCH_ROUNDS = 2 };

/* A row's misfit is usual up to this factor, and this many standard deviations. Less starts more
 * searches in vain. What is usual moves this share of the way to each row's. */
static const float USUAL_FACTOR = 1.2F;
static const float USUAL_DEVIATIONS = 4;
static const float FORGETTING = 0.3F;

/* The grid's noise is near 1, unless there is none. Rounding must not then pass for a better fit.
 */
static const float LEAST_MISFIT = 0.25F;

/* A search's phases lie about this many decision margins apart. */
static const float PHASE_STEP = 1.3F;

/* A step is believed if it leaves less than this share of the misfit. */
static const float CLEAR_GAIN = 0.8F;

/* Searches that may find nothing in one grid, which bounds the time that interference costs. */
enum { MOST_VAIN_SEARCHES = 2 };

/* A row's decisions have gone astray if they leave this many times the first noise, and also a
 * share of the power that harms them: the lesser of this many squared decision margins and the
 * last. Less distrusts steps ahead of the noise. */
static const float ASTRAY_NOISE = 4;
static const float ASTRAY_MARGINS = 0.15F;
static const float ASTRAY_SHARE = 0.15F;

typedef struct {
    stbc_complex corrections[STBC_MAX_BLOCK]; /* [symbols_per_row, n_rx] */
    float misfit;                             /* per sample, on the grid's scale */
    bool has_moved;
} solution;

typedef struct {
    stbc_tracker *tracker;
    stbc_work *work;
    int n_rx;
    int n_gains; /* in a row */
    int n_samples;
    int n_turns;                       /* that a search tries */
    float expected[STBC_MAX_BLOCK];    /* as in stbc_expect_energies(), over the noise as it was */
    stbc_complex carried[STBC_MAX_RX]; /* the corrections at the last symbol */
    float usual_misfit;                /* on the grid's scale */
    int n_vain_searches;
    float astray_misfit;
    int n_astray; /* rows on end */
    float first_noise;
    stbc_gains_verdict verdict;

    /* The row in hand. */
    int row;
    const stbc_turn *turn;
} follower;

/* Scaling a row must not change its misfit, so that is taken at the energy expected. */
static float measure_misfit(const follower *state, const stbc_row_fit *fit)
{
    float residual = 0;
    float energy = 0;
    float expected = 0;
    for (int k = 0; k < state->n_gains; k++) {
        residual += fit->energy[k] - 2 * crealf(fit->match[k]) + fit->model[k];
        energy += fit->energy[k];
        expected += state->expected[k];
    }
    const float misfit = residual / energy * expected / state->n_samples;
    return misfit < LEAST_MISFIT ? LEAST_MISFIT : misfit;
}

/* One step of expectation-maximisation, if any gain needs it. Returns whether one did. */
static bool correct(const follower *state, const stbc_row_fit *fit, stbc_complex *corrections)
{
    const float harmless = HARMLESS * stbc_decision_margin(state->tracker->grid.link.modulation);
    const float noise = state->usual_misfit / state->tracker->noise;
    stbc_complex errors[STBC_MAX_BLOCK];
    bool is_needed = false;
    for (int k = 0; k < state->n_gains; k++) {
        const stbc_complex error = fit->match[k] / fit->model[k] - 1;
        const float score = stbc_power(error) * fit->model[k] / noise;
        errors[k] = score > 1 ? error * (1 - 1 / score) : 0;
        is_needed |= score > SIGNIFICANT && stbc_power(error) > harmless * harmless;
    }
    for (int k = 0; is_needed && k < state->n_gains; k++) {
        const stbc_complex gain = 1 + errors[k];
        corrections[k] *= conjf(gain) / fmaxf(stbc_power(gain), 0.25F * cabsf(gain));
    }
    return is_needed;
}

static void settle(const follower *state, int n_rounds, solution *trial)
{
    stbc_row_fit fit;
    for (int round = 0; round <= n_rounds; round++) {
        STBC_CALL(stbc_fit_row, state->tracker, state->row, state->turn, trial->corrections, &fit);
        stbc_spend(state->work, stbc_row_cost(&state->tracker->grid));
        if (round == n_rounds || !correct(state, &fit, trial->corrections)) {
            break;
        }
        trial->has_moved = true;
    }
    trial->misfit = measure_misfit(state, &fit);
}

static void carry(follower *state, const solution *last)
{
    memcpy(state->carried, last->corrections + state->n_gains - state->n_rx,
           sizeof *state->carried * state->n_rx);
}

static solution carry_on(const follower *state)
{
    solution trial;
    trial.has_moved = false;
    for (int k = 0; k < state->n_gains; k++) {
        trial.corrections[k] = state->carried[k % state->n_rx];
    }
    return trial;
}

/* A step's first symbol, and its turn on one antenna or on all. */
typedef struct {
    int symbol;
    int antenna; /* n_rx for all */
    stbc_complex turn;
} step;

/* fit is of the carried corrections. From the step on, each antenna is brought to the energy
 * expected, and has the phase that ends the base, turned. */
static solution take_step(const follower *state, const stbc_row_fit *fit, const solution *base,
                          step guess)
{
    solution trial = carry_on(state);
    trial.has_moved = true;
    for (int rx = 0; rx < state->n_rx; rx++) {
        const int first = guess.symbol * state->n_rx + rx;
        float expected = 0;
        float energy = 0;
        for (int k = first; k < state->n_gains; k += state->n_rx) {
            expected += state->expected[k];
            energy += fit->energy[k] * state->tracker->noise;
        }
        const stbc_complex last = base->corrections[state->n_gains - state->n_rx + rx];
        const bool is_turned = guess.antenna == rx || guess.antenna == state->n_rx;
        const float scale = sqrtf(expected / energy * stbc_power(state->carried[rx] / last));
        for (int k = first; k < state->n_gains && isfinite(scale); k += state->n_rx) {
            trial.corrections[k] = scale * last * (is_turned ? guess.turn : 1);
        }
    }
    return trial;
}

static bool is_usual(const follower *state, float misfit)
{
    return misfit <
           state->usual_misfit * (USUAL_FACTOR + USUAL_DEVIATIONS / sqrtf(state->n_samples));
}

/* Within one row, a code may make a step pass for another at another symbol, as Alamouti's does
 * with a half turn in its second slot and a quarter turn in both. The next row tells them apart. */
static bool suits_next_row(const follower *state, const solution *trial)
{
    follower next = *state;
    if (++next.row == state->tracker->grid.n_rows) {
        return true;
    }
    carry(&next, trial);
    solution carried = carry_on(&next);
    settle(&next, SEARCH_ROUNDS, &carried);
    return is_usual(state, carried.misfit);
}

static bool keep_if_better(const follower *state, solution *trial, solution *best)
{
    if (!(trial->misfit < CLEAR_GAIN * best->misfit)) {
        return false;
    }
    settle(state, MOST_ROUNDS, trial);
    trial->misfit += suits_next_row(state, trial) ? 0 : state->usual_misfit;
    if (!(trial->misfit < CLEAR_GAIN * best->misfit)) {
        return false;
    }
    *best = *trial;
    return true;
}

/* Tries turns of 0, 1, -1, 2 ... steps from the base, until the best fits as usual. Returns whether
 * the best has changed. */
static bool search_from(const follower *state, const stbc_row_fit *fit, solution base,
                        solution *best)
{
    const stbc_grid *grid = &state->tracker->grid;
    bool has_changed = false;
    for (int i = 0;
         i < state->n_turns && !is_usual(state, best->misfit) && !stbc_is_spent(state->work); i++) {
        const int steps = i % 2 ? (i + 1) / 2 : -i / 2;
        const int first_antenna = i == 0 || state->n_rx == 1 ? state->n_rx : 0;
        step guess = {.turn = stbc_phasor(STBC_TURN * steps / state->n_turns)};
        for (guess.antenna = first_antenna; guess.antenna <= state->n_rx; guess.antenna++) {
            for (guess.symbol = 0; guess.symbol < grid->symbols_per_row; guess.symbol++) {
                solution trial = take_step(state, fit, &base, guess);
                settle(state, SEARCH_ROUNDS, &trial);
                has_changed |= keep_if_better(state, &trial, best);
            }
        }
    }
    return has_changed;
}

/* Antennas that have each turned their own way take a second pass. */
static void search(follower *state, solution *best)
{
    const solution carried = carry_on(state);
    stbc_row_fit fit;
    STBC_CALL(stbc_fit_row, state->tracker, state->row, state->turn, carried.corrections, &fit);
    if (search_from(state, &fit, carried, best) && state->n_rx > 1) {
        search_from(state, &fit, *best, best);
    }
    state->n_vain_searches += !is_usual(state, best->misfit);
}

static void apply(follower *state, const solution *best)
{
    const stbc_grid *grid = &state->tracker->grid;
    const int size = stbc_block_size(grid->link);
    for (int group = 0; group < grid->n_groups; group++) {
        stbc_cvec *y = stbc_grid_at(grid, state->row, group);
        for (int i = 0; i < size; i++) {
            y[i] = cvec_mul(y[i], cvec_splat(best->corrections[i % state->n_gains]));
        }
    }
    carry(state, best);
    state->verdict.has_moved |= best->has_moved;
}

/* Once the tracker has its first channel and noise. */
static void begin(follower *state)
{
    const stbc_tracker *tracker = state->tracker;
    const float margin = stbc_decision_margin(tracker->grid.link.modulation);
    float power = 0;
    STBC_CALL(stbc_expect_energies, tracker, state->expected);
    for (int k = 0; k < state->n_gains; k++) {
        state->expected[k] *= tracker->noise;
        power += state->expected[k] / state->n_samples;
    }
    state->usual_misfit = state->first_noise = tracker->noise;
    state->astray_misfit = fmaxf(ASTRAY_NOISE * tracker->noise,
                                 power * fminf(ASTRAY_MARGINS * margin * margin, ASTRAY_SHARE));
}

static void judge_row(follower *state, float misfit)
{
    const stbc_tracker *tracker = state->tracker;
    const int n_rows = STBC_MAX(tracker->segment_rows, 2); /* then the tracker has adapted */
    state->n_astray = misfit > state->astray_misfit ? state->n_astray + 1 : 0;
    state->verdict.is_rough |= state->n_astray > 0;
    state->verdict.is_astray |= state->n_astray == STBC_MIN(n_rows, tracker->grid.n_rows);
}

static void level_row(void *user, int row, const stbc_turn *turn)
{
    follower *state = user;
    if (row == 0) {
        begin(state);
    }
    state->row = row;
    state->turn = turn;
    solution best = carry_on(state);
    settle(state, MOST_ROUNDS, &best);
    if (!isfinite(best.misfit)) {
        best = carry_on(state);
    } else {
        if (!is_usual(state, best.misfit) && state->n_vain_searches < MOST_VAIN_SEARCHES) {
            search(state, &best);
        }
        judge_row(state, best.misfit);
        const float bounded = stbc_clamp(best.misfit, 0, 4 * state->usual_misfit);
        state->usual_misfit += FORGETTING * (bounded - state->usual_misfit);
    }
    apply(state, &best);
}

stbc_gains_verdict stbc_track_gains(stbc_tracker *tracker, const stbc_grid *grid,
                                    const stbc_tracker_start *start, stbc_work *work)
{
    const float spacing = PHASE_STEP * stbc_decision_margin(grid->link.modulation);
    follower state = {.tracker = tracker,
                      .work = work,
                      .n_turns = 4 * (int)ceilf(0.25F * STBC_TURN / spacing),
                      .n_rx = grid->link.n_rx,
                      .n_gains = grid->symbols_per_row * grid->link.n_rx,
                      .n_samples = grid->n_lanes * stbc_block_size(grid->link)};
    for (int rx = 0; rx < state.n_rx; rx++) {
        state.carried[rx] = 1;
    }
    tracker->preview = (stbc_preview){level_row, &state};
    stbc_tracker_sweep(tracker, grid, start, STBC_SWEEP_STEADY);
    tracker->preview = (stbc_preview){0};
    state.verdict.is_rough |= ASTRAY_NOISE * tracker->noise < state.first_noise;
    return state.verdict;
}

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* STBC_GLRT_AUTO: in place of an order D, a prior on the channel that the row itself picks.
 *
 * A prior is a delay spread and a noise level, about some delay. Trying them all would take
 * thousands of passes over a row, so this takes about 60. It scans the delay at two spreads,
 * follows it to the other spreads, and then climbs over spread and noise. */
#include "grassmann/glrt.h"

/* In symbols. */
static const float SPREADS[STBC_N_SPREADS] = {
    0, 1 / 128.0F, 1 / 64.0F, 1 / 32.0F, 1 / 16.0F, 3 / 32.0F, 1 / 8.0F, 3 / 16.0F, 1 / 4.0F};

/* SNRs of -2, 4, 11, 18, 26 and 35 dB. */
static const float NOISES[STBC_N_NOISES] = {0.6F, 0.28F, 0.08F, 0.016F, 0.0025F, 0.0003F};
enum { SCAN_NOISE = 2 };

static const float SCAN_STEP = 1 / 32.0F;

static const struct {
    int spread;
    int first; /* in steps */
    int count;
} SCANS[STBC_N_SCANS] = {{4, -2, 13}, {6, 0, 9}};

/* Each of the other spreads looks a step to either side of its parent's delay. */
static const struct {
    int spread;
    int parent;
    float step;
} FOLLOWS[] = {{3, 4, 1 / 64.0F}, {2, 3, 1 / 128.0F}, {1, 2, 1 / 256.0F}, {0, 1, 1 / 512.0F},
               {5, 6, 1 / 64.0F}, {7, 6, 1 / 32.0F},  {8, 7, 1 / 32.0F}};

/* Some codebooks, such as Hadamard's, turn into themselves under a delay of a quarter symbol. This
 * cost, in nats, breaks the tie in favour of a delay inside the prefix. */
static const float OUTSIDE_PREFIX = 3;
enum { STEPS_IN_PREFIX = 8 };

/* Recent rows count for at most this many nats, so a clear row may differ from them. */
static const float MAX_REGRET = 12;
static const float REGRET_RATE = 0.125F;

typedef struct {
    stbc_glrt *glrt;
    unsigned usable;
    bool pooled;
    float delays[STBC_N_SPREADS][STBC_LANES];
    stbc_vec rough_costs[STBC_N_SPREADS]; /* at SCAN_NOISE, near those delays */
    stbc_vec costs[STBC_N_PRIORS];        /* at those delays, where known */
    bool known[STBC_N_PRIORS];
} prior_search;

stbc_prior stbc_prior_at(int index)
{
    return (stbc_prior){SPREADS[index / STBC_N_NOISES], NOISES[index % STBC_N_NOISES]};
}

/* -ln p(row), over disjoint windows of up to 2 blocks with their likeliest codewords. */
static stbc_vec try_prior(const prior_search *search, int prior, const float *delays)
{
    stbc_glrt *glrt = search->glrt;
    STBC_CALL(stbc_advance_lanes, glrt->y, glrt->n_positions * glrt->n_slots, glrt->n_rx, delays,
              glrt->advanced);
    stbc_vec total = {0};
    for (const stbc_run *run = glrt->runs; run < glrt->runs + glrt->n_runs; run++) {
        const int blocks = STBC_MIN(run->count, STBC_MIN(glrt->blocks, 2));
        stbc_scorer *scorer = &glrt->scorers[blocks];
        stbc_scorer_use(scorer, prior, stbc_prior_at(prior));
        stbc_scorer_begin(scorer, glrt->advanced + run->first * glrt->n_slots * glrt->n_rx,
                          run->count / blocks, blocks);
        STBC_CALL(stbc_add_least_costs, scorer, &total);
    }
    float sum = 0;
    for (int lane = 0; lane < STBC_LANES; lane++) {
        sum += search->usable >> lane & 1 ? total[lane] : 0;
    }
    return search->pooled ? vec_splat(sum) : total;
}

/* The lowest point near costs[best] of n costs a step apart, by a parabola, in steps from 0. */
static float interpolate_least(const stbc_vec *costs, int n, int lane, int best)
{
    const int middle = STBC_MAX(1, STBC_MIN(best, n - 2));
    const float left = costs[middle - 1][lane];
    const float right = costs[middle + 1][lane];
    const float curvature = left + right - 2 * costs[middle][lane];
    if (!(curvature > 0)) {
        return (float)best;
    }
    const float lowest = (float)middle + 0.5F * (left - right) / curvature;
    return stbc_clamp(lowest, (float)best - 0.5F, (float)best + 0.5F);
}

static int index_of_least(const float *values, int n)
{
    int best = 0;
    for (int i = 1; i < n; i++) {
        best = values[i] < values[best] ? i : best;
    }
    return best;
}

/* Picks one lane's step of a scan, and remembers how each step fitted. */
static int pick_step(const stbc_vec *costs, int scan, int lane, float *regrets)
{
    const int n = SCANS[scan].count;
    float own[STBC_MAX_SCAN] = {0};
    float with_past[STBC_MAX_SCAN] = {0};
    for (int i = 0; i < n; i++) {
        const int step = SCANS[scan].first + i;
        own[i] = costs[i][lane] + (step < 0 || step >= STEPS_IN_PREFIX ? OUTSIDE_PREFIX : 0);
        with_past[i] = own[i] + regrets[i];
    }
    const float least = own[index_of_least(own, n)];
    for (int i = 0; i < n; i++) {
        regrets[i] += REGRET_RATE * (fminf(own[i] - least, MAX_REGRET) - regrets[i]);
    }
    return index_of_least(with_past, n);
}

static void scan_delays(prior_search *search, int scan)
{
    const int spread = SCANS[scan].spread;
    stbc_vec costs[STBC_MAX_SCAN] = {0};
    for (int i = 0; i < SCANS[scan].count; i++) {
        const stbc_vec delay = vec_splat((float)(SCANS[scan].first + i) * SCAN_STEP);
        costs[i] = try_prior(search, spread * STBC_N_NOISES + SCAN_NOISE, (const float *)&delay);
    }
    for (int lane = 0; lane < STBC_LANES; lane++) {
        float no_past[STBC_MAX_SCAN] = {0};
        const bool has_past = !search->pooled && search->usable >> lane & 1;
        const int best =
            pick_step(costs, scan, lane, has_past ? search->glrt->regrets[scan] : no_past);
        const float steps = interpolate_least(costs, SCANS[scan].count, lane, best);
        search->delays[spread][lane] = ((float)SCANS[scan].first + steps) * SCAN_STEP;
        search->rough_costs[spread][lane] = costs[best][lane];
    }
}

static void follow_delay(prior_search *search, int spread, int parent, float step)
{
    stbc_vec costs[3];
    for (int i = 0; i < 3; i++) {
        const stbc_vec delay = *(const stbc_vec *)search->delays[parent] + (float)(i - 1) * step;
        costs[i] = try_prior(search, spread * STBC_N_NOISES + SCAN_NOISE, (const float *)&delay);
    }
    for (int lane = 0; lane < STBC_LANES; lane++) {
        const int best =
            index_of_least((float[]){costs[0][lane], costs[1][lane], costs[2][lane]}, 3);
        const float steps = interpolate_least(costs, 3, lane, best) - 1;
        search->delays[spread][lane] = search->delays[parent][lane] + steps * step;
        search->rough_costs[spread][lane] = costs[best][lane];
    }
}

static float cost_of_prior(prior_search *search, int spread, int noise, int lane)
{
    if (spread < 0 || spread >= STBC_N_SPREADS || noise < 0 || noise >= STBC_N_NOISES) {
        return INFINITY;
    }
    const int prior = spread * STBC_N_NOISES + noise;
    if (!search->known[prior]) {
        search->costs[prior] = try_prior(search, prior, search->delays[spread]);
        search->known[prior] = true;
    }
    return search->costs[prior][lane];
}

/* Moves to the best neighbour until there is none. A wider spread explains what seemed noise, so
 * those two also move together. */
static int climb(prior_search *search, int lane)
{
    static const int MOVES[][2] = {{0, 0}, {0, -1}, {0, 1}, {-1, 0}, {1, 0}, {-1, -1}, {1, 1}};
    float costs[STBC_N_SPREADS];
    for (int i = 0; i < STBC_N_SPREADS; i++) {
        costs[i] = search->rough_costs[i][lane];
    }
    int spread = index_of_least(costs, STBC_N_SPREADS);
    int noise = SCAN_NOISE;
    int move = 0;
    do {
        for (int i = 0; i < STBC_COUNT(MOVES); i++) {
            costs[i] = cost_of_prior(search, spread + MOVES[i][0], noise + MOVES[i][1], lane);
        }
        move = index_of_least(costs, STBC_COUNT(MOVES));
        spread += MOVES[move][0];
        noise += MOVES[move][1];
    } while (move != 0);
    return spread * STBC_N_NOISES + noise;
}

stbc_prior_choice stbc_choose_priors(stbc_glrt *glrt, unsigned usable, bool pooled)
{
    prior_search search = {.glrt = glrt, .usable = usable, .pooled = pooled};
    for (int scan = 0; scan < STBC_N_SCANS; scan++) {
        scan_delays(&search, scan);
    }
    for (int i = 0; i < STBC_COUNT(FOLLOWS); i++) {
        follow_delay(&search, FOLLOWS[i].spread, FOLLOWS[i].parent, FOLLOWS[i].step);
    }
    stbc_prior_choice choice = {0};
    for (int lane = 0; lane < STBC_LANES; lane++) {
        if (pooled || usable >> lane & 1) {
            choice.prior[lane] = climb(&search, lane);
            choice.delay[lane] = search.delays[choice.prior[lane] / STBC_N_NOISES][lane];
        }
    }
    return choice;
}

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* STBC_GLRT_AUTO: in place of an order D, a prior on the channel that the row itself picks.
 *
 * A prior is a delay spread and a noise level, about some delay. Trying them all would take
 * thousands of passes over a row, so a search takes about 60. It scans the delay at two spreads,
 * follows it to the other spreads, and then climbs over spread and noise.
 *
 * A faint row shows little of its own timing. So rows are counted off in eights, a search on one
 * such batch together gives a standing choice, and a row leaves that only on clear evidence. */
#include "grassmann/glrt.h"

#include <string.h>

/* In symbols. */
static const float SPREADS[STBC_N_SPREADS] = {
    0, 1 / 128.0F, 1 / 64.0F, 1 / 32.0F, 1 / 16.0F, 3 / 32.0F, 1 / 8.0F, 3 / 16.0F, 1 / 4.0F};

/* SNRs of -2, 4, 11, 18, 26 and 35 dB. */
static const float NOISES[STBC_N_NOISES] = {0.6F, 0.28F, 0.08F, 0.016F, 0.0025F, 0.0003F};
enum { SCAN_NOISE = 1, LOW_NOISE = 3 };

enum { MAX_SCAN = 13 };
static const float SCAN_STEP = 1 / 32.0F;

static const struct {
    int spread;
    int first; /* in steps */
    int count;
} SCANS[] = {{4, -2, 13}, {6, 0, 9}};

/* Each of the other spreads looks a step to either side of its parent's delay. */
static const struct {
    int spread;
    int parent;
    float step;
} FOLLOWS[] = {{3, 4, 1 / 64.0F}, {2, 3, 1 / 128.0F}, {1, 2, 1 / 256.0F}, {0, 1, 1 / 512.0F},
               {5, 6, 1 / 64.0F}, {7, 6, 1 / 32.0F},  {8, 7, 1 / 32.0F}};

/* Some codebooks, such as Hadamard's, turn into themselves under a delay of a quarter symbol. Of
 * two such delays, the one from EARLIEST to EARLIEST + ALIAS lies in the prefix and is preferred.
 * That range starts earlier where the delay is in doubt, as 0 is far commoner than a quarter. */
static const float ALIAS = 0.25F;
static const float EARLIEST = -1.25F / 128;

/* The evidence, in nats, that it takes to leave the prefix, or the standing choice. */
static const float ALIAS_MARGIN = 3;
static const float STANDING_MARGIN = 10;

/* Between two noise levels, a wrong spread may gain this much by standing in for the right level.
 */
static const float MARGIN_PER_SAMPLE = 0.08F;

enum { BATCHES_PER_REVIEW = 8 };

typedef struct {
    stbc_glrt *glrt;
    const stbc_cvec *y;
    bool pooled; /* every lane gets the summed cost of the usable ones */
    unsigned usable;
    float delays[STBC_N_SPREADS][STBC_LANES];
    stbc_vec rough_costs[STBC_N_SPREADS]; /* at SCAN_NOISE, near those delays */
    stbc_vec costs[STBC_N_PRIORS];        /* at those delays, where known */
    bool known[STBC_N_PRIORS];
} prior_search;

stbc_prior stbc_prior_at(int index)
{
    return (stbc_prior){SPREADS[index / STBC_N_NOISES], NOISES[index % STBC_N_NOISES]};
}

/* -ln p(row), over disjoint windows of up to 2 blocks. */
static stbc_vec try_prior(const prior_search *search, int prior, const float *delays)
{
    stbc_glrt *glrt = search->glrt;
    STBC_CALL(stbc_advance_lanes, search->y, glrt->n_positions * glrt->n_slots, glrt->n_rx, delays,
              glrt->advanced);
    stbc_vec total = {0};
    for (const stbc_run *run = glrt->runs; run < glrt->runs + glrt->n_runs; run++) {
        const int blocks = STBC_MIN(run->count, STBC_MIN(glrt->blocks, 2));
        stbc_scorer *scorer = &glrt->scorers[blocks];
        stbc_scorer_use(scorer, prior, stbc_prior_at(prior));
        stbc_scorer_begin(scorer, glrt->advanced + run->first * glrt->n_slots * glrt->n_rx,
                          run->count / blocks, blocks);
        STBC_CALL(stbc_add_evidence, scorer, &total);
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

/* Finds a spread's delay among centres [8] + step (first ... first + count - 1). */
static void scan_delays(prior_search *search, int spread, const float *centres, float step,
                        int first, int count)
{
    stbc_vec costs[MAX_SCAN] = {0};
    for (int i = 0; i < count; i++) {
        const stbc_vec delays = *(const stbc_vec *)centres + (float)(first + i) * step;
        costs[i] = try_prior(search, spread * STBC_N_NOISES + SCAN_NOISE, (const float *)&delays);
    }
    for (int lane = 0; lane < STBC_LANES; lane++) {
        int best = 0;
        for (int i = 1; i < count; i++) {
            best = costs[i][lane] < costs[best][lane] ? i : best;
        }
        const float steps = (float)first + interpolate_least(costs, count, lane, best);
        search->delays[spread][lane] = centres[lane] + steps * step;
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
    int spread = stbc_least_cost(costs, STBC_N_SPREADS);
    int noise = SCAN_NOISE;
    int move = 0;
    do {
        for (int i = 0; i < STBC_COUNT(MOVES); i++) {
            costs[i] = cost_of_prior(search, spread + MOVES[i][0], noise + MOVES[i][1], lane);
        }
        move = stbc_least_cost(costs, STBC_COUNT(MOVES));
        spread += MOVES[move][0];
        noise += MOVES[move][1];
    } while (move != 0);
    return spread * STBC_N_NOISES + noise;
}

static void prefer_prefix(prior_search *search, stbc_prior_choice *choice, int lane)
{
    const float delay = choice->delay[lane];
    const stbc_prior chosen = stbc_prior_at(choice->prior[lane]);
    const double doubt = chosen.spread / 4 + (search->pooled ? 0 : chosen.noise * SCAN_STEP);
    const float alias = delay - ALIAS * floorf((delay - EARLIEST + (float)doubt) / ALIAS);
    if (alias != delay) {
        const stbc_vec aliases = vec_splat(alias);
        const int prior = choice->prior[lane];
        const float cost = try_prior(search, prior, (const float *)&aliases)[lane];
        choice->delay[lane] = cost < search->costs[prior][lane] + ALIAS_MARGIN ? alias : delay;
    }
}

/* Fills the wanted lanes of choice. */
static void search_priors(prior_search *search, unsigned wanted, stbc_prior_choice *choice)
{
    const float zeros[STBC_LANES] = {0};
    for (int i = 0; i < STBC_COUNT(SCANS); i++) {
        scan_delays(search, SCANS[i].spread, zeros, SCAN_STEP, SCANS[i].first, SCANS[i].count);
    }
    for (int i = 0; i < STBC_COUNT(FOLLOWS); i++) {
        scan_delays(search, FOLLOWS[i].spread, search->delays[FOLLOWS[i].parent], FOLLOWS[i].step,
                    -1, 3);
    }
    for (; wanted; wanted &= wanted - 1) {
        const int lane = __builtin_ctz(wanted);
        choice->prior[lane] = climb(search, lane);
        choice->delay[lane] = search->delays[choice->prior[lane] / STBC_N_NOISES][lane];
        prefer_prefix(search, choice, lane);
    }
}

void stbc_review_standing_prior(stbc_glrt *glrt, const stbc_cvec *y, unsigned usable)
{
    prior_search search = {.glrt = glrt, .y = y, .usable = usable, .pooled = true};
    stbc_prior_choice choice = {0};
    search_priors(&search, 1, &choice);
    glrt->standing.prior = choice.prior[0];
    glrt->standing.delay = choice.delay[0];
    glrt->standing.age = 0;
}

/* The standing spread, with the noise level that suits one lane. */
static int fit_noise(prior_search *search, int prior, int lane)
{
    const int spread = prior / STBC_N_NOISES;
    int noise = prior % STBC_N_NOISES;
    for (int step = 1; step >= -1; step -= 2) {
        while (cost_of_prior(search, spread, noise + step, lane) <
               cost_of_prior(search, spread, noise, lane)) {
            noise += step;
        }
    }
    return spread * STBC_N_NOISES + noise;
}

/* Returns the lanes that leave the standing choice, which choice holds at first. */
static unsigned choose_for_rows(stbc_glrt *glrt, unsigned usable, stbc_prior_choice *choice)
{
    const stbc_standing_prior *standing = &glrt->standing;
    prior_search kept = {.glrt = glrt, .y = glrt->y};
    memcpy(kept.delays[standing->prior / STBC_N_NOISES], choice->delay, sizeof choice->delay);
    const double latest = standing->delay + stbc_prior_at(standing->prior).spread / 2;
    const bool admits_aliases = latest > ALIAS - SCAN_STEP;
    unsigned doubtful = usable;
    for (unsigned left = standing->exists ? usable : 0; left; left &= left - 1) {
        const int lane = __builtin_ctz(left);
        choice->prior[lane] = fit_noise(&kept, standing->prior, lane);
        const int noise = choice->prior[lane] % STBC_N_NOISES;
        if (!admits_aliases && noise >= STBC_MAX(LOW_NOISE, standing->prior % STBC_N_NOISES)) {
            doubtful ^= 1U << lane; /* it fits too well for another choice to matter */
        }
    }
    prior_search search = {.glrt = glrt, .y = glrt->y};
    stbc_prior_choice own = {0};
    if (doubtful) {
        search_priors(&search, doubtful, &own);
    }
    const int n_samples = glrt->n_positions * glrt->n_slots * glrt->n_rx;
    const float margin = STANDING_MARGIN + MARGIN_PER_SAMPLE * (float)n_samples;
    unsigned leaving = 0;
    for (; doubtful; doubtful &= doubtful - 1) {
        const int lane = __builtin_ctz(doubtful);
        const float cost = search.costs[own.prior[lane]][lane];
        if (!standing->exists || cost + margin < kept.costs[choice->prior[lane]][lane]) {
            choice->prior[lane] = own.prior[lane];
            choice->delay[lane] = own.delay[lane];
            leaving |= 1U << lane;
        }
    }
    return leaving;
}

/* A standing choice holds only if most rows of its batch chose a delay near it. */
static bool has_support(const stbc_standing_prior *standing)
{
    int n_near = 0;
    for (int row = 0; row < STBC_LANES; row++) {
        n_near += standing->usable >> row & 1 &&
                  fabsf(standing->delays[row] - standing->delay) < SCAN_STEP;
    }
    return 4 * n_near >= 3 * __builtin_popcount(standing->usable);
}

/* Adds rows to the batch. A full one is reviewed if many of its rows left, and now and then. */
static void add_to_batch(stbc_glrt *glrt, const float *delays, int n_rows, unsigned usable,
                         unsigned leaving)
{
    stbc_standing_prior *standing = &glrt->standing;
    memcpy(standing->delays + standing->n_rows, delays, n_rows * sizeof *delays);
    for (int i = 0; i < glrt->n_positions * glrt->n_slots * glrt->n_rx; i++) {
        for (int lane = 0; lane < n_rows; lane++) {
            cvec_set(&glrt->batch[i], standing->n_rows + lane, cvec_get(&glrt->y[i], lane));
        }
    }
    standing->usable |= usable << standing->n_rows;
    standing->n_leaving += __builtin_popcount(leaving);
    standing->n_rows += n_rows;
    if (standing->n_rows < STBC_LANES) {
        return;
    }
    const bool due = ++standing->age >= BATCHES_PER_REVIEW;
    if (standing->usable &&
        (due || 3 * standing->n_leaving > __builtin_popcount(standing->usable))) {
        stbc_review_standing_prior(glrt, glrt->batch, standing->usable);
        standing->exists = has_support(standing);
    }
    standing->age = STBC_MIN(standing->age, BATCHES_PER_REVIEW);
    standing->n_rows = 0;
    standing->n_leaving = 0;
    standing->usable = 0;
}

stbc_prior_choice stbc_choose_priors(stbc_glrt *glrt, int n_rows, unsigned usable)
{
    stbc_prior_choice choice;
    for (int lane = 0; lane < STBC_LANES; lane++) {
        choice.prior[lane] = glrt->standing.prior;
        choice.delay[lane] = glrt->standing.delay;
    }
    if (!glrt->standing.is_held) {
        const unsigned leaving = choose_for_rows(glrt, usable, &choice);
        add_to_batch(glrt, choice.delay, n_rows, usable, leaving);
    }
    return choice;
}

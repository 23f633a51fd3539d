/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The blind receiver's slow efforts: each tries many solutions on a stretch of the payload. */
#include "frame/receivers/blind/efforts.h"

#include "estimate/blind/flatten.h"

#include <string.h>

/* Stretches, in OFDM symbols. A short one suffers less from drift, and a long one from noise. */
enum { BRIEF_STRETCH = 4, SHORT_STRETCH = 24, LONG_STRETCH = 80 };

/* With more headroom than this, a frame may fail from Doppler rather than from noise. */
static const float DRIFT_LIMITED = 1.8F;

/* A search on more rows than this makes light tries, which save more frames for their work. On
 * fewer, thorough ones cost little, and each block must be made the most of. */
enum { FEW_ROWS = 4 };

/* Few slips are needed, since the CRC says when a solution is right. Those that would lose more
 * than the first of these, in nats, are almost never there. From the second up they are so
 * often there that they are tried before a costly probe. */
enum { MAX_SLIPS = 3 };
static const float LEAST_SLIP_GAIN = -10;
static const float LIKELY_SLIP_GAIN = -4;

/* Blocks that span this many carriers are flattened before the searches. Shorter ones seldom need
 * it, and under some codes it bends them, so it is their last resort. Its tries are costly. */
enum { LONG_BLOCK = 6, FLATTENED_TRIES = 3 };

/* A solution this many nats ahead of the best so far is worth more than one sweep. */
static const double CLEAR_GAIN = 3;

/* How long to go on. Each of these trades failed frames' time for a few saved. */
typedef struct {
    int tries; /* times those of the table of searches */
    int agreements;
    double outside_chance; /* a solution this many nats behind the best is still worth a sweep */
} persistence;

/* LDPC decodes so near to capacity that the evidence is a poor guide, and its checks must choose.
 */
static persistence persistence_for(const stbc_job *job)
{
    return codec_of(job)->gives_beliefs ? (persistence){3, 6, 15} : (persistence){1, 2, 12};
}

typedef struct {
    int n_symbols;
    int max_tries;
} search_plan;

/* Only a frame that is strong and long has much to gain from the shorter stretches. */
static search_plan plan_search(const stbc_blind_receiver *receiver, const stbc_job *job, int index)
{
    static const search_plan AGAINST_NOISE[STBC_N_SEARCHES] = {
        {LONG_STRETCH, 6}, {LONG_STRETCH, 16}, {SHORT_STRETCH, 4}};
    static const search_plan AGAINST_DRIFT[STBC_N_SEARCHES] = {
        {SHORT_STRETCH, 4}, {LONG_STRETCH, 4}, {SHORT_STRETCH, 16}, {BRIEF_STRETCH, 8}};
    const bool is_short = job->grid->n_rows * job->grid->symbols_per_row <= SHORT_STRETCH;
    if (receiver->is_drift_limited && (index > STBC_FIRST_SEARCH || !is_short)) {
        return AGAINST_DRIFT[index];
    }
    return AGAINST_NOISE[index];
}

static void lighten(stbc_search_limits *limits, const stbc_job *job)
{
    limits->growth.beam = is_dense(job) ? 6 : 3;
    limits->growth.max_starts /= 2;
    limits->growth.max_guesses /= 2;
    limits->growth.iterations = 2;
    limits->growth.order = 10;
    limits->polishing = (stbc_polishing){.n_rounds = 2, .n_passes = 2, .order = 10};
    limits->least_slip_gain = LEAST_SLIP_GAIN;
}

/* Its tries are cheap, but so alike that more would seldom find anything new. */
static void follow_outline(stbc_search_limits *limits, search_plan plan)
{
    limits->max_tries = plan.max_tries;

    limits->growth = BY_OUTLINE;
    limits->growth.beam = 6;
    limits->growth.order = limits->polishing.order;
    limits->polishing.n_passes = 3;
}

/* A later search is skipped if the frame is so short that its stretch would be the same. */
static bool begin_search(stbc_blind_receiver *receiver, const stbc_job *job, int index)
{
    stbc_stretch *stretch = &receiver->stretch;
    const search_plan plan = plan_search(receiver, job, index);
    const int n_rows =
        STBC_MIN((int)stbc_ceil_div(plan.n_symbols, job->grid->symbols_per_row), job->grid->n_rows);
    if (n_rows == 0 ||
        (index > STBC_FIRST_SEARCH && n_rows == stretch->solver.subbands.grid.n_rows)) {
        return false;
    }
    stbc_search_limits limits = stbc_thorough_limits(job->grid->link);
    limits.usual = stretch->usual;
    limits.max_delay = stbc_max_delay(&job->frame->reception->layout);
    limits.max_tries = persistence_for(job).tries * plan.max_tries;
    limits.n_agreements = persistence_for(job).agreements;
    limits.max_slips = MAX_SLIPS;
    if (n_rows > FEW_ROWS && job->grid->link.is_orthogonal) {
        lighten(&limits, job);
    }
    if (index == STBC_OUTLINE_SEARCH) {
        follow_outline(&limits, plan);
    }
    receiver->search = (stbc_search){.solver = &stretch->solver, .limits = limits};
    receiver->tracked_evidence = -INFINITY;
    return stbc_stretch_load_still(stretch, job, n_rows) && headroom(receiver, job) > 1;
}

/* A new solution gets a sweep or two. The best gets them all once another growth confirms it. */
static void propose_tried(stbc_blind_receiver *receiver, const stbc_job *job,
                          const stbc_solution *solution, stbc_candidate *candidate)
{
    const stbc_solution *best = &receiver->stretch.solver.best;
    if (receiver->search.last_was_same) {
        if (receiver->search.n_agreements > 0 && !receiver->has_had_all_sweeps) {
            receiver->has_had_all_sweeps = true;
            stbc_blind_propose(receiver, job, best, ALL_SWEEPS, candidate);
        }
    } else if (solution->evidence > receiver->tracked_evidence + CLEAR_GAIN) {
        receiver->tracked_evidence = solution->evidence;
        receiver->has_had_all_sweeps = receiver->is_drift_limited;
        stbc_blind_propose(receiver, job, solution,
                           receiver->is_drift_limited ? ALL_SWEEPS : REFINED_SWEEP, candidate);
    } else if (solution->evidence > best->evidence - persistence_for(job).outside_chance) {
        stbc_blind_propose(receiver, job, solution, ONE_SWEEP, candidate);
    }
}

bool stbc_offer_searched(void *state, const stbc_job *job, int index, int n_offered,
                         stbc_candidate *candidate)
{
    stbc_blind_receiver *receiver = state;
    if (n_offered == 0 && index == STBC_OUTLINE_SEARCH) {
        receiver->is_drift_limited = headroom(receiver, job) > DRIFT_LIMITED;
    }
    if (n_offered == 0) {
        receiver->has_solution = (index != STBC_OUTLINE_SEARCH || shows_outline(job)) &&
                                 begin_search(receiver, job, index);
    }
    const stbc_solution *solution =
        receiver->has_solution ? stbc_search_next(&receiver->search) : NULL;
    if (solution && n_offered == 0 && has_costly_probe(job)) {
        solution = stbc_search_mend(&receiver->search, LIKELY_SLIP_GAIN);
    }
    receiver->has_solution &= receiver->search.n_tries > 0;
    if (solution) {
        propose_tried(receiver, job, solution, candidate);
    }
    return solution != NULL;
}

/* ---- Blocks that span carriers ---- */

static bool flatten(stbc_blind_receiver *receiver, const stbc_job *job)
{
    stbc_solver *solver = &receiver->stretch.solver;
    stbc_local_estimators *local = &solver->starter.estimators[job->grid->link.modulation];
    receiver->flat.link = job->grid->link;
    receiver->flat.n_rows = job->grid->n_rows;
    return receiver->flat.y && local->has_form &&
           stbc_buy(job->work, stbc_flatten_cost(job->grid, job->grid->n_rows)) &&
           STBC_CALL(stbc_flatten_blocks, job->grid, &local->form, solver->blocks, &receiver->flat);
}

/* Each position may be solved by itself, since the slopes across the blocks then join them. */
bool stbc_offer_flattened(void *state, const stbc_job *job, int for_long_blocks, int n_offered,
                          stbc_candidate *candidate)
{
    stbc_blind_receiver *receiver = state;
    stbc_solver *solver = &receiver->stretch.solver;
    const stbc_job flat_job = {job->frame, &receiver->flat, job->tracker, job->llrs, job->work};
    if (n_offered == 0) {
        const bool is_long = stbc_block_span(&job->frame->reception->layout) >= LONG_BLOCK;
        if (is_long != for_long_blocks || !flatten(receiver, job) ||
            !begin_search(receiver, &flat_job, STBC_FIRST_SEARCH)) {
            return false;
        }
        receiver->search.limits.max_tries = FLATTENED_TRIES;
        receiver->search.limits.max_slips = 0;
        receiver->search.limits.growth.restarts = true;
    }
    const stbc_solution *solution = stbc_search_next(&receiver->search);
    if (solution == &solver->best) {
        const size_t size = sizeof(stbc_cvec) * stbc_channel_groups(job->frame->reception);
        memcpy(solver->splice.channel, solution->channel, size);
        stbc_spend(job->work,
                   stbc_flatten_cost(job->grid, STBC_MIN(job->grid->n_rows, STBC_FLATTENED_ROWS)));
        STBC_CALL(stbc_join_positions, job->grid, solver->symmetries, solver->splice.channel);
        stbc_blind_propose(receiver, &flat_job, &solver->splice, ALL_SWEEPS, candidate);
    }
    return solution != NULL;
}

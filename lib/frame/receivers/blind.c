/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Acquires the channel from a stretch of the payload's first rows.
 *
 * One quick growth serves most frames. Only if the CRC fails do the searches begin.
 *
 * A weak frame turns by radians while it lasts, which blurs its constellation. Even a channel
 * that is wrong in places lets the tracker follow that turn, so each search works on rows from
 * which the last sweep's drift has been taken out.
 *
 * Very short frames give it too little to go by. It loses some 64QAM frames of one row on one
 * antenna, or of under four rows of a rate-1/2 code with SFBC, and some frames of two or three
 * rows whose band holds dozens of fades. */
#include "frame/receivers/stretch.h"

#include "estimate/blind/flatten.h"
#include "estimate/blind/search.h"
#include "fec/codec.h"

#include <limits.h>
#include <string.h>

/* Stretches, in OFDM symbols. A short one suffers less from drift, and a long one from noise. */
enum { BRIEF_STRETCH = 4, SHORT_STRETCH = 24, LONG_STRETCH = 80 };

/* Rows for the quick growths. More are surer and slower, but the drift is not yet out of them. */
enum { HASTY_ROWS = 4, CAREFUL_ROWS = 12 };

/* From this SNR at each decision, a frame is strong: with QPSK a hasty growth serves, a denser one
 * needs no polish, and a few bytes rank the symmetries. */
static const float STRONG = 12;
enum { STRONG_PROBE_BYTES = 8, WEAK_PROBE_BYTES = 32 };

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

/* How long to go on. Each of these trades failed frames' time for a few saved. */
typedef struct {
    float coding_gap; /* the least SNR at which a payload decodes, over what capacity asks for */
    int tries;        /* times those of the table of searches */
    int agreements;
    double outside_chance; /* a solution this many nats behind the best is still worth a sweep */
} persistence;

/* LDPC decodes so near to capacity that the evidence is a poor guide, and its checks must choose.
 */
static const persistence USUAL = {1.4F, 1, 2, 12};
static const persistence WITH_LDPC = {1, 3, 6, 15};

/* A dense frame seldom decodes with less than this many times that gap, so it is left to the
 * searches. Less spends many starts on frames that fail, and more leaves good ones to the budget.
 */
static const float DENSE_GAP = 1.5F;

/* With more headroom than this, a frame may fail from Doppler rather than from noise. */
static const float DRIFT_LIMITED = 1.8F;

/* A solution this many nats ahead of the best so far is worth more than one sweep. */
static const double CLEAR_GAIN = 3;

/* The first few of stbc_all_sweeps(). */
enum { ONE_SWEEP = 1, REFINED_SWEEP = 2, ALL_SWEEPS = INT_MAX };

/* A growth with few guesses, or many basins, is lost wherever its prediction is too sure. */
static const float HEAVY_TAIL = 3 * STBC_USUAL_TAIL;

typedef struct {
    stbc_stretch stretch;
    stbc_grid flat; /* has room only where blocks span carriers */

    /* The frame in hand. */
    bool is_drift_limited;
    stbc_search search;
    bool has_solution;       /* from the last effort, in the solver's best */
    double tracked_evidence; /* of the best solution that has had more than one sweep */
    bool has_had_all_sweeps;
} blind_receiver;

static void *create(const stbc_reception *reception, const char *name, stbc_arena *arena,
                    stbc_error *error)
{
    (void)name;
    blind_receiver *receiver = NULL;
    if (!STBC_ALLOC(arena, receiver, 1) ||
        !stbc_stretch_init(&receiver->stretch, reception, arena, error)) {
        return NULL;
    }
    if (stbc_block_span(&reception->layout) > 1) {
        receiver->flat = stbc_reception_grid(reception, arena);
    }
    return receiver;
}

static persistence persistence_for(const stbc_job *job)
{
    return stbc_codec_of(job->frame->opening.header.fec)->gives_beliefs ? WITH_LDPC : USUAL;
}

/* Below 1 the frame is hopeless. */
static float headroom(const blind_receiver *receiver, const stbc_job *job)
{
    return stbc_stretch_headroom(&receiver->stretch, job, persistence_for(job).coding_gap);
}

static bool is_strong(const blind_receiver *receiver)
{
    return stbc_stretch_decision_snr(&receiver->stretch) > STRONG;
}

static bool is_dense(const stbc_job *job)
{
    return job->grid->link.modulation > STBC_QPSK;
}

/* Whether the codec needs the whole payload to rank the symmetries. */
static bool has_costly_probe(const stbc_job *job)
{
    const stbc_codec *codec = stbc_codec_of(job->frame->opening.header.fec);
    return codec->misfit && !codec->is_sequential;
}

static void propose(blind_receiver *receiver, const stbc_job *job, const stbc_solution *solution,
                    int n_sweeps, stbc_candidate *candidate)
{
    candidate->grid = job->grid;
    candidate->start = stbc_stretch_start(&receiver->stretch, job, solution->channel);
    candidate->sweeps = stbc_all_sweeps();
    candidate->sweeps.count = STBC_MIN(n_sweeps, candidate->sweeps.count);
    candidate->symmetries = receiver->stretch.solver.symmetries;
    candidate->probe_bytes = STBC_MAX_PROBE_BYTES;
}

/* ---- Quick growths ---- */

static const stbc_growth HASTY = {.beam = 1,
                                  .max_starts = STBC_LANES,
                                  .max_guesses = STBC_LANES,
                                  .iterations = 1,
                                  .order = 4,
                                  .coarseness = 2.5F,
                                  .anchor = STBC_STRONGEST};

static bool propose_quickly(blind_receiver *receiver, const stbc_job *job,
                            stbc_candidate *candidate)
{
    propose(receiver, job, &receiver->stretch.solver.best, ONE_SWEEP, candidate);
    candidate->probe_bytes = is_strong(receiver) ? STRONG_PROBE_BYTES : WEAK_PROBE_BYTES;
    return true;
}

/* The first effort, which also begins the frame. */
static bool offer_hasty(void *state, const stbc_job *job, int unused, int n_offered,
                        stbc_candidate *candidate)
{
    (void)unused;
    blind_receiver *receiver = state;
    stbc_stretch *stretch = &receiver->stretch;
    if (n_offered > 0) {
        return false;
    }
    stbc_stretch_open(stretch, job);
    stbc_solution *solution = &stretch->solver.best;
    solution->profile = stretch->usual;
    solution->profile.tail = HEAVY_TAIL;
    receiver->has_solution = !is_dense(job) && stbc_stretch_load(stretch, job, HASTY_ROWS) &&
                             is_strong(receiver) &&
                             stbc_solver_grow(&stretch->solver, HASTY, solution);
    return receiver->has_solution && propose_quickly(receiver, job, candidate);
}

/* A hopeless frame gets few starts and guesses, since they would only cost. */
static bool grow_carefully(blind_receiver *receiver, const stbc_job *job)
{
    const stbc_polishing brief = {.n_rounds = 2, .n_passes = 2, .order = 8};
    const float gap = persistence_for(job).coding_gap * (is_dense(job) ? DENSE_GAP : 1);
    const bool has_hope = stbc_stretch_headroom(&receiver->stretch, job, gap) > 1;
    const bool has_many_basins = has_hope && is_dense(job);
    const stbc_growth careful = {.beam = has_many_basins ? 6 : 2,
                                 .max_starts =
                                     has_hope ? stbc_count_starts(job->grid->link) / 2 : STBC_LANES,
                                 .max_guesses = has_many_basins ? 3 * STBC_LANES : STBC_LANES,
                                 .iterations = is_strong(receiver) && !is_dense(job) ? 2 : 1,
                                 .order = 8,
                                 .coarseness = 1,
                                 .anchor = STBC_STRONGEST};
    stbc_solver *solver = &receiver->stretch.solver;
    solver->best.profile = receiver->stretch.usual;
    solver->best.profile.tail = has_many_basins ? HEAVY_TAIL : STBC_USUAL_TAIL;
    if (!stbc_solver_grow(solver, careful, &solver->best)) {
        return false;
    }
    return !has_many_basins || is_strong(receiver) ||
           stbc_solver_polish(solver, brief, &solver->best);
}

/* A weak frame's first growth is wrong half the time, and to learn that from a costly probe takes
 * as long as a search's first try. */
static bool is_too_rough(const blind_receiver *receiver, const stbc_job *job)
{
    return has_costly_probe(job) && !is_dense(job) && !is_strong(receiver) &&
           headroom(receiver, job) > 1;
}

static bool offer_careful(void *state, const stbc_job *job, int unused, int n_offered,
                          stbc_candidate *candidate)
{
    (void)unused;
    blind_receiver *receiver = state;
    stbc_stretch *stretch = &receiver->stretch;
    if (n_offered > 0) {
        return false;
    }
    stbc_stretch_time_finely(stretch, job);
    receiver->has_solution =
        stbc_stretch_load(stretch, job, CAREFUL_ROWS) && grow_carefully(receiver, job);
    receiver->is_drift_limited = headroom(receiver, job) > DRIFT_LIMITED;
    if (receiver->has_solution && is_too_rough(receiver, job)) {
        stbc_stretch_find_drift(stretch, job, stretch->solver.best.channel);
        receiver->has_solution = false;
    }
    return receiver->has_solution && propose_quickly(receiver, job, candidate);
}

/* ---- Searches ---- */

enum { FIRST_SEARCH, SECOND_SEARCH, THIRD_SEARCH, N_SEARCHES };

typedef struct {
    int n_symbols;
    int max_tries;
} search_plan;

/* Only a frame that is strong and long has much to gain from the shorter stretches. */
static search_plan plan_search(const blind_receiver *receiver, const stbc_job *job, int index)
{
    static const search_plan AGAINST_NOISE[N_SEARCHES] = {{LONG_STRETCH, 16}, {SHORT_STRETCH, 4}};
    static const search_plan AGAINST_DRIFT[N_SEARCHES] = {
        {LONG_STRETCH, 4}, {SHORT_STRETCH, 16}, {BRIEF_STRETCH, 8}};
    const bool is_short = job->grid->n_rows * job->grid->symbols_per_row <= SHORT_STRETCH;
    if (receiver->is_drift_limited && (index > FIRST_SEARCH || !is_short)) {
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

/* A later search is skipped if the frame is so short that its stretch would be the same. */
static bool begin_search(blind_receiver *receiver, const stbc_job *job, int index)
{
    stbc_stretch *stretch = &receiver->stretch;
    const search_plan plan = plan_search(receiver, job, index);
    const int n_rows =
        STBC_MIN((int)stbc_ceil_div(plan.n_symbols, job->grid->symbols_per_row), job->grid->n_rows);
    if (n_rows == 0 || (index > FIRST_SEARCH && n_rows == stretch->solver.subbands.grid.n_rows)) {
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
    receiver->search = (stbc_search){.solver = &stretch->solver, .limits = limits};
    receiver->tracked_evidence = -INFINITY;
    return stbc_stretch_load_still(stretch, job, n_rows) && headroom(receiver, job) > 1;
}

/* A new solution gets a sweep or two. The best gets them all once another growth confirms it. */
static void propose_tried(blind_receiver *receiver, const stbc_job *job,
                          const stbc_solution *solution, stbc_candidate *candidate)
{
    const stbc_solution *best = &receiver->stretch.solver.best;
    if (receiver->search.last_was_same) {
        if (receiver->search.n_agreements > 0 && !receiver->has_had_all_sweeps) {
            receiver->has_had_all_sweeps = true;
            propose(receiver, job, best, ALL_SWEEPS, candidate);
        }
    } else if (solution->evidence > receiver->tracked_evidence + CLEAR_GAIN) {
        receiver->tracked_evidence = solution->evidence;
        receiver->has_had_all_sweeps = receiver->is_drift_limited;
        propose(receiver, job, solution, receiver->is_drift_limited ? ALL_SWEEPS : REFINED_SWEEP,
                candidate);
    } else if (solution->evidence > best->evidence - persistence_for(job).outside_chance) {
        propose(receiver, job, solution, ONE_SWEEP, candidate);
    }
}

static bool offer_searched(void *state, const stbc_job *job, int index, int n_offered,
                           stbc_candidate *candidate)
{
    blind_receiver *receiver = state;
    if (n_offered == 0) {
        receiver->has_solution = begin_search(receiver, job, index);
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

/* The twins of the last effort's best solution, which only the FEC can tell from it. The first is
 * that solution itself, if it has sweeps to come. */
static bool offer_twin(void *state, const stbc_job *job, int n_sweeps, int n_offered,
                       stbc_candidate *candidate)
{
    blind_receiver *receiver = state;
    stbc_solver *solver = &receiver->stretch.solver;
    const int twin = n_offered + (n_sweeps == ONE_SWEEP || receiver->has_had_all_sweeps);
    if (!receiver->has_solution || twin >= stbc_solver_find_twins(solver)) {
        return false;
    }
    stbc_solver_take_twin(solver, twin);
    propose(receiver, job, &solver->trial, n_sweeps, candidate);
    return true;
}

/* ---- Blocks that span carriers ---- */

static bool flatten(blind_receiver *receiver, const stbc_job *job)
{
    stbc_solver *solver = &receiver->stretch.solver;
    stbc_local_estimators *local = &solver->starter.estimators[job->grid->link.modulation];
    receiver->flat.link = job->grid->link;
    receiver->flat.n_rows = job->grid->n_rows;
    return receiver->flat.y && local->has_form &&
           stbc_buy(job->work, stbc_flatten_cost(job->grid, job->grid->n_rows)) &&
           STBC_CALL(stbc_flatten_blocks, job->grid, &local->form, solver->blocks, &receiver->flat);
}

/* A search on SFBC blocks that have been flattened. Each position may be solved by itself, since
 * the slopes across the blocks then join them. */
static bool offer_flattened(void *state, const stbc_job *job, int for_long_blocks, int n_offered,
                            stbc_candidate *candidate)
{
    blind_receiver *receiver = state;
    stbc_solver *solver = &receiver->stretch.solver;
    const stbc_job flat_job = {job->frame, &receiver->flat, job->tracker, job->llrs, job->work};
    if (n_offered == 0) {
        const bool is_long = stbc_block_span(&job->frame->reception->layout) >= LONG_BLOCK;
        if (is_long != for_long_blocks || !flatten(receiver, job) ||
            !begin_search(receiver, &flat_job, FIRST_SEARCH)) {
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
        propose(receiver, &flat_job, &solver->splice, ALL_SWEEPS, candidate);
    }
    return solution != NULL;
}

static const stbc_effort EFFORTS[] = {
    {offer_hasty, 0},         {offer_twin, ONE_SWEEP},
    {offer_careful, 0},       {offer_twin, ONE_SWEEP},
    {offer_flattened, true},  {offer_searched, FIRST_SEARCH},
    {offer_twin, ALL_SWEEPS}, {offer_searched, SECOND_SEARCH},
    {offer_twin, ALL_SWEEPS}, {offer_searched, THIRD_SEARCH},
    {offer_twin, ALL_SWEEPS}, {offer_flattened, false},
};

const stbc_receiver_kind stbc_receiver_blind = {
    .name = "blind",
    .create = create,
    .searches_long = true,
    .efforts = EFFORTS,
    .n_efforts = STBC_COUNT(EFFORTS),
};

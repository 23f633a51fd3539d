/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Acquires the channel from a stretch of the payload's first rows. Of the opening it takes the
 * noise and the rates of drift, and never the channel.
 *
 * One quick growth on a few rows serves most frames. Only if the CRC fails do the searches begin.
 */
#include "frame/receivers/receiver.h"

#include "code/identify.h"
#include "estimate/blind/flatten.h"
#include "estimate/blind/search.h"
#include "fec/codec.h"

#include <string.h>

/* Stretches, in OFDM symbols. A short one suffers less from drift, and a long one from noise. */
enum { BRIEF_STRETCH = 4, SHORT_STRETCH = 24, LONG_STRETCH = 80 };

/* Rows for the quick growths. More are surer, and slow down every frame. */
enum { HASTY_ROWS = 4, CAREFUL_ROWS = 12 };

/* Bytes that rank the symmetries after a quick growth. So few do on a strong frame, and cost
 * little. */
enum { QUICK_PROBE_BYTES = 8 };

/* Few slips are needed, since the CRC says when a solution is right. */
enum { MAX_SLIPS = 3 };

/* Blocks that span this many carriers are flattened before the searches. Shorter ones seldom need
 * it, and under some codes it bends them, so it is their last resort. Its tries are costly. */
enum { LONG_BLOCK = 6, FLATTENED_TRIES = 3 };

/* How long to go on. Each of these trades failed frames' time for a few saved. */
typedef struct {
    float coding_gap; /* no payload decodes with less than this times the SNR that capacity asks for
                       */
    int tries;        /* times those of the table of searches */
    int agreements;
    double outside_chance; /* a solution this many nats behind the best is still worth a sweep */
} persistence;

/* LDPC decodes so near to capacity that the evidence is a poor guide, and its checks must choose.
 */
static const persistence USUAL = {1.4F, 1, 2, 12};
static const persistence WITH_LDPC = {1, 3, 6, 30};

/* With more headroom than this, a frame fails from drift rather than from noise. */
static const float DRIFT_LIMITED = 1.8F;

/* A solution this many nats ahead of the best so far is worth all sweeps. */
static const double CLEAR_GAIN = 3;

/* The usual delays span this many samples times the root of the FFT size: longer transforms are
 * chosen for longer delays, but with room to spare. A quick growth allows for a heavier tail, since
 * it has no second try at the width. */
static const float USUAL_SPREAD = 0.75F;
static const float QUICK_TAIL = 3 * STBC_USUAL_TAIL;

typedef struct {
    stbc_symmetries symmetries[STBC_N_MODULATIONS];
    stbc_solver solver;
    stbc_vec *interference; /* [n_groups] */
    stbc_vec *weights;      /* [n_groups] */
    stbc_grid flat;         /* has room only where blocks span carriers */

    /* The frame in hand. */
    float noise;
    bool is_drift_limited;
    stbc_search search;
    bool has_solution;       /* from the last effort, in solver.best */
    double tracked_evidence; /* of the best solution that has had all sweeps */
} blind_receiver;

static void *create(const stbc_reception *reception, const char *name, stbc_arena *arena,
                    stbc_error *error)
{
    (void)name;
    stbc_link link = reception->largest.link;
    blind_receiver *receiver = NULL;
    /* A user's own code may be meant for BPSK alone. */
    const bool is_custom = strcmp(link.code->info.name, "custom") == 0;
    link.modulation = is_custom ? STBC_BPSK : stbc_full_modulation(link.code);
    if (!stbc_check_separable(link, error) || !STBC_ALLOC(arena, receiver, 1)) {
        return NULL;
    }
    stbc_solver_init(&receiver->solver, link, reception->largest.n_lanes, arena);
    STBC_ALLOC(arena, receiver->interference, reception->largest.n_groups);
    STBC_ALLOC(arena, receiver->weights, reception->largest.n_groups);
    if (stbc_block_span(&reception->layout) > 1) {
        receiver->flat = stbc_reception_grid(reception, arena);
    }
    for (int i = 0; i < STBC_N_MODULATIONS; i++) {
        link.modulation = i;
        if (stbc_code_check_modulation(link.code, link.modulation, NULL) != STBC_OK) {
            continue;
        }
        stbc_starter_init(&receiver->solver.starter, link, STBC_MAX_SUBBAND_BLOCKS, arena);
        if (stbc_symmetries_init(&receiver->symmetries[i], link, arena, error) != STBC_OK) {
            return NULL;
        }
    }
    return receiver;
}

/* Gives the solver the first rows. Returns false if they hold no signal, or NaN. */
static bool load_rows(blind_receiver *receiver, const stbc_job *job, int n_rows)
{
    const stbc_opening *opening = &job->frame->opening;
    stbc_grid stretch = *job->grid;
    stretch.n_rows = STBC_MIN(n_rows, stretch.n_rows);
    receiver->noise = STBC_CALL(stbc_lane_noise, opening->noise, stretch.n_lanes, opening->n_looks,
                                receiver->interference, receiver->weights);
    for (int group = 0; group < stretch.n_groups; group++) {
        receiver->interference[group] -= receiver->noise;
    }
    receiver->tracked_evidence = -INFINITY;
    stbc_solver_count_in(&receiver->solver, job->work);
    return stbc_solver_load(&receiver->solver, &stretch, receiver->interference,
                            &receiver->symmetries[stretch.link.modulation], receiver->noise);
}

static persistence persistence_for(const stbc_job *job)
{
    return stbc_codec_of(job->frame->opening.header.fec)->gives_beliefs ? WITH_LDPC : USUAL;
}

/* The channel's capacity over the payload's rate. Below 1 the frame is hopeless. */
static float headroom(const blind_receiver *receiver, const stbc_job *job)
{
    const stbc_link link = job->grid->link;
    const stbc_frame_header *header = &job->frame->opening.header;
    const float snr = STBC_MAX(receiver->solver.subbands.power / receiver->noise - 1, 0);
    const float capacity = log2f(1 + snr / persistence_for(job).coding_gap * link.n_rx *
                                         link.n_slots * 2 / link.n_parts);
    const float rate = 8.0F * (header->n_bytes + STBC_CRC_BYTES) / stbc_sent_bits(header);
    return capacity / (rate * stbc_modulation_bits(link.modulation));
}

/* In cycles per carrier. */
static float usual_width(const stbc_job *job)
{
    const stbc_layout *layout = &job->frame->reception->layout;
    return STBC_MIN(USUAL_SPREAD * sqrtf(layout->fft_size), layout->prefix + 2.0F) /
           layout->fft_size;
}

/* A solution has the phase of its stretch's middle, which is where a drift starts from. */
static stbc_drift from_middle(stbc_drift drift, int n_symbols)
{
    drift.value = drift.variance = drift.covariance = 0;
    stbc_drift_advance(&drift, -0.5F * n_symbols);
    drift.variance += drift.wander * n_symbols;
    return drift;
}

static void propose(const blind_receiver *receiver, const stbc_job *job,
                    const stbc_solution *solution, bool has_all_sweeps, stbc_candidate *candidate)
{
    const int n_symbols = receiver->solver.subbands.grid.n_rows * job->grid->symbols_per_row;
    stbc_tracker_start *start = &candidate->start;
    candidate->grid = job->grid;
    *start = stbc_start_from(&job->frame->opening, solution->channel,
                             STBC_MIN(n_symbols, SHORT_STRETCH));
    start->instant = stbc_grid_middle(&receiver->solver.subbands.grid);
    start->phase = from_middle(start->phase, n_symbols);
    start->slope = from_middle(start->slope, n_symbols);
    candidate->sweeps = stbc_all_sweeps();
    candidate->sweeps.count = has_all_sweeps ? candidate->sweeps.count : 1;
    candidate->symmetries = receiver->solver.symmetries;
    candidate->probe_bytes = STBC_MAX_PROBE_BYTES;
}

/* One growth on this many rows, with no polish. */
static bool offer_quick(void *state, const stbc_job *job, int n_rows, int n_offered,
                        stbc_candidate *candidate)
{
    blind_receiver *receiver = state;
    stbc_solution *solution = &receiver->solver.best;
    const stbc_link link = job->grid->link;
    const stbc_growth hasty = {.beam = 1,
                               .max_starts = STBC_LANES,
                               .max_guesses = STBC_LANES,
                               .iterations = 1,
                               .order = 4,
                               .coarseness = 2.5F,
                               .anchor = STBC_STRONGEST};
    const stbc_growth careful = {.beam = 4,
                                 .max_starts = stbc_count_starts(link) / 2,
                                 .max_guesses = 16,
                                 .iterations = 1,
                                 .order = 8,
                                 .coarseness = 1,
                                 .anchor = STBC_STRONGEST};
    const bool is_hasty = n_rows == HASTY_ROWS;
    if (n_offered > 0 || (is_hasty && link.modulation > STBC_QPSK)) {
        return false;
    }
    receiver->has_solution = load_rows(receiver, job, n_rows);
    receiver->is_drift_limited = headroom(receiver, job) > DRIFT_LIMITED;
    solution->profile = (stbc_delay_profile){0, usual_width(job), QUICK_TAIL};
    receiver->has_solution =
        receiver->has_solution &&
        stbc_solver_grow(&receiver->solver, is_hasty ? hasty : careful, solution);
    if (receiver->has_solution) {
        propose(receiver, job, solution, false, candidate);
        candidate->probe_bytes = QUICK_PROBE_BYTES;
    }
    return receiver->has_solution;
}

enum { FIRST_SEARCH, SECOND_SEARCH, THIRD_SEARCH, N_SEARCHES };

/* For a frame that is limited by noise, and then for one that is limited by drift. */
static const struct {
    int n_symbols;
    int max_tries;
} SEARCHES[2][N_SEARCHES] = {
    {{LONG_STRETCH, 16}, {SHORT_STRETCH, 4}, {0, 0}},
    {{SHORT_STRETCH, 16}, {BRIEF_STRETCH, 8}, {LONG_STRETCH, 4}},
};

/* A later search is skipped if the frame is so short that its stretch would be the same. */
static bool begin_search(blind_receiver *receiver, const stbc_job *job, int index)
{
    const int n_symbols = SEARCHES[receiver->is_drift_limited][index].n_symbols;
    const int n_rows =
        STBC_MIN((int)stbc_ceil_div(n_symbols, job->grid->symbols_per_row), job->grid->n_rows);
    if (n_rows == 0 || (index > FIRST_SEARCH && n_rows == receiver->solver.subbands.grid.n_rows)) {
        return false;
    }
    receiver->search =
        (stbc_search){.solver = &receiver->solver,
                      .limits = {.usual_width = usual_width(job),
                                 .max_delay = stbc_max_delay(&job->frame->reception->layout),
                                 .max_tries = persistence_for(job).tries *
                                              SEARCHES[receiver->is_drift_limited][index].max_tries,
                                 .n_agreements = persistence_for(job).agreements,
                                 .max_slips = MAX_SLIPS}};
    return load_rows(receiver, job, n_rows) && headroom(receiver, job) > 1;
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
    if (!solution) {
        return false;
    }
    if (solution->evidence > receiver->solver.best.evidence - persistence_for(job).outside_chance) {
        const bool is_clear_gain = solution->evidence > receiver->tracked_evidence + CLEAR_GAIN;
        receiver->tracked_evidence =
            is_clear_gain ? solution->evidence : receiver->tracked_evidence;
        propose(receiver, job, solution, is_clear_gain, candidate);
    }
    return true;
}

/* The twins of the last effort's best solution, which only the FEC can tell from it. */
static bool offer_twin(void *state, const stbc_job *job, int has_all_sweeps, int n_offered,
                       stbc_candidate *candidate)
{
    blind_receiver *receiver = state;
    stbc_solver *solver = &receiver->solver;
    if (!receiver->has_solution || n_offered + 1 >= stbc_solver_find_twins(solver)) {
        return false;
    }
    stbc_solver_take_twin(solver, n_offered + 1);
    propose(receiver, job, &solver->trial, has_all_sweeps, candidate);
    return true;
}

static bool flatten(blind_receiver *receiver, const stbc_job *job)
{
    stbc_solver *solver = &receiver->solver;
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
    stbc_solver *solver = &receiver->solver;
    const stbc_job flat_job = {job->frame, &receiver->flat, job->tracker, job->llrs, job->work};
    if (n_offered == 0) {
        const bool is_long = stbc_block_span(&job->frame->reception->layout) >= LONG_BLOCK;
        if (is_long != for_long_blocks || !flatten(receiver, job) ||
            !begin_search(receiver, &flat_job, FIRST_SEARCH)) {
            return false;
        }
        receiver->search.limits.max_tries = FLATTENED_TRIES;
        receiver->search.limits.max_slips = 0;
        receiver->search.limits.restarts = true;
    }
    const stbc_solution *solution = stbc_search_next(&receiver->search);
    if (solution == &solver->best) {
        const size_t size = sizeof(stbc_cvec) * stbc_channel_groups(job->frame->reception);
        memcpy(solver->splice.channel, solution->channel, size);
        stbc_spend(job->work,
                   stbc_flatten_cost(job->grid, STBC_MIN(job->grid->n_rows, STBC_FLATTENED_ROWS)));
        STBC_CALL(stbc_join_positions, job->grid, solver->symmetries, solver->splice.channel);
        propose(receiver, &flat_job, &solver->splice, true, candidate);
    }
    return solution != NULL;
}

static const stbc_effort EFFORTS[] = {
    {offer_quick, HASTY_ROWS},
    {offer_quick, CAREFUL_ROWS},
    {offer_twin, false},
    {offer_flattened, true},
    {offer_searched, FIRST_SEARCH},
    {offer_twin, true},
    {offer_searched, SECOND_SEARCH},
    {offer_twin, true},
    {offer_searched, THIRD_SEARCH},
    {offer_twin, true},
    {offer_flattened, false},
};

const stbc_receiver_kind stbc_receiver_blind = {
    .name = "blind",
    .create = create,
    .efforts = EFFORTS,
    .n_efforts = STBC_COUNT(EFFORTS),
};

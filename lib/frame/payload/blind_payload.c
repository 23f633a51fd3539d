/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Acquires the channel from the payload's first rows, and hands it to the tracker. Of the opening
 * it takes the noise and the rates of drift, and never the channel.
 *
 * A glance at a few rows serves most frames. Only if the CRC fails does the full search begin, and
 * it ends at the first solution that passes. */
#include "frame/payload/blind_payload.h"

#include "base/error.h"
#include "estimate/blind/solver.h"
#include "frame/payload/payload_rx.h"
#include "frame/payload/relabel.h"

#include <stdlib.h>

/* Stretches, in OFDM symbols. A short one suffers less from drift, and a long one from noise. */
enum { BRIEF_STRETCH = 4, SHORT_STRETCH = 24, LONG_STRETCH = 80 };
enum { HASTY_ROWS = 4, CAREFUL_ROWS = 12 };
enum { GLANCE_PROBE_BYTES = 8, MAX_TRIES = 16, MAX_SLIPS = 3 };

/* No payload decodes with less than this many times the SNR that capacity asks for. */
static const float CODING_GAP = 1.4F;
/* With more headroom than this, a frame fails from drift rather than from noise. */
static const float DRIFT_LIMITED = 1.8F;
/* A solution must gain this many nats to earn the tracker's full growth again. */
static const double CLEAR_GAIN = 3;

struct stbc_blind_payload {
    stbc_arena arena;
    stbc_symmetries symmetries[STBC_64QAM + 1];
    stbc_solver solver;
    stbc_relabeller relabeller;
    float *counts;          /* [8 n_groups] */
    stbc_vec *interference; /* [n_groups] */
    stbc_vec *weights;      /* [n_groups] */
    stbc_cvec *mapped;      /* [n_groups, n_tx, n_rx] */

    /* The frame in hand. */
    stbc_payload *payload;
    float noise;
    double tracked_evidence; /* of the best solution that has had the tracker's full growth */
};

stbc_blind_payload *stbc_blind_payload_create(const stbc_payload *payload, stbc_error *error)
{
    const stbc_grid *grid = &payload->grid;
    stbc_blind_payload *receiver = calloc(1, sizeof *receiver);
    if (!receiver) {
        stbc_fail_memory(error);
        return NULL;
    }
    stbc_arena *arena = &receiver->arena;
    stbc_status status = STBC_OK;
    stbc_link link = grid->link;
    stbc_solver_init(&receiver->solver, link, grid->n_lanes, arena);
    stbc_relabeller_init(&receiver->relabeller, grid, arena);
    STBC_ALLOC(arena, receiver->counts, grid->n_groups * STBC_LANES);
    STBC_ALLOC(arena, receiver->interference, grid->n_groups);
    STBC_ALLOC(arena, receiver->mapped, grid->n_groups * link.n_tx * link.n_rx);
    STBC_ALLOC(arena, receiver->weights, grid->n_groups);
    for (int i = 0; i <= STBC_64QAM && status == STBC_OK; i++) {
        link.modulation = i;
        if (stbc_code_check_modulation(link.code, link.modulation, NULL) == STBC_OK) {
            stbc_starter_init(&receiver->solver.starter, link, STBC_MAX_SUBBAND_BLOCKS, arena);
            status = stbc_symmetries_init(&receiver->symmetries[i], link, arena, error);
        }
    }
    if (status == STBC_OK && arena->failed) {
        status = stbc_fail_memory(error);
    }
    if (status != STBC_OK) {
        stbc_blind_payload_destroy(receiver);
        return NULL;
    }
    return receiver;
}

void stbc_blind_payload_destroy(stbc_blind_payload *receiver)
{
    if (receiver) {
        stbc_arena_free(&receiver->arena);
        free(receiver);
    }
}

static void measure_interference(stbc_blind_payload *receiver)
{
    const stbc_payload *payload = receiver->payload;
    receiver->noise =
        STBC_CALL(stbc_lane_noise, payload->opening->noise, payload->grid.n_lanes,
                  payload->opening->n_looks, receiver->interference, receiver->weights);
    for (int group = 0; group < payload->grid.n_groups; group++) {
        receiver->interference[group] -= receiver->noise;
    }
}

/* Gives the solver the first rows. Returns false if they hold no signal, or NaN. */
static bool load_rows(stbc_blind_payload *receiver, int n_rows)
{
    const stbc_grid *grid = &receiver->payload->grid;
    const stbc_sites sites = {.link = grid->link,
                              .n_sites = grid->n_lanes,
                              .n_rows = STBC_MIN(n_rows, grid->n_rows),
                              .positions = (const float *)grid->offsets,
                              .counts = receiver->counts,
                              .y = grid->y,
                              .interference = receiver->interference};
    for (int lane = 0; lane < grid->n_lanes; lane++) {
        receiver->counts[lane] = (float)sites.n_rows;
    }
    receiver->tracked_evidence = -INFINITY;
    return stbc_solver_load(&receiver->solver, &sites, &receiver->symmetries[grid->link.modulation],
                            receiver->noise);
}

static stbc_tracker_start start_from(const stbc_blind_payload *receiver, const stbc_cvec *channel)
{
    const stbc_payload *payload = receiver->payload;
    const stbc_opening *opening = payload->opening;
    const int n_symbols = receiver->solver.subbands.sites.n_rows * payload->grid.symbols_per_row;
    stbc_tracker_start start = {channel,        STBC_MIN(n_symbols, SHORT_STRETCH),
                                opening->noise, opening->n_looks,
                                opening->phase, opening->slope};
    /* The channel has the phase of the stretch's middle, which is where the drift starts from. */
    start.phase.value = start.slope.value = 0;
    start.phase.variance = start.phase.covariance = start.slope.variance = start.slope.covariance =
        0;
    stbc_drift_advance(&start.phase, -0.5F * n_symbols);
    stbc_drift_advance(&start.slope, -0.5F * n_symbols);
    start.phase.variance += start.phase.wander * n_symbols;
    start.slope.variance += start.slope.wander * n_symbols;
    return start;
}

static stbc_verdict check(stbc_blind_payload *receiver, int probe_bytes)
{
    return stbc_relabel_and_check(&receiver->relabeller, receiver->payload,
                                  receiver->solver.symmetries, probe_bytes);
}

static stbc_verdict follow(stbc_blind_payload *receiver, const stbc_solution *solution,
                           stbc_tracking tracking, int probe_bytes)
{
    const stbc_tracker_start start = start_from(receiver, solution->channel);
    stbc_tracker_follow(&receiver->payload->tracker, &receiver->payload->grid, &start, tracking);
    return check(receiver, probe_bytes);
}

/* Once the symmetry is known, the channel is as good a start as the opening's would be. */
static bool track_likeliest(stbc_blind_payload *receiver, const stbc_solution *solution)
{
    const stbc_relabeller *relabeller = &receiver->relabeller;
    const int n_paths = receiver->solver.subbands.n_paths;
    const stbc_tracker_start start = start_from(receiver, receiver->mapped);
    for (int rank = 0; rank < relabeller->n_likely; rank++) {
        for (int group = 0; group < receiver->payload->grid.n_groups; group++) {
            stbc_map_lanes(receiver->solver.symmetries, relabeller->likeliest[rank],
                           solution->channel + group * n_paths, receiver->mapped + group * n_paths);
        }
        if (stbc_payload_track(receiver->payload, &start)) {
            return true;
        }
    }
    return false;
}

static bool track_fully(stbc_blind_payload *receiver, const stbc_solution *solution)
{
    for (stbc_tracking tracking = STBC_TRACK_STEADY; tracking <= STBC_TRACK_AGILE; tracking++) {
        stbc_verdict verdict = follow(receiver, solution, tracking, STBC_MAX_PROBE_BYTES);
        if (verdict == STBC_DAMAGED && receiver->relabeller.n_likely == 0) {
            stbc_tracker_refine(&receiver->payload->tracker);
            verdict = check(receiver, STBC_MAX_PROBE_BYTES);
        }
        if (verdict == STBC_DECODED) {
            return true;
        }
        if (receiver->relabeller.n_likely > 0) {
            return track_likeliest(receiver, solution);
        }
    }
    return false;
}

static bool decodes(void *user, const stbc_solution *solution)
{
    stbc_blind_payload *receiver = user;
    if (solution->evidence > receiver->tracked_evidence + CLEAR_GAIN) {
        receiver->tracked_evidence = solution->evidence;
        return track_fully(receiver, solution);
    }
    return follow(receiver, solution, STBC_TRACK_STEADY, STBC_MAX_PROBE_BYTES) == STBC_DECODED;
}

/* In cycles per carrier. Longer transforms are chosen for longer delays, but with room to spare. */
static float usual_width(const stbc_layout *layout)
{
    const float n_samples = STBC_MIN(0.75F * sqrtf(layout->fft_size), layout->prefix + 2.0F);
    return n_samples / layout->fft_size;
}

/* One growth on this many rows, with no polish. */
static bool glance(stbc_blind_payload *receiver, int n_rows, stbc_growth growth)
{
    stbc_solution *solution = &receiver->solver.best;
    if (!load_rows(receiver, n_rows)) {
        return false;
    }
    solution->profile =
        (stbc_delay_profile){0, usual_width(receiver->payload->layout), 3 * STBC_USUAL_TAIL};
    stbc_solver_grow(&receiver->solver, growth, solution);
    return follow(receiver, solution, STBC_TRACK_STEADY, GLANCE_PROBE_BYTES) == STBC_DECODED;
}

static bool glance_twice(stbc_blind_payload *receiver)
{
    const stbc_link link = receiver->payload->grid.link;
    const stbc_growth hasty = {.beam = 1,
                               .max_starts = STBC_LANES,
                               .max_guesses = STBC_LANES,
                               .iterations = 1,
                               .order = 4,
                               .coarseness = 2.5F,
                               .anchor = STBC_STRONGEST};
    const stbc_growth careful = {.beam = 2,
                                 .max_starts = stbc_count_starts(link) / 2,
                                 .max_guesses = 16,
                                 .iterations = 2,
                                 .order = 8,
                                 .coarseness = 1,
                                 .anchor = STBC_STRONGEST};
    return (link.modulation <= STBC_QPSK && glance(receiver, HASTY_ROWS, hasty)) ||
           glance(receiver, CAREFUL_ROWS, careful);
}

/* The channel's capacity over the payload's rate. Below 1 the frame is hopeless. */
static float headroom(const stbc_blind_payload *receiver)
{
    const stbc_subbands *subbands = &receiver->solver.subbands;
    const stbc_link link = subbands->sites.link;
    const stbc_frame_header *header = &receiver->payload->opening->header;
    const float snr = STBC_MAX(subbands->power / receiver->noise - 1, 0);
    const float capacity =
        log2f(1 + snr / CODING_GAP * link.n_rx * link.n_slots * 2 / link.n_parts);
    const float rate = 8.0F * (header->n_bytes + STBC_CRC_BYTES) / stbc_sent_bits(header);
    return capacity / (rate * stbc_modulation_bits(link.modulation));
}

static bool try_turns(stbc_blind_payload *receiver)
{
    stbc_solver *solver = &receiver->solver;
    const int n_turns = stbc_count_turns(solver->symmetries);
    for (int turn = 1; turn < n_turns; turn++) {
        const double gain = stbc_solver_turn(solver, stbc_phasor((float)M_PI * turn / n_turns));
        if (gain > -0.1 * solver->subbands.n_blocks && track_fully(receiver, &solver->trial)) {
            return true;
        }
    }
    return false;
}

static bool search(stbc_blind_payload *receiver, int n_symbols, int max_tries)
{
    const stbc_payload *payload = receiver->payload;
    const stbc_search_limits limits = {.usual_width = usual_width(payload->layout),
                                       .max_delay = stbc_max_delay(payload->layout),
                                       .max_tries = max_tries,
                                       .n_agreements = 2,
                                       .max_slips = MAX_SLIPS,
                                       .accepts = decodes,
                                       .user = receiver};
    return load_rows(receiver, (int)stbc_ceil_div(n_symbols, payload->grid.symbols_per_row)) &&
           headroom(receiver) > 1 &&
           (stbc_solver_run(&receiver->solver, &limits) || try_turns(receiver));
}

/* Searches on another stretch, unless the frame is so short that the stretch would be the same. */
static bool search_again(stbc_blind_payload *receiver, int n_symbols, int max_tries)
{
    const stbc_grid *grid = &receiver->payload->grid;
    const int n_rows = (int)stbc_ceil_div(n_symbols, grid->symbols_per_row);
    return STBC_MIN(n_rows, grid->n_rows) != receiver->solver.subbands.sites.n_rows &&
           search(receiver, n_symbols, max_tries);
}

static bool acquire_and_decode(stbc_blind_payload *receiver)
{
    measure_interference(receiver);
    if (glance_twice(receiver)) {
        return true;
    }
    if (headroom(receiver) > DRIFT_LIMITED) {
        return search(receiver, SHORT_STRETCH, MAX_TRIES) ||
               search_again(receiver, BRIEF_STRETCH, MAX_TRIES / 2) ||
               search_again(receiver, LONG_STRETCH, MAX_TRIES / 4);
    }
    return search(receiver, LONG_STRETCH, MAX_TRIES) ||
           search_again(receiver, SHORT_STRETCH, MAX_TRIES / 4);
}

bool stbc_blind_payload_decode(stbc_blind_payload *receiver, stbc_payload *payload)
{
    stbc_vec *own_z = payload->tracker.z;
    payload->tracker.z = own_z ? own_z : receiver->relabeller.spare_z;
    receiver->payload = payload;
    const bool is_decoded = acquire_and_decode(receiver);
    payload->tracker.z = own_z;
    return is_decoded;
}

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Acquires the channel from a stretch of the payload's first rows.
 *
 * One quick growth serves most frames: by the constellation's points where they stand out, and else
 * by its outline. Only if the CRC fails do the searches begin.
 *
 * A weak frame turns by radians while it lasts, which blurs its constellation. Even a channel
 * that is wrong in places lets the tracker follow that turn, so each search works on rows from
 * which the last sweep's drift has been taken out.
 *
 * Very short frames give it too little to go by. It loses some 64QAM frames of one row on one
 * antenna, or of under four rows of a rate-1/2 code with SFBC, and some frames of two or three
 * rows whose band holds dozens of fades. */
#include "frame/receivers/blind/efforts.h"

/* Work for each sample. Its first attempt on a weak frame costs about what the others earn. */
static const double BUDGET = 88;

static void *create(const stbc_reception *reception, const char *name, stbc_arena *arena,
                    stbc_error *error)
{
    (void)name;
    stbc_blind_receiver *receiver = NULL;
    if (!STBC_ALLOC(arena, receiver, 1) ||
        !stbc_stretch_init(&receiver->stretch, reception, arena, error)) {
        return NULL;
    }
    if (stbc_block_span(&reception->layout) > 1) {
        receiver->flat = stbc_reception_grid(reception, arena);
    }
    return receiver;
}

void stbc_blind_propose(stbc_blind_receiver *receiver, const stbc_job *job,
                        const stbc_solution *solution, int n_sweeps, stbc_candidate *candidate)
{
    candidate->grid = job->grid;
    candidate->start = stbc_stretch_start(&receiver->stretch, job, solution->channel);
    candidate->sweeps = stbc_all_sweeps();
    candidate->sweeps.count = STBC_MIN(n_sweeps, candidate->sweeps.count);
    candidate->symmetries = receiver->stretch.solver.symmetries;
    candidate->probe_bytes = STBC_MAX_PROBE_BYTES;
}

/* The twins of the last effort's best solution, which only the FEC can tell from it. The first is
 * that solution itself, if it has sweeps to come. */
static bool offer_twin(void *state, const stbc_job *job, int n_sweeps, int n_offered,
                       stbc_candidate *candidate)
{
    stbc_blind_receiver *receiver = state;
    stbc_solver *solver = &receiver->stretch.solver;
    const int twin = n_offered + (n_sweeps == ONE_SWEEP || receiver->has_had_all_sweeps);
    if (!receiver->has_solution || twin >= stbc_solver_find_twins(solver)) {
        return false;
    }
    stbc_solver_take_twin(solver, twin);
    stbc_blind_propose(receiver, job, &solver->trial, n_sweeps, candidate);
    return true;
}

static const stbc_effort EFFORTS[] = {
    {stbc_offer_grown, true},
    {offer_twin, ONE_SWEEP},

    {stbc_offer_grown, false},
    {offer_twin, ONE_SWEEP},
    {stbc_offer_searched, STBC_OUTLINE_SEARCH},
    {offer_twin, ALL_SWEEPS},
    {stbc_offer_flattened, true},
    {stbc_offer_searched, STBC_FIRST_SEARCH},
    {offer_twin, ALL_SWEEPS},
    {stbc_offer_searched, STBC_SECOND_SEARCH},
    {offer_twin, ALL_SWEEPS},
    {stbc_offer_searched, STBC_THIRD_SEARCH},
    {offer_twin, ALL_SWEEPS},
    {stbc_offer_flattened, false},
};

const stbc_receiver_kind stbc_receiver_blind = {
    .name = "blind",
    .create = create,
    .searches_long = true,
    .budget = BUDGET,
    .efforts = EFFORTS,
    .n_efforts = STBC_COUNT(EFFORTS),
};

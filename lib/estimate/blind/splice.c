/* SPDX-License-Identifier: GPL-3.0-or-later */
/* A wide band has many fades, and each growth goes astray in a few. Two solutions can be cut
 * wherever they agree, and the better one taken between each cut and the next. */
#include "estimate/blind/solver.h"

#include <string.h>

/* A cut lies in a run of this many subbands on which the solutions agree. Shorter runs give more
 * cuts, and some of them inside a slip. */
enum { RUN = 6 };

/* Solutions agree within this, in squared decision margins. */
static const float AGREEMENT = 0.05F;

/* Adds each subband's share of the solution's evidence, times sign, to solver->leads. */
static void add_evidence(stbc_solver *solver, const stbc_solution *solution, float sign)
{
    stbc_solution alike = solver->best;
    alike.channel = solution->channel;
    stbc_solver_measure(solver, &alike);
    stbc_chain_design(&solver->chain, &solver->subbands.measured, alike.profile);
    stbc_chain_evidence(&solver->chain, &solver->subbands.measured);
    for (int subband = 0; subband < solver->subbands.measured.n; subband++) {
        const float cost = stbc_chain_cost(&solver->chain, &solver->subbands.measured, subband);
        solver->leads[subband] += sign * (solver->peaks[subband] - cost);
    }
}

static void read_lane(const stbc_solver *solver, const stbc_solution *solution, int lane,
                      stbc_complex *channel)
{
    const int n_paths = solver->subbands.n_paths;
    for (int path = 0; path < n_paths; path++) {
        channel[path] = lane_get(solution->channel + path, n_paths, lane);
    }
}

/* The symmetry that takes from to target at this lane, or -1 if none comes close. */
static int relate(const stbc_solver *solver, const stbc_solution *from, const stbc_solution *target,
                  int lane)
{
    const int n_paths = solver->subbands.n_paths;
    const float margin = stbc_decision_margin(solver->symmetries->link.modulation);
    stbc_complex a[STBC_MAX_PAIRS] = {0};
    stbc_complex b[STBC_MAX_PAIRS] = {0};
    read_lane(solver, from, lane, a);
    read_lane(solver, target, lane, b);
    const int symmetry = stbc_symmetry_nearest(solver->symmetries, a, b, 1);
    stbc_symmetry_map_channels(solver->symmetries, symmetry, a, 1);
    const float power = stbc_inner(a, a, n_paths) + stbc_inner(b, b, n_paths);
    return 2 * stbc_inner(a, b, n_paths) > (1 - AGREEMENT * margin * margin) * power ? symmetry
                                                                                     : -1;
}

/* Copies the source's subbands from first up to end into the splice, mapped to go on from the lane
 * before them. */
static void append(stbc_solver *solver, const stbc_solution *source, int first, int end)
{
    const stbc_subbands *subbands = &solver->subbands;
    const int first_lane = subbands->first_lane[first];
    stbc_complex channel[STBC_MAX_PAIRS];
    stbc_complex joint[STBC_MAX_PAIRS];
    int symmetry = 0;
    if (first > 0) {
        read_lane(solver, source, first_lane - 1, channel);
        read_lane(solver, &solver->splice, first_lane - 1, joint);
        symmetry = stbc_symmetry_nearest(solver->symmetries, channel, joint, 1);
    }
    for (int lane = first_lane; lane < subbands->first_lane[end]; lane++) {
        read_lane(solver, source, lane, channel);
        stbc_symmetry_map_channels(solver->symmetries, symmetry, channel, 1);
        for (int path = 0; path < subbands->n_paths; path++) {
            lane_set(solver->splice.channel + path, subbands->n_paths, lane, channel[path]);
        }
    }
}

float stbc_solver_splice(stbc_solver *solver)
{
    const stbc_subbands *subbands = &solver->subbands;
    stbc_solver_cut(solver, &solver->best);
    const int n = subbands->measured.n;
    memset(solver->leads, 0, n * sizeof *solver->leads);
    add_evidence(solver, &solver->trial, 1);
    add_evidence(solver, &solver->best, -1);
    memset(solver->splice.channel, 0,
           sizeof(stbc_cvec) * subbands->grid.n_groups * subbands->n_paths);
    stbc_spend(solver->work, (int64_t)subbands->grid.n_lanes * subbands->n_paths *
                                 (40 + solver->symmetries->count));
    float gain = 0;
    float lead = 0;
    bool is_disputed = false;
    for (int subband = 0, first = 0, run = 0, last_relation = -1; subband < n; subband++) {
        const int relation =
            relate(solver, &solver->trial, &solver->best, subbands->first_lane[subband + 1] - 1);
        run = relation >= 0 && relation == last_relation ? run + 1 : 0;
        is_disputed |= run == 0 && subband > 0;
        last_relation = relation;
        lead += solver->leads[subband];
        if (run >= RUN || subband == n - 1) {
            const bool takes_trial = is_disputed && lead > 0;
            append(solver, takes_trial ? &solver->trial : &solver->best, first, subband + 1);
            gain += takes_trial ? lead : 0;
            first = subband + 1;
            lead = 0;
            is_disputed = false;
        }
    }
    const stbc_solution spliced = {solver->splice.channel, solver->best.profile, solver->best.noise,
                                   0};
    solver->splice = solver->trial;
    solver->trial = spliced;
    return gain;
}

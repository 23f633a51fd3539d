/* SPDX-License-Identifier: GPL-3.0-or-later */
/* A slip is where a solution, crossing a fade, comes out on another symmetry. The blocks fit either
 * way, so only the channel's smoothness shows it. */
#include "estimate/blind/solver.h"

#include "math/vec_functions.h"

#include <string.h>

/* What a subband's say in the search for slips comes to if its decisions are worthless. Less finds
 * slips that hide in long fades, and more places sharp ones better. */
static const float LEAST_SAY = 0.05F;

/* Two channels differ if they are this far apart, in squared decision margins: enough to change
 * decisions. Less would count rounding of the same solution as dispute. */
static const float DISPUTED = 0.3F;

/* The symmetry, other than the identity, that gains most at one cut. */
static stbc_slip best_slip(const stbc_solver *solver, int subband)
{
    const stbc_subbands *subbands = &solver->subbands;
    const stbc_symmetries *group = solver->symmetries;
    const int size = group->link.n_tx * group->link.n_tx;
    float scores[STBC_MAX_SYMMETRIES];
    stbc_spend(solver->work, (int64_t)group->count * size);
    stbc_symmetry_scores(group, solver->couplings + subband * size, scores);
    const int best = 1 + stbc_best_score(scores + 1, group->count - 1);
    return (stbc_slip){subbands->first_lane[subband], best, scores[best] - scores[0]};
}

static int insert_slip(stbc_slip *slips, int n, stbc_slip slip)
{
    int place = n;
    for (; place > 0 && slip.gain > slips[place - 1].gain; place--) {
        if (place < STBC_MAX_SLIPS) {
            slips[place] = slips[place - 1];
        }
    }
    if (place < STBC_MAX_SLIPS) {
        slips[place] = slip;
    }
    return STBC_MIN(n + 1, STBC_MAX_SLIPS);
}

int stbc_solver_find_slips(stbc_solver *solver, const stbc_solution *solution, stbc_slip *slips)
{
    stbc_measurements *measured = &solver->subbands.measured;
    stbc_solver_cut(solver, solution);
    stbc_solver_measure(solver, solution);
    /* A slip is a smooth turn through doubtful subbands, so these are given little say. */
    for (int subband = 0; subband < measured->n; subband++) {
        measured->noise[subband] /=
            LEAST_SAY + stbc_subband_reliability(&solver->subbands, subband, solution->noise);
    }
    stbc_chain_design(&solver->chain, measured, solution->profile);
    stbc_chain_couple(&solver->chain, measured, solver->symmetries->link.n_tx, solver->couplings);
    const stbc_slip none = {0, 0, -INFINITY};
    stbc_slip before = none;
    stbc_slip here = none;
    int n = 0;
    for (int subband = 1; subband <= measured->n; subband++) {
        const stbc_slip after = subband < measured->n ? best_slip(solver, subband) : none;
        if (here.gain > before.gain && here.gain >= after.gain) {
            n = insert_slip(slips, n, here);
        }
        before = here;
        here = after;
    }
    return n;
}

void stbc_solver_undo_slip(const stbc_solver *solver, const stbc_solution *source, stbc_slip slip,
                           stbc_solution *target)
{
    const stbc_grid *grid = &solver->subbands.grid;
    const int n_paths = solver->subbands.n_paths;
    target->profile = source->profile;
    target->noise = source->noise;
    for (int group = 0; group < grid->n_groups; group++) {
        const stbc_cvec *channel = source->channel + group * n_paths;
        const stbc_ivec is_past = ~lanes_in_use(group, slip.lane);
        stbc_cvec mapped[STBC_MAX_PAIRS];
        stbc_symmetry_map_lanes(solver->symmetries, slip.symmetry, channel, mapped);
        for (int path = 0; path < n_paths; path++) {
            target->channel[group * n_paths + path] =
                (stbc_cvec){vec_select(is_past, mapped[path].re, channel[path].re),
                            vec_select(is_past, mapped[path].im, channel[path].im)};
        }
    }
}

static float count_disputed(const stbc_solver *solver, int symmetry, const stbc_cvec *a,
                            const stbc_cvec *b)
{
    const stbc_subbands *subbands = &solver->subbands;
    const float margin = stbc_decision_margin(subbands->grid.link.modulation);
    stbc_vec disputed = {0};
    stbc_spend(solver->work,
               3LL * subbands->grid.n_groups * subbands->n_paths * subbands->grid.link.n_tx);
    for (int group = 0; group < subbands->grid.n_groups; group++) {
        const stbc_vec counts = *(const stbc_vec *)(subbands->lane_counts + group * STBC_LANES);
        stbc_cvec mapped[STBC_MAX_PAIRS];
        stbc_vec distance = {0};
        stbc_vec power = {0};
        stbc_symmetry_map_lanes(solver->symmetries, symmetry, a + group * subbands->n_paths,
                                mapped);
        for (int path = 0; path < subbands->n_paths; path++) {
            distance += cvec_power(cvec_sub(mapped[path], b[group * subbands->n_paths + path]));
            power += cvec_power(mapped[path]);
        }
        disputed += vec_select(vec_less(DISPUTED * margin * margin * power, distance), counts,
                               vec_splat(0));
    }
    return vec_sum(disputed);
}

float stbc_solver_dispute(const stbc_solver *solver, const stbc_solution *a, const stbc_solution *b)
{
    float least = solver->subbands.n_blocks;
    for (int symmetry = 0; symmetry < solver->symmetries->count && least > 0; symmetry++) {
        least = fminf(least, count_disputed(solver, symmetry, a->channel, b->channel));
    }
    return least / solver->subbands.n_blocks;
}

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Choosing among the channels that explain the unknown blocks equally well. */
#include "estimate/blind/solver.h"

/* In nats against the best solution, and never above 0. */
static float twin_prior(stbc_solver *solver, int twin)
{
    if (twin == 0) {
        return 0;
    }
    stbc_solver_take_twin(solver, twin);
    const double gain = stbc_solver_measure(solver, &solver->trial).likelihood -
                        stbc_solver_measure(solver, &solver->best).likelihood;
    return (float)fmin(gain, 0);
}

stbc_choice stbc_solver_settle(stbc_solver *solver, const stbc_complex *match)
{
    const stbc_symmetries *group = solver->symmetries;
    stbc_link square = group->link;
    square.n_rx = square.n_tx;
    const int size = stbc_count_paths(square);
    const int n_twins = stbc_solver_find_twins(solver);
    const int n_choices = n_twins * group->count;
    float scores[STBC_MAX_TWINS * STBC_MAX_SYMMETRIES] = {0};
    for (int twin = 0; twin < n_twins; twin++) {
        const float prior = twin_prior(solver, twin);
        float *own_scores = scores + twin * group->count;
        stbc_complex own_match[STBC_MAX_TX * STBC_MAX_TX] = {0};
        stbc_match_add(square, match, solver->twins.channel_maps + twin * size, own_match);
        stbc_symmetry_scores(group, own_match, own_scores);
        for (int index = 0; index < group->count; index++) {
            own_scores[index] = own_scores[index] / solver->best.noise + prior;
        }
    }
    const int best = stbc_best_score(scores, n_choices);
    float odds = 0; /* of all choices, over those of the best */
    for (int i = 0; i < n_choices; i++) {
        odds += expf(scores[i] - scores[best]);
    }
    return (stbc_choice){best / group->count, best % group->count, 1 / odds};
}

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Choosing among the channels that explain the unknown blocks equally well. */
#include "estimate/blind/solver.h"

double stbc_solver_turn(stbc_solver *solver, stbc_complex phase)
{
    const int n = solver->subbands.grid.n_groups * solver->subbands.n_paths;
    for (int i = 0; i < n; i++) {
        solver->trial.channel[i] = cvec_mul(solver->best.channel[i], cvec_splat(phase));
    }
    solver->trial.profile = solver->best.profile;
    solver->trial.noise = solver->best.noise;
    return stbc_solver_measure(solver, &solver->trial).likelihood -
           stbc_solver_measure(solver, &solver->best).likelihood;
}

static bool is_symmetry(const stbc_symmetries *group, stbc_complex phase)
{
    const int size = group->link.n_tx * group->link.n_tx;
    for (int index = 0; index < group->count; index++) {
        float distance = 0;
        for (int i = 0; i < size; i++) {
            distance +=
                stbc_power(group->channel_maps[index * size + i] - phase * group->channel_maps[i]);
        }
        if (distance < 1e-4F) {
            return true;
        }
    }
    return false;
}

int stbc_count_turns(const stbc_symmetries *group)
{
    const int n = group->link.modulation == STBC_8PSK ? STBC_MAX_TURNS : 2;
    return is_symmetry(group, stbc_phasor((float)M_PI / n)) ? 1 : n;
}

stbc_choice stbc_solver_settle(stbc_solver *solver, const stbc_complex *match)
{
    const stbc_symmetries *group = solver->symmetries;
    const int size = group->link.n_tx * group->link.n_tx;
    const int n_turns = stbc_count_turns(group);
    float scores[STBC_MAX_TURNS * STBC_MAX_SYMMETRIES];
    for (int turn = 0; turn < n_turns; turn++) {
        const stbc_complex phase = stbc_phasor((float)M_PI * turn / n_turns);
        const float prior = turn > 0 ? (float)fmin(stbc_solver_turn(solver, phase), 0) : 0;
        stbc_complex turned[STBC_MAX_TX * STBC_MAX_TX];
        for (int i = 0; i < size; i++) {
            turned[i] = match[i] * conjf(phase) / solver->best.noise;
        }
        stbc_symmetry_scores(group, turned, scores + turn * group->count);
        for (int index = 0; index < group->count; index++) {
            scores[turn * group->count + index] += prior;
        }
    }
    const int best = stbc_best_score(scores, n_turns * group->count);
    const int best_turn = best / group->count;
    float odds = 0; /* of all choices, over those of the best */
    for (int i = 0; i < n_turns * group->count; i++) {
        odds += expf(scores[i] - scores[best]);
    }
    return (stbc_choice){best % group->count, stbc_phasor((float)M_PI * best_turn / n_turns),
                         1 / odds};
}

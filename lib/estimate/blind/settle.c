/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Choosing among the channels that explain the unknown blocks equally well. */
#include "estimate/blind/solver.h"

double stbc_solver_turn(stbc_solver *solver, stbc_complex phase)
{
    const int n = stbc_groups(solver->subbands.sites.n_sites) * solver->subbands.n_paths;
    for (int i = 0; i < n; i++) {
        solver->trial.channel[i] = cvec_mul(solver->best.channel[i], cvec_splat(phase));
    }
    solver->trial.profile = solver->best.profile;
    solver->trial.noise = solver->best.noise;
    return stbc_solver_survey(solver, &solver->trial).likelihood -
           stbc_solver_survey(solver, &solver->best).likelihood;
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
    const int n = group->link.modulation == STBC_8PSK ? 4 : 2;
    return is_symmetry(group, stbc_phasor((float)M_PI / n)) ? 1 : n;
}

stbc_choice stbc_solver_settle(stbc_solver *solver, const stbc_complex *match)
{
    const stbc_symmetries *group = solver->symmetries;
    const int size = group->link.n_tx * group->link.n_tx;
    const int n_steps = stbc_count_turns(group);
    stbc_choice choice = {0, 1, 1};
    double most = -INFINITY;
    double odds = 0; /* of all choices so far, over those of the best */
    for (int step = 0; step < n_steps; step++) {
        const stbc_complex phase = stbc_phasor((float)M_PI * step / n_steps);
        const double prior = step > 0 ? fmin(stbc_solver_turn(solver, phase), 0) : 0;
        for (int index = 0; index < group->count; index++) {
            double score = prior;
            for (int i = 0; i < size; i++) {
                const stbc_complex map = phase * group->channel_maps[index * size + i];
                score += 2 * crealf(match[i] * conjf(map)) / solver->best.noise;
            }
            if (score > most) {
                odds = 1 + odds * exp(most - score);
                most = score;
                choice = (stbc_choice){index, phase, 1};
            } else {
                odds += exp(score - most);
            }
        }
    }
    choice.probability = (float)(1 / odds);
    return choice;
}

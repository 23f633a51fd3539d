/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "blind/solver.h"

/* A rival must win by this many nats to count as another solution. */
static const double CLEAR_WIN = 2;
enum { MAX_REPAIRS = 4, ENOUGH_AGREEMENTS = 3, MAX_RETRIES = 40 };

void stbc_solver_init(stbc_solver *solver, stbc_link link, int max_sites, stbc_arena *arena)
{
    const int n_paths = link.n_tx * link.n_rx;
    stbc_cells_init(&solver->cells, n_paths, max_sites, arena);
    const int n_cells = solver->cells.capacity;
    stbc_chain_init(&solver->chain, n_cells, arena);
    STBC_ALLOC(arena, solver->best.channel, (size_t)stbc_groups(max_sites) * n_paths);
    STBC_ALLOC(arena, solver->trial.channel, (size_t)stbc_groups(max_sites) * n_paths);
    STBC_ALLOC(arena, solver->blocks, STBC_MAX_CELL_BLOCKS * link.n_slots * link.n_rx);
    STBC_ALLOC(arena, solver->branches, n_cells * STBC_MAX_BEAM);
    STBC_ALLOC(arena, solver->histories, n_cells * STBC_MAX_BEAM * n_paths);
    STBC_ALLOC(arena, solver->smooth, n_cells * n_paths);
    STBC_ALLOC(arena, solver->couplings, n_cells * link.n_tx * link.n_tx);
    STBC_ALLOC(arena, solver->steps, n_cells);
}

/* The noise at which the constellation's points are just distinct. */
static float presume_noise(const stbc_cells *cells)
{
    const stbc_link link = cells->sites.link;
    const float margin = stbc_decision_margin(link.modulation);
    const float ratio = margin * margin * cells->n_paths * link.code->part_gain[0] / 6;
    return cells->power * STBC_MIN(ratio / (1 + ratio), 0.2F);
}

bool stbc_solver_load(stbc_solver *solver, const stbc_sites *sites,
                      const stbc_symmetries *symmetries, float noise)
{
    stbc_cells *cells = &solver->cells;
    stbc_cells_load(cells, sites);
    stbc_random_seed(&solver->starter.random, 0, 0);
    solver->symmetries = symmetries;
    solver->is_noise_known = noise > 0;
    solver->best.noise = noise > 0 ? STBC_MAX(noise, 1e-4F * cells->power) : presume_noise(cells);
    solver->best.evidence = -INFINITY;
    solver->n_agreements = 0;
    return cells->power > 1e-20F && cells->power < 1e20F;
}

static bool keep_if_better(stbc_solver *solver)
{
    const stbc_solution trial = solver->trial;
    const double lead = trial.evidence - solver->best.evidence;
    if (lead > CLEAR_WIN) {
        solver->n_agreements = 0;
    } else if (lead > -CLEAR_WIN) {
        solver->n_agreements++;
    }
    if (lead > 0) {
        solver->trial = solver->best;
        solver->best = trial;
    }
    return lead > CLEAR_WIN;
}

/* Denser constellations have more and smaller basins. */
static int count_starts(stbc_link link)
{
    static const int STARTS[] = {16, 32, 96, 192, 1024};
    return STARTS[link.modulation] * (link.is_orthogonal ? 1 : 4);
}

bool stbc_solver_try(stbc_solver *solver, stbc_delay_profile profile, float anchor)
{
    const stbc_cells *cells = &solver->cells;
    const stbc_link link = cells->sites.link;
    const stbc_effort effort = {.beam = 6,
                                .max_starts = count_starts(link),
                                .max_guesses = link.modulation > STBC_QPSK ? 64 : 16,
                                .iterations = 3,
                                .order = 12,
                                .anchor = anchor};
    solver->trial.profile = profile;
    solver->trial.noise = solver->best.noise;
    if (!solver->is_noise_known && link.modulation > STBC_QPSK) {
        /* A wrong solution takes its own misfit for noise. */
        solver->trial.noise = STBC_MIN(solver->best.noise, presume_noise(cells));
    }
    stbc_solver_grow(solver, effort, &solver->trial);
    stbc_solver_polish(solver, 2, &solver->trial);
    return keep_if_better(solver);
}

static bool repair_one(stbc_solver *solver)
{
    stbc_slip slips[STBC_MAX_SLIPS];
    const int n = stbc_solver_find_slips(solver, &solver->best, slips);
    const int n_agreements = solver->n_agreements;
    for (int i = 0; i < n; i++) {
        stbc_solver_undo_slip(solver, &solver->best, slips[i], &solver->trial);
        stbc_solver_polish(solver, 2, &solver->trial);
        if (keep_if_better(solver)) {
            return true;
        }
    }
    solver->n_agreements = n_agreements; /* a repair that slid back is no second opinion */
    return false;
}

bool stbc_solver_repair(stbc_solver *solver)
{
    int n_repairs = 0;
    while (n_repairs < MAX_REPAIRS && repair_one(solver)) {
        n_repairs++;
    }
    return n_repairs > 0;
}

/* Windows about zero from wide to narrow; then the same to each side, for a bulk delay. */
bool stbc_solver_profile(const stbc_solver *solver, float max_delay, int index,
                         stbc_delay_profile *profile)
{
    static const float SHIFTS[] = {0, 0.8F, -0.8F, 1.6F, -1.6F};
    const float span = solver->cells.span;
    if (span == 0) {
        *profile = (stbc_delay_profile){0, 1, 0};
        return index == 0;
    }
    for (int i = 0; i < STBC_COUNT(SHIFTS); i++) {
        float width = 2 * max_delay;
        for (int level = 0; level < 8; level++) {
            const float centre = SHIFTS[i] * width;
            const bool is_last = width * span < 0.5F;
            if (fabsf(centre) <= 1.1F * max_delay && index-- == 0) {
                *profile = (stbc_delay_profile){centre, width, STBC_USUAL_TAIL};
                return true;
            }
            if (is_last) {
                break;
            }
            width /= 2.5F;
        }
    }
    return false;
}

bool stbc_solver_retry(stbc_solver *solver)
{
    stbc_random *random = &solver->starter.random;
    stbc_delay_profile profile = solver->best.profile;
    if (solver->cells.span > 0) {
        profile.width += 0.3F / solver->cells.span;
        profile.width *= exp2f(2.5F * (float)stbc_random_uniform(random) - 1);
        profile.centre += 0.4F * profile.width * ((float)stbc_random_uniform(random) - 0.5F);
        profile.tail = STBC_USUAL_TAIL;
    }
    return stbc_solver_try(solver, profile, (float)stbc_random_uniform(random));
}

/* The search ends once the best solution has been reached from several starts. */
void stbc_solver_run(stbc_solver *solver)
{
    const float max_delay = solver->cells.span > 0 ? 0.18F / solver->cells.spacing : 0;
    stbc_delay_profile profile;
    for (int i = 0; stbc_solver_profile(solver, max_delay, i, &profile); i++) {
        if (profile.centre == 0 || solver->n_agreements < ENOUGH_AGREEMENTS) {
            stbc_solver_try(solver, profile, -1);
        }
    }
    stbc_solver_repair(solver);
    for (int i = 0; i < MAX_RETRIES && (i < 2 || solver->n_agreements < ENOUGH_AGREEMENTS); i++) {
        if (stbc_solver_retry(solver)) {
            stbc_solver_repair(solver);
        }
    }
    stbc_solver_polish(solver, 3, &solver->best);
}

/* How much likelier all the blocks are with the best channel turned by this phase. */
static double gain_of_turning(stbc_solver *solver, stbc_complex phase)
{
    const int n = stbc_groups(solver->cells.sites.n_sites) * solver->cells.n_paths;
    for (int i = 0; i < n; i++) {
        solver->trial.channel[i] = cvec_mul(solver->best.channel[i], cvec_splat(phase));
    }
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

stbc_choice stbc_solver_settle(stbc_solver *solver, const stbc_complex *match)
{
    const stbc_symmetries *group = solver->symmetries;
    const int size = group->link.n_tx * group->link.n_tx;
    const int n_steps = stbc_phase_steps(group->link.modulation);
    stbc_choice choice = {0, 1, 1};
    double most = -INFINITY;
    double odds = 0; /* of all choices so far, over those of the best */
    for (int step = 0; step < n_steps; step++) {
        const stbc_complex phase = stbc_phasor((float)M_PI * step / n_steps);
        if (step > 0 && is_symmetry(group, phase)) {
            break;
        }
        const double prior = step > 0 ? fmin(gain_of_turning(solver, phase), 0) : 0;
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

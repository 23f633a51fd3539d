/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The order of the search. Each try gives a solution, and the one with the most evidence is kept.
 */
#include "estimate/blind/solver.h"

/* Solutions within this many nats are taken to be the same. */
static const double CLEAR_WIN = 2;
/* A solution this far behind the best may still be the true one. */
static const double OUTSIDE_CHANCE = 12;
/* One this far behind had a profile that is not worth pursuing. */
static const double HOPELESS = 150;
enum { MAX_REPAIRS = 4, LEAST_RETRIES = 2, MAX_WIDTHS = 8 };

void stbc_solver_init(stbc_solver *solver, stbc_link link, int max_sites, stbc_arena *arena)
{
    const int n_paths = link.n_tx * link.n_rx;
    stbc_subbands_init(&solver->subbands, n_paths, max_sites, arena);
    const int n_subbands = solver->subbands.capacity;
    stbc_chain_init(&solver->chain, n_subbands, arena);
    STBC_ALLOC(arena, solver->best.channel, (size_t)stbc_groups(max_sites) * n_paths);
    STBC_ALLOC(arena, solver->trial.channel, (size_t)stbc_groups(max_sites) * n_paths);
    STBC_ALLOC(arena, solver->splice.channel, (size_t)stbc_groups(max_sites) * n_paths);
    STBC_ALLOC(arena, solver->blocks, STBC_MAX_SUBBAND_BLOCKS * link.n_slots * link.n_rx);
    STBC_ALLOC(arena, solver->branches, n_subbands * STBC_MAX_BEAM);
    STBC_ALLOC(arena, solver->histories, n_subbands * STBC_MAX_BEAM * n_paths);
    STBC_ALLOC(arena, solver->smooth, n_subbands * n_paths);
    STBC_ALLOC(arena, solver->couplings, n_subbands * link.n_tx * link.n_tx);
    STBC_ALLOC(arena, solver->steps, n_subbands);
    STBC_ALLOC(arena, solver->peaks, n_subbands);
    STBC_ALLOC(arena, solver->leads, n_subbands);
}

/* The noise at which the constellation's points are just distinct. */
static float presume_noise(const stbc_subbands *subbands)
{
    const stbc_link link = subbands->sites.link;
    const float margin = stbc_decision_margin(link.modulation);
    const float ratio = margin * margin * subbands->n_paths * link.code->part_gain[0] / 6;
    return subbands->power * STBC_MIN(ratio / (1 + ratio), 0.2F);
}

bool stbc_solver_load(stbc_solver *solver, const stbc_sites *sites,
                      const stbc_symmetries *symmetries, float least_noise)
{
    stbc_subbands *subbands = &solver->subbands;
    stbc_subbands_load(subbands, sites);
    stbc_random_seed(&solver->starter.random, 0, 0);
    solver->symmetries = symmetries;
    solver->least_noise = STBC_MAX(least_noise, 1e-4F * subbands->power);
    solver->first_noise =
        STBC_MAX(least_noise, presume_noise(subbands) * (least_noise > 0 ? 0.3F : 1));
    solver->best.noise = solver->first_noise;
    solver->best.evidence = -INFINITY;
    solver->rival_share = 0;
    return subbands->power > 1e-20F && subbands->power < 1e20F;
}

static float doubt(const stbc_solver *solver, double evidence, float share)
{
    return share > 0 ? share / (float)(1 + exp(fmin(solver->best.evidence - evidence, 50))) : 0;
}

float stbc_solver_doubt(const stbc_solver *solver)
{
    return doubt(solver, solver->rival_evidence, solver->rival_share);
}

typedef struct {
    stbc_solver *solver;
    const stbc_search_limits *limits;
    int n_tries;
    int n_agreements; /* other tries that reached the best solution */
    double last_lead; /* of the last growth over the best before it */
    bool is_accepted;
} search;

static bool is_noisy(const stbc_solver *solver)
{
    float sum = 0;
    for (int subband = 0; subband < solver->subbands.measured.n; subband++) {
        sum += stbc_subband_reliability(&solver->subbands, subband, solver->best.noise);
    }
    return sum < 0.93F * (float)solver->subbands.measured.n;
}

static bool is_over(const search *state)
{
    const stbc_search_limits *limits = state->limits;
    if (state->is_accepted || state->n_tries >= limits->max_tries) {
        return true;
    }
    return state->n_agreements >= limits->n_agreements && state->n_tries >= limits->least_tries &&
           (state->n_tries >= limits->least_in_noise || !is_noisy(state->solver));
}

typedef enum { WORSE, SAME, BETTER } outcome;

/* Polishes the trial, and keeps it if it is the best. */
static outcome judge(search *state)
{
    stbc_solver *solver = state->solver;
    const stbc_search_limits *limits = state->limits;
    stbc_solver_polish(solver, 2, &solver->trial);
    const stbc_solution trial = solver->trial;
    const bool is_first = state->n_tries++ == 0;
    const double lead = is_first ? INFINITY : trial.evidence - solver->best.evidence;
    const float share = is_first ? 0 : stbc_solver_dispute(solver, &trial, &solver->best);
    const bool is_same = !is_first && (fabs(lead) < CLEAR_WIN || share == 0);
    if (lead > 0) {
        solver->trial = solver->best;
        solver->best = trial;
    }
    if (doubt(solver, solver->trial.evidence, share) > stbc_solver_doubt(solver)) {
        solver->rival_evidence = solver->trial.evidence;
        solver->rival_share = share;
    }
    if (lead > 0 && !is_same) {
        state->n_agreements = 0;
    }
    state->is_accepted =
        limits->accepts && lead > -OUTSIDE_CHANCE && limits->accepts(limits->user, &trial);
    return is_same ? SAME : lead > 0 ? BETTER : WORSE;
}

/* solver->trial is the loser of the last comparison. Returns whether parts of it helped. */
static bool try_splice(search *state)
{
    stbc_solver *solver = state->solver;
    const bool has_many_fades = solver->best.profile.width * solver->subbands.span > 2;
    return has_many_fades && !state->is_accepted && stbc_solver_splice(solver) > 2 * CLEAR_WIN &&
           judge(state) == BETTER;
}

/* Denser constellations have more and smaller basins. */
int stbc_count_starts(stbc_link link)
{
    static const int STARTS[] = {16, 32, 96, 192, 1024};
    return STBC_MIN(STARTS[link.modulation] * (link.is_orthogonal ? 1 : 4), STARTS[STBC_64QAM]);
}

/* Returns whether this gave a new best solution. */
static bool try_profile(search *state, stbc_delay_profile profile, float anchor)
{
    stbc_solver *solver = state->solver;
    const stbc_link link = solver->subbands.sites.link;
    const bool is_dense = link.modulation > STBC_QPSK;
    const stbc_growth growth = {.beam = 6,
                                .max_starts = stbc_count_starts(link),
                                .max_guesses = is_dense ? 64 : 16,
                                .iterations = 3,
                                .order = 12,
                                .coarseness = 1,
                                .anchor = anchor};
    solver->trial.profile = profile;
    /* A wrong solution with a dense constellation takes its own misfit for noise. */
    solver->trial.noise =
        is_dense ? STBC_MIN(solver->best.noise, solver->first_noise) : solver->best.noise;
    stbc_solver_grow(solver, growth, &solver->trial);
    const outcome result = judge(state);
    state->last_lead = result == BETTER ? 0 : solver->trial.evidence - solver->best.evidence;
    state->n_agreements += result == SAME;
    const bool is_spliced = result != SAME && state->n_tries > 1 && try_splice(state);
    return is_spliced || result == BETTER;
}

/* Grows again from a random anchor, under a profile near the best solution's. */
static bool retry(search *state)
{
    const stbc_solver *solver = state->solver;
    stbc_random *random = &state->solver->starter.random;
    stbc_delay_profile profile = solver->best.profile;
    if (solver->subbands.span > 0) {
        profile.width += 0.3F / solver->subbands.span;
        profile.width *= exp2f(2.5F * (float)stbc_random_uniform(random) - 1);
        profile.centre += 0.7F * profile.width * ((float)stbc_random_uniform(random) - 0.5F);
        profile.tail = STBC_USUAL_TAIL;
    }
    return try_profile(state, profile, (float)stbc_random_uniform(random));
}

static bool repair_one_slip(search *state)
{
    stbc_solver *solver = state->solver;
    stbc_slip slips[STBC_MAX_SLIPS];
    const int n = stbc_solver_find_slips(solver, &solver->best, slips);
    for (int i = 0; i < STBC_MIN(n, state->limits->max_slips) && !is_over(state); i++) {
        stbc_solver_undo_slip(solver, &solver->best, slips[i], &solver->trial);
        if (judge(state) == BETTER) {
            return true;
        }
    }
    return false;
}

static void repair_slips(search *state)
{
    int n_repairs = 0;
    while (n_repairs < MAX_REPAIRS && !is_over(state) && repair_one_slip(state)) {
        n_repairs++;
    }
}

/* Windows from the widest to nearly flat, each centred this many of its widths from zero. Returns
 * whether any gave a new best solution. */
static bool try_widths(search *state, float shift)
{
    const stbc_subbands *subbands = &state->solver->subbands;
    const float max_delay = STBC_MIN(state->limits->max_delay, 0.18F / subbands->spacing);
    bool has_improved = false;
    float width = 2 * max_delay;
    for (int i = 0; i < MAX_WIDTHS && !is_over(state); i++) {
        if (fabsf(shift * width) <= 1.1F * max_delay) {
            const stbc_delay_profile profile = {shift * width, width, STBC_USUAL_TAIL};
            has_improved |= try_profile(state, profile, STBC_STRONGEST);
        }
        const bool is_too_narrow =
            2 * width < state->solver->best.profile.width && state->last_lead < -HOPELESS;
        if (width * subbands->span < 0.5F || is_too_narrow) {
            break;
        }
        width /= 2.5F;
    }
    return has_improved;
}

/* Even a growth that fails shows roughly how wide the profile is. */
static void try_usual_profile(search *state)
{
    const stbc_solution *best = &state->solver->best;
    const float width = state->limits->usual_width;
    if (width == 0) {
        return;
    }
    try_profile(state, (stbc_delay_profile){0, width, STBC_USUAL_TAIL}, STBC_STRONGEST);
    for (int i = 0; i < 2 && best->profile.width > 1.5F * width && !is_over(state); i++) {
        const stbc_delay_profile learned = {best->profile.centre, best->profile.width,
                                            STBC_USUAL_TAIL};
        try_profile(state, learned, i == 0 ? STBC_STRONGEST : 0.17F);
    }
    repair_slips(state);
}

static void try_all_profiles(search *state)
{
    static const float SHIFTS[] = {0.8F, -0.8F, 1.6F, -1.6F};
    if (try_widths(state, 0)) {
        repair_slips(state);
    }
    for (int i = 0; i < LEAST_RETRIES && !is_over(state); i++) {
        if (retry(state)) {
            repair_slips(state);
        }
    }
    bool has_improved = false;
    for (int i = 0; i < STBC_COUNT(SHIFTS); i++) {
        has_improved |= try_widths(state, SHIFTS[i]);
    }
    if (has_improved) {
        repair_slips(state);
    }
}

bool stbc_solver_run(stbc_solver *solver, const stbc_search_limits *limits)
{
    search state = {.solver = solver, .limits = limits};
    if (solver->subbands.span == 0) {
        try_profile(&state, (stbc_delay_profile){0, 1, 0}, STBC_STRONGEST);
    } else {
        try_usual_profile(&state);
        try_all_profiles(&state);
    }
    while (!is_over(&state)) {
        if (retry(&state)) {
            repair_slips(&state);
        }
    }
    return state.is_accepted;
}

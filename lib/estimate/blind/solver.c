/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "estimate/blind/solver.h"

/* Until there is a solution, the noise is presumed to leave this SNR at each decision, so that
 * points are just distinct, and to be at most this share of the power. Too little makes early
 * decisions hard and wrong; too much blurs a dense constellation. */
static const float PRESUMED_SNR = 6;
static const float MOST_PRESUMED = 0.2F;

/* Where the noise was measured, the presumption only allows for a rough channel, and counts this
 * much. */
static const float ROUGH_CHANNEL = 0.3F;

/* Likelihoods in single precision are clear of rounding down to this share of the power. */
static const float LEAST_NOISE = 1e-4F;

void stbc_solver_init(stbc_solver *solver, stbc_link link, int max_lanes, stbc_arena *arena)
{
    const int n_paths = link.n_tx * link.n_rx;
    stbc_subbands_init(&solver->subbands, n_paths, max_lanes, arena);
    const int n_subbands = solver->subbands.capacity;
    solver->detector = stbc_detector_for(link.code);
    stbc_chain_init(&solver->chain, n_subbands, n_paths, arena);
    stbc_solver_count_in(solver, &solver->unbounded);
    STBC_ALLOC(arena, solver->best.channel, (size_t)stbc_groups(max_lanes) * n_paths);
    STBC_ALLOC(arena, solver->trial.channel, (size_t)stbc_groups(max_lanes) * n_paths);
    STBC_ALLOC(arena, solver->splice.channel, (size_t)stbc_groups(max_lanes) * n_paths);
    STBC_ALLOC(arena, solver->twins.channel_maps, STBC_MAX_TWINS * link.n_tx * link.n_tx);
    STBC_ALLOC(arena, solver->blocks, STBC_MAX_SUBBAND_BLOCKS * link.n_slots * link.n_rx);
    STBC_ALLOC(arena, solver->repeated, STBC_MAX_SUBBAND_BLOCKS * stbc_block_size(link));
    STBC_ALLOC(arena, solver->parents, n_subbands * STBC_MAX_BEAM);
    STBC_ALLOC(arena, solver->histories, n_subbands * STBC_MAX_BEAM * n_paths + STBC_SPILL);
    STBC_ALLOC(arena, solver->smooth, n_subbands * n_paths + STBC_SPILL);
    STBC_ALLOC(arena, solver->couplings, n_subbands * link.n_tx * link.n_tx);
    STBC_ALLOC(arena, solver->steps, n_subbands);
    STBC_ALLOC(arena, solver->peaks, n_subbands);
    STBC_ALLOC(arena, solver->leads, n_subbands);
}

void stbc_solver_count_in(stbc_solver *solver, stbc_work *work)
{
    solver->work = solver->chain.work = work;
}

static float presume_noise(const stbc_subbands *subbands)
{
    const stbc_link link = subbands->grid.link;
    const float margin = stbc_decision_margin(link.modulation);
    const float ratio =
        margin * margin * subbands->n_paths * link.code->part_gain[0] / PRESUMED_SNR;
    return subbands->power * STBC_MIN(ratio / (1 + ratio), MOST_PRESUMED);
}

bool stbc_solver_load(stbc_solver *solver, const stbc_grid *grid, const stbc_vec *interference,
                      const stbc_symmetries *symmetries, float least_noise)
{
    stbc_subbands *subbands = &solver->subbands;
    stbc_subbands_load(subbands, grid, interference);
    stbc_spend(solver->work, 20 * grid->n_lanes + 2 * (int64_t)stbc_grid_size(grid));
    stbc_random_seed(&solver->starter.random, 0, 0);
    solver->symmetries = symmetries;
    solver->least_noise = STBC_MAX(least_noise, LEAST_NOISE * subbands->power);
    solver->first_noise =
        STBC_MAX(least_noise, presume_noise(subbands) * (least_noise > 0 ? ROUGH_CHANNEL : 1));
    solver->best.noise = solver->first_noise;
    solver->best.evidence = -INFINITY;
    return subbands->power > 1e-20F && subbands->power < 1e20F;
}

/* Denser constellations have more and smaller basins, and so do codes that are not orthogonal.
 * Fewer starts are quicker, and miss the true basin more often. */
int stbc_count_starts(stbc_link link)
{
    static const int STARTS[STBC_N_MODULATIONS] = {16, 32, 96, 192, 1024, 1024};
    return STBC_MIN(STARTS[link.modulation] * (link.is_orthogonal ? 1 : 4), STARTS[STBC_64QAM]);
}

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* A twin T H of a channel H fits the same blocks with their parts relabelled, although T is no
 * symmetry of the code. It sends part 0 to some point v of one symbol, C_0 T H = X(v) H, so each v
 * gives one T to test. Inner products of blocks over the band need only G, the sum of H H^H. */
#include "estimate/blind/solver.h"

#include <string.h>

enum { MAP_SIZE = STBC_MAX_TX * STBC_MAX_TX };

/* Two blocks, or channels, are the same if they correlate this well. Less allows for a rougher
 * solution, and has more false twins tried. */
static const float SAME = 0.85F;

static void sum_gram(const stbc_solver *solver, stbc_complex *gram)
{
    const stbc_grid *grid = &solver->subbands.grid;
    const int n_paths = solver->subbands.n_paths;
    for (int lane = 0; lane < grid->n_lanes; lane++) {
        stbc_complex channel[STBC_MAX_PAIRS];
        for (int path = 0; path < n_paths; path++) {
            channel[path] = lane_get(solver->best.channel + path, n_paths, lane);
        }
        stbc_match_add(grid->link, channel, channel, gram);
    }
}

/* map = C_0^+ X(v), where v is this value of one symbol. */
static void solve_for_map(stbc_link link, int symbol, stbc_complex value, stbc_complex *map)
{
    const stbc_complex *real = stbc_code_matrix(link.code, 2 * symbol);
    const stbc_complex *imaginary = stbc_code_matrix(link.code, 2 * symbol + 1);
    stbc_complex x[STBC_MAX_ENTRIES];
    for (int i = 0; i < link.n_slots * link.n_tx; i++) {
        x[i] = (crealf(value) * real[i] + cimagf(value) * imaginary[i]) / link.code->part_gain[0];
    }
    stbc_apply_part_adjoint(link, 0, x, link.n_tx, map);
}

/* Whether the part crosses T H as some point of one symbol crosses H. mapped is T G. */
static bool has_image(stbc_link link, int part, const stbc_complex *gram,
                      const stbc_complex *mapped)
{
    const int size = link.n_slots * link.n_tx;
    stbc_complex block[STBC_MAX_ENTRIES];
    stbc_apply_part(link, part, gram, link.n_tx, block);
    const float needed = SAME * stbc_inner(block, stbc_code_matrix(link.code, part), size);
    stbc_apply_part(link, part, mapped, link.n_tx, block);
    for (int p = 0; p < link.n_parts; p += 2) {
        const float re = fabsf(stbc_inner(block, stbc_code_matrix(link.code, p), size));
        const float im = fabsf(stbc_inner(block, stbc_code_matrix(link.code, p + 1), size));
        if ((link.modulation == STBC_8PSK ? hypotf(re, im) : fmaxf(re, im)) > needed) {
            return true;
        }
    }
    return false;
}

/* Whether T H is a symmetry of a twin that has been found. mapped is T G. */
static bool is_known(const stbc_solver *solver, const stbc_complex *gram,
                     const stbc_complex *mapped)
{
    stbc_link square = solver->twins.link;
    square.n_rx = square.n_tx;
    const int size = stbc_count_paths(square);
    const float energy = stbc_inner(gram, solver->twins.channel_maps, size);
    for (int twin = 0; twin < solver->twins.count; twin++) {
        stbc_complex match[MAP_SIZE] = {0};
        float scores[STBC_MAX_SYMMETRIES];
        stbc_match_add(square, mapped, solver->twins.channel_maps + twin * size, match);
        stbc_symmetry_scores(solver->symmetries, match, scores);
        if (scores[stbc_best_score(scores, solver->symmetries->count)] > 2 * SAME * energy) {
            return true;
        }
    }
    return false;
}

static bool is_new_twin(const stbc_solver *solver, const stbc_complex *gram,
                        const stbc_complex *map)
{
    const stbc_link link = solver->twins.link;
    stbc_complex mapped[MAP_SIZE];
    stbc_multiply(map, false, gram, link.n_tx, link.n_tx, mapped);
    for (int part = 0; part < link.n_parts; part += stbc_part_step(link)) {
        if (!has_image(link, part, gram, mapped)) {
            return false;
        }
    }
    return !is_known(solver, gram, mapped);
}

int stbc_solver_find_twins(stbc_solver *solver)
{
    const stbc_link link = solver->symmetries->link;
    const int size = link.n_tx * link.n_tx;
    const int n_angles = link.modulation == STBC_8PSK ? 4 : 2 / stbc_part_step(link);
    stbc_symmetries *twins = &solver->twins;
    stbc_complex gram[MAP_SIZE] = {0};
    sum_gram(solver, gram);
    stbc_spend(solver->work, 12LL * solver->subbands.grid.n_lanes * size);
    twins->link = link;
    twins->count = 1;
    memcpy(twins->channel_maps, solver->symmetries->channel_maps, sizeof *gram * size);
    for (int i = 1; i < link.n_parts / 2 * n_angles && twins->count < STBC_MAX_TWINS; i++) {
        stbc_complex *map = twins->channel_maps + twins->count * size;
        solve_for_map(link, i / n_angles, stbc_phasor((float)M_PI * (i % n_angles) / n_angles),
                      map);
        twins->count += is_new_twin(solver, gram, map);
    }
    return twins->count;
}

void stbc_solver_take_twin(stbc_solver *solver, int twin)
{
    const int n_paths = solver->subbands.n_paths;
    for (int group = 0; group < solver->subbands.grid.n_groups; group++) {
        stbc_symmetry_map_lanes(&solver->twins, twin, solver->best.channel + group * n_paths,
                                solver->trial.channel + group * n_paths);
    }
    solver->trial.profile = solver->best.profile;
    solver->trial.noise = solver->best.noise;
}

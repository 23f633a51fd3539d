/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Solves the strongest cell, then grows from it to each edge of the band. */
#include "estimate/blind/beam.h"

#include <string.h>

/* Across a cell, the edge of the delay window turns by this many decision margins. */
static const float CELL_TURN = 0.35F;
/* Even unreliable decisions tell the channel's power and the space that its blocks span. */
static const float LEAST_TRUST = 0.3F;
enum { SCOUTED_BLOCKS = 8 };

static bool is_in_band(const stbc_beam *state, int cell)
{
    return cell >= 0 && cell < state->solver->cells.measured.n;
}

static void begin_path(stbc_beam *state)
{
    state->n_parents = 1;
    state->parent_scores[0] = 0;
    state->score = 0;
}

/* Follows eight starts through the first few blocks. Returns the cell after them. */
static int scout(stbc_beam *state, int cell, int step, uint64_t seed)
{
    stbc_random_seed(&state->solver->starter.random, seed, 0);
    begin_path(state);
    for (int n_blocks = 0; n_blocks < SCOUTED_BLOCKS && is_in_band(state, cell); cell += step) {
        stbc_beam_advance(state, cell);
        n_blocks += state->n_blocks;
    }
    return cell;
}

/* Where the first cell cannot choose among its starts, each is followed some way, and the best
 * are then followed again. Returns the cell from which to grow on. */
static int send_scouts(stbc_beam *state, int first, int step)
{
    const stbc_effort effort = state->effort;
    const uint64_t first_seed = stbc_random_bits(&state->solver->starter.random);
    state->effort.beam = state->effort.max_starts = STBC_LANES;
    state->effort.max_guesses = 2 * STBC_LANES;
    state->effort.iterations = 2;
    uint64_t best_seed = first_seed;
    double best_score = -INFINITY;
    for (int i = 0; i < effort.max_starts / STBC_LANES; i++) {
        scout(state, first, step, first_seed + i);
        if (state->score > best_score) {
            best_score = state->score;
            best_seed = first_seed + i;
        }
    }
    const int next = scout(state, first, step, best_seed);
    state->effort = effort;
    return next;
}

/* Grows from this cell to the band's edge, and keeps the best path as each cell's first branch. */
static void sweep(stbc_beam *state, int first, int step)
{
    stbc_cells *cells = &state->solver->cells;
    stbc_measurements *measured = &cells->measured;
    const size_t size = state->n_paths * sizeof *measured->values;
    int cell = first;
    begin_path(state);
    if (first == state->solver->chain.first && state->link.modulation > STBC_QPSK &&
        cells->counts[first] < STBC_TELLING_BLOCKS) {
        cell = send_scouts(state, first, step);
    }
    for (; is_in_band(state, cell); cell += step) {
        stbc_beam_advance(state, cell);
    }
    for (int place = 0; cell != first;) {
        cell -= step;
        stbc_branch *branches = state->solver->branches + cell * STBC_MAX_BEAM;
        memmove(stbc_beam_history(state, cell, 0), stbc_beam_history(state, cell, place), size);
        memcpy(measured->values + cell * state->n_paths, stbc_beam_history(state, cell, 0), size);
        place = branches[place].parent;
        branches[0].parent = 0;
    }
}

/* The cell whose neighbourhood has the most signal, near the wanted share of the band. */
static int choose_anchor(const stbc_cells *cells, float wanted, float noise)
{
    const int n = cells->measured.n;
    int anchor = 0;
    float most = -1;
    for (int cell = 0; cell < n; cell++) {
        const float distance = wanted < 0 ? 0 : fabsf((cell + 0.5F) / n - wanted);
        const float neighbours =
            cells->powers[STBC_MAX(cell - 1, 0)] + cells->powers[STBC_MIN(cell + 1, n - 1)];
        const float merit = (cells->powers[cell] + neighbours) * sqrtf(sqrtf(cells->counts[cell])) *
                            (distance < 0.17F ? 1 : 1e-3F) / (noise + cells->extra_noise[cell]);
        if (merit > most) {
            most = merit;
            anchor = cell;
        }
    }
    return anchor;
}

static void weigh_cells(stbc_cells *cells, float noise)
{
    for (int cell = 0; cell < cells->measured.n; cell++) {
        const float trust =
            LEAST_TRUST + (1 - LEAST_TRUST) * stbc_cell_reliability(cells, cell, noise);
        const float n_blocks = STBC_MIN(cells->counts[cell], STBC_MAX_CELL_BLOCKS);
        cells->measured.noise[cell] =
            (noise + cells->extra_noise[cell]) / (trust * n_blocks * cells->block_energy);
    }
}

void stbc_solver_grow(stbc_solver *solver, stbc_effort effort, stbc_solution *solution)
{
    stbc_cells *cells = &solver->cells;
    stbc_chain *chain = &solver->chain;
    stbc_beam state;
    state.solver = solver;
    state.link = cells->sites.link;
    state.effort = effort;
    state.n_paths = cells->n_paths;

    const float turn = effort.coarseness * CELL_TURN * stbc_decision_margin(state.link.modulation);
    const float unevenness = cells->span > 0 ? turn * turn / 36 : 0;
    state.common_noise = solution->noise + unevenness * cells->power;
    stbc_cells_cut(cells, turn / ((float)M_PI * solution->profile.width), state.common_noise);
    stbc_cells_set_centre(cells, solution->profile.centre);
    weigh_cells(cells, state.common_noise);

    /* The longer side goes first, since only its best path goes on to the other. */
    const int anchor = choose_anchor(cells, effort.anchor, state.common_noise);
    const int step = 2 * anchor < cells->measured.n ? 1 : -1;
    *chain = (stbc_chain){anchor, step, effort.order, chain->weights, chain->variance};
    stbc_chain_design(chain, &cells->measured, solution->profile);
    sweep(&state, anchor, step);
    chain->first = step > 0 ? cells->measured.n - 1 : 0;
    chain->step = -step;
    stbc_chain_design(chain, &cells->measured, solution->profile);
    sweep(&state, anchor - step, -step);

    stbc_chain_smooth(chain, &cells->measured, solver->smooth);
    stbc_cells_interpolate(cells, solver->smooth, solution->channel);
}

/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "detect/phase_search.h"

#include "code/modulation.h"

#include <string.h>

enum { MOST_GROUPS = 8 }; /* that a trial looks at: more are surer, and slow wide waveforms */

/* Radians from the prediction: 3.5 deviations of a symbol's step, at a linewidth of 1e-5 of the
 * sample rate and the default waveform. More costs time. */
static const float REACH = 0.25F;

/* Decisions pull in from about this far, in radians. */
static float shift_step(const stbc_grid *grid)
{
    return 0.5F * stbc_decision_margin(grid->link.modulation);
}

/* A trial shifts all slots alike, and tilts them: the last against the first, by two steps at a
 * time. These count the trials on either side of the prediction. */
static int count_shifts(const stbc_grid *grid)
{
    return (int)(REACH / shift_step(grid));
}

static int count_tilts(const stbc_grid *grid)
{
    return grid->symbols_per_row > 1 ? count_shifts(grid) / 3 : 0;
}

int stbc_count_trial_phases(const stbc_grid *grid)
{
    return (2 * count_shifts(grid) + 1) * (2 * count_tilts(grid) + 1);
}

/* Returns the residual over the noise. Of the pass's outputs it changes the row's LLRs alone. */
static float try_turn(const stbc_grid *grid, int row, const stbc_turn *turn, const stbc_pass *pass,
                      stbc_alignment *alignment)
{
    const stbc_link link = grid->link;
    const size_t block_bits = link.n_parts / 2 * stbc_modulation_bits(link.modulation);
    const stbc_detector detector = stbc_best_detector_cost(link) > 1
                                       ? stbc_detector_for(link.code)
                                       : stbc_best_detector_for(link.code);
    stbc_grid sample = *grid;
    sample.y = stbc_grid_at(grid, row, 0);
    sample.n_groups = STBC_MIN(grid->n_groups, MOST_GROUPS);
    stbc_cvec gradient[MOST_GROUPS * STBC_MAX_PAIRS];
    stbc_vec residual[MOST_GROUPS] = {0};
    stbc_vec symbol_error[MOST_GROUPS] = {0};
    memset(gradient, 0, sizeof *gradient * sample.n_groups * stbc_count_paths(link));
    const stbc_pass trial = {pass->h,
                             pass->filters,
                             pass->weights,
                             gradient,
                             residual,
                             symbol_error,
                             pass->llrs + row * block_bits * grid->n_groups,
                             NULL};
    detector.detect_row(&sample, 0, turn, &trial, alignment);
    float sum = 0;
    for (int group = 0; group < sample.n_groups; group++) {
        sum += vec_sum(residual[group] * pass->weights[group]);
    }
    return sum;
}

static stbc_turn move_turn(const stbc_grid *grid, stbc_turn turn, int shift, int tilt)
{
    const int last = grid->link.n_slots - 1;
    for (int slot = 0; slot <= last; slot++) {
        const float place = (float)(2 * slot - last) / (float)STBC_MAX(last, 1);
        turn.phase[slot] += shift_step(grid) * ((float)shift + (float)tilt * place);
    }
    return turn;
}

static stbc_turn best_trial(const stbc_grid *grid, int row, const stbc_turn *turn,
                            const stbc_pass *pass)
{
    stbc_turn best = *turn;
    float least = INFINITY;
    for (int shift = -count_shifts(grid); shift <= count_shifts(grid); shift++) {
        for (int tilt = -count_tilts(grid); tilt <= count_tilts(grid); tilt++) {
            const stbc_turn moved = move_turn(grid, *turn, shift, tilt);
            stbc_alignment alignment;
            const float residual = try_turn(grid, row, &moved, pass, &alignment);
            if (residual < least) {
                least = residual;
                best = moved;
            }
        }
    }
    return best;
}

static void polish(const stbc_grid *grid, int row, const stbc_pass *pass, stbc_turn *turn)
{
    stbc_alignment alignment;
    stbc_complex total = 0;
    try_turn(grid, row, turn, pass, &alignment);
    for (int slot = 0; slot < grid->link.n_slots; slot++) {
        total += alignment.match[slot];
    }
    for (int slot = 0; slot < grid->link.n_slots; slot++) {
        const float angle = cargf(grid->symbols_per_row > 1 ? alignment.match[slot] : total);
        turn->phase[slot] += isfinite(angle) ? angle : 0;
    }
}

void stbc_phase_search_row(const stbc_grid *grid, int row, const stbc_turn *turn,
                           const stbc_pass *pass, stbc_alignment *alignment)
{
    const int n_slots = grid->link.n_slots;
    stbc_turn found = best_trial(grid, row, turn, pass);
    for (int i = 0; i < STBC_PHASE_POLISHES; i++) {
        polish(grid, row, pass, &found);
    }
    stbc_best_detector_for(grid->link.code).detect_row(grid, row, &found, pass, alignment);

    /* The caller takes the alignment to be from its own turn. */
    float mean = 0;
    for (int slot = 0; slot < n_slots; slot++) {
        const float moved = found.phase[slot] - turn->phase[slot];
        alignment->match[slot] *= stbc_phasor(moved);
        mean += moved / (float)n_slots;
    }
    alignment->first_moment *= stbc_phasor(mean);
}

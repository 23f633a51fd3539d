/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Follows each receive antenna's complex gain from symbol to symbol of a grid, and takes it out.
 *
 * It works a row ahead of the tracker, with the tracker's channel. Soft decisions correct the gains
 * that the last row left. If the row still fits worse than usual, there has been a step: its size
 * is taken from the energy, and its symbol and phase are searched for. Among phases that the
 * constellation cannot tell apart, the least turn wins. */
#ifndef STBC_ESTIMATE_TRACK_GAINS_H
#define STBC_ESTIMATE_TRACK_GAINS_H

#include "base/work.h"
#include "estimate/track/tracker.h"

typedef struct {
    bool has_moved; /* some gain */
    bool is_astray; /* for several rows on end, no gains made the channel fit */
    bool is_rough;  /* some row did not fit, or the start was far noisier than the rows */
} stbc_gains_verdict;

/* As stbc_tracker_sweep() with STBC_SWEEP_STEADY, and levels the grid in place on the way. It
 * searches only as far as the work allows. */
stbc_gains_verdict stbc_track_gains(stbc_tracker *tracker, const stbc_grid *grid,
                                    const stbc_tracker_start *start, stbc_work *work);

/* ---- Kernels ---- */

/* Each is [symbols_per_row, n_rx], and sums over a row's cells, weighted by the tracker's lanes. */
typedef struct {
    stbc_complex match[STBC_MAX_BLOCK]; /* y conj(m), with m the soft decisions as received */
    float model[STBC_MAX_BLOCK];        /* E |m|^2 */
    float energy[STBC_MAX_BLOCK];       /* |y|^2 */
} stbc_row_fit;

/* y is the row, less its turn, times corrections [symbols_per_row, n_rx]. */
STBC_DECLARE_KERNEL(void, stbc_fit_row, const stbc_tracker *tracker, int row, const stbc_turn *turn,
                    const stbc_complex *corrections, stbc_row_fit *fit);

/* energies [symbols_per_row, n_rx]: what stbc_row_fit has on average, with no step. */
STBC_DECLARE_KERNEL(void, stbc_expect_energies, const stbc_tracker *tracker, float *energies);

#endif

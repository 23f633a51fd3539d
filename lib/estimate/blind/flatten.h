/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The channel's change across blocks that span carriers.
 *
 * Under SFBC the channel changes from slot to slot of a block. On a long block that blurs a dense
 * constellation, which is all that the blind search has to go by. The change needs no constellation
 * to be found: with polynomials b_k over the slots,
 *     Y[slot] = X(s)[slot] (H_0 + b_1[slot] H_1 + b_2[slot] H_2)
 * is fitted to many rows by alternating least squares, from the closed form's H_0. That leaves s
 * and the H_k open by the code's ambiguities, but not their product, so the terms in H_1 and H_2
 * can be subtracted. */
#ifndef STBC_ESTIMATE_BLIND_FLATTEN_H
#define STBC_ESTIMATE_BLIND_FLATTEN_H

#include "code/symmetry.h"
#include "detect/grid.h"
#include "estimate/closed_form/closed_form.h"

/* Rows that share a fit: from this many to twice as many, if the grid has them. More average out
 * more noise, and suffer more from drift. */
enum { STBC_FLATTENED_ROWS = 32 };

/* Of fitting so many rows, in the units of base/work.h. */
static inline int64_t stbc_flatten_cost(const stbc_grid *grid, int n_rows)
{
    return 180LL * n_rows * grid->n_groups * grid->link.n_slots * stbc_count_paths(grid->link);
}

/* Copies the grid to one of the same shape. Where the fit explains little more than a flat channel
 * does, blocks are copied as they are. form is for the grid's link, and blocks
 * [2 STBC_FLATTENED_ROWS, n_slots, n_rx] is work space. Returns false, with nothing copied, if the
 * rows are too few. */
STBC_DECLARE_KERNEL(bool, stbc_flatten_blocks, const stbc_grid *grid, stbc_closed_form *form,
                    stbc_complex *blocks, const stbc_grid *flat);

/* Positions of long blocks lie too far apart for smoothness to tie them to one symmetry, but the
 * fit extends each one to meet its neighbours. grid is not flattened, and channel [n_groups, n_tx,
 * n_rx] is right at each position up to a symmetry. Gives all positions that of the first. */
STBC_DECLARE_KERNEL(void, stbc_join_positions, const stbc_grid *grid,
                    const stbc_symmetries *symmetries, stbc_cvec *channel);

#endif

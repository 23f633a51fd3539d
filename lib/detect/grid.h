/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Received code blocks, laid out for vector kernels, and the soft-decision pass over them.
 *
 * A row holds one block at each position in frequency. Each position is a lane, and lanes come in
 * groups of eight. Lanes past the last position hold zeros, in the blocks and in the channel. */
#ifndef STBC_DETECT_GRID_H
#define STBC_DETECT_GRID_H

#include "detect/linear.h"

typedef struct {
    stbc_link link;
    int n_lanes;
    int n_groups;
    int n_rows;
    int symbols_per_row;     /* n_slots if each slot has its own instant, else 1 */
    const stbc_vec *offsets; /* [n_groups]: each position less their mean, in carriers */
    stbc_cvec *y;            /* [n_rows, n_groups, n_slots, n_rx] */
} stbc_grid;

/* How a row has turned away from the channel: by phase[slot] + slope * offset radians. */
typedef struct {
    float phase[STBC_MAX_SLOTS];
    float slope;
} stbc_turn;

/* How far samples y have turned from their model m. With c = m* y / noise summed over lanes,
 * arg(c) is the phase that remains, and 2 Re(c) the inverse of its variance. */
typedef struct {
    stbc_complex match[STBC_MAX_SLOTS]; /* c, per slot */
    stbc_complex first_moment;          /* c weighted by offset, over all slots */
    float second_moment;                /* Re(c) weighted by offset^2, over all slots */
} stbc_alignment;

/* The inputs and outputs of a pass. X' is the soft decision on a block. */
typedef struct {
    const stbc_cvec *h;      /* [n_groups, n_tx, n_rx] */
    const stbc_vec *filters; /* from stbc_filter_design() */
    const stbc_vec *weights; /* [n_groups]: 1 / noise, and 0 in unused lanes */
    stbc_cvec *gradient;     /* [n_groups, n_tx, n_rx] += E[X^H (Y - X H)] */
    stbc_vec *residual;      /* [n_groups] += E |Y - X H|^2 */
    stbc_vec *symbol_error;  /* [n_groups] += E |z - s|^2, over the block's symbols */
    stbc_vec *llrs;          /* [n_rows, n_groups, n_symbols, bits] */
    stbc_vec *z;             /* [n_rows, n_groups, n_parts], or NULL */
} stbc_pass;

/* Takes the turn out of one row, detects its blocks, and measures what is left unexplained. */
STBC_DECLARE_KERNEL(void, stbc_grid_pass, const stbc_grid *grid, int row, const stbc_turn *turn,
                    const stbc_pass *pass, stbc_alignment *alignment);

/* The largest step for which h + step * gradient, from one row, converges: 1 / |E[X^H X]|. */
float stbc_grid_step(stbc_link link);

/* Each lane's noise power, from power [n_groups] that averages n_looks samples per lane. Lanes
 * share one value, which is returned, unless they stand out from it as an interferer does. */
STBC_DECLARE_KERNEL(float, stbc_lane_noise, const stbc_vec *power, int n_lanes, float n_looks,
                    stbc_vec *noise, stbc_vec *weights);

/* Fills offsets [n_groups] from positions [n_lanes]. */
void stbc_grid_offsets(const float *positions, int n_lanes, stbc_vec *offsets);

#endif

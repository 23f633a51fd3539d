/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Received blocks, laid out for vector kernels. Frames, windows and bursts all take this form.
 *
 * Each lane is a column of blocks that share a channel, such as those at one position in frequency,
 * and a row holds one block of each lane. Lanes come in groups of eight. Those past the last hold
 * zeros, in the blocks and in the channel. */
#ifndef STBC_DETECT_GRID_H
#define STBC_DETECT_GRID_H

#include "code/link.h"
#include "math/dispatch.h"
#include "math/vec_functions.h"

typedef struct {
    stbc_link link;
    int n_lanes;
    int n_groups;
    int n_rows;
    int symbols_per_row;    /* n_slots if each slot has its own instant, else 1 */
    const float *positions; /* [n_lanes] ascending, in carriers from the band's middle; or NULL */
    stbc_cvec *y;           /* [n_rows, n_groups, n_slots, n_rx] */
    stbc_vec *shares;       /* [n_rows, n_groups]: each block's weight in sums, or NULL for all 1 */
} stbc_grid;

/* The blocks [n_slots, n_rx] of one group in one row. */
static inline stbc_cvec *stbc_grid_at(const stbc_grid *grid, int row, int group)
{
    return grid->y + ((size_t)row * grid->n_groups + group) * stbc_block_size(grid->link);
}

/* The length of y. */
static inline size_t stbc_grid_size(const stbc_grid *grid)
{
    return (size_t)grid->n_rows * grid->n_groups * stbc_block_size(grid->link);
}

/* In OFDM symbols from the first row's first. */
static inline float stbc_grid_middle(const stbc_grid *grid)
{
    return 0.5F * (float)(grid->n_rows * grid->symbols_per_row - 1);
}

static inline float *stbc_grid_share(const stbc_grid *grid, int row, int lane)
{
    return (float *)(grid->shares + (size_t)row * grid->n_groups) + lane;
}

/* Copies one block to block [n_slots, n_rx]. */
static inline void stbc_grid_read(const stbc_grid *grid, int row, int lane, stbc_complex *block)
{
    const stbc_cvec *y = stbc_grid_at(grid, row, lane / STBC_LANES);
    for (int i = 0; i < stbc_block_size(grid->link); i++) {
        block[i] = cvec_get(y + i, lane % STBC_LANES);
    }
}

/* How a row has turned away from the channel: by phase[slot] + slope * position radians. */
typedef struct {
    float phase[STBC_MAX_SLOTS];
    float slope;
} stbc_turn;

/* slot_turns [groups of n_slots] = e^(j phase) */
STBC_INLINE void find_slot_turns(stbc_link link, const stbc_turn *turn, stbc_cvec *slot_turns)
{
    for (int i = 0; i < stbc_groups(link.n_slots); i++) {
        slot_turns[i] = cvec_turn(((const stbc_vec *)turn->phase)[i] * (1 / STBC_TURN));
    }
}

/* e^(j slope position) */
STBC_INLINE stbc_cvec find_ramp(const stbc_grid *grid, int group, float slope)
{
    return cvec_turn(((const stbc_vec *)grid->positions)[group] * (slope * (1 / STBC_TURN)));
}

/* y = received, with each slot's turn and the ramp taken out. */
STBC_INLINE void turn_back(stbc_link link, const stbc_cvec *received, const stbc_cvec *slot_turns,
                           stbc_cvec ramp, stbc_cvec *y)
{
    for (int slot = 0; slot < link.n_slots; slot++) {
        const stbc_cvec rotation = cvec_mul(ramp, cvec_splat(lane_get(slot_turns, 1, slot)));
        for (int i = slot * link.n_rx; i < (slot + 1) * link.n_rx; i++) {
            y[i] = cvec_mul_conj(received[i], rotation);
        }
    }
}

/* Copies a row to a grid of the same shape, or to its own, with the turn taken out. positions must
 * fill whole groups. */
STBC_DECLARE_KERNEL(void, stbc_grid_turn_back, const stbc_grid *grid, int row,
                    const stbc_turn *turn, const stbc_grid *target);

/* How far samples y have turned from their model m. With c = m* y / noise summed over lanes,
 * arg(c) is the phase that remains, and 2 Re(c) the inverse of its variance. */
typedef struct {
    stbc_complex match[STBC_MAX_SLOTS]; /* c, per slot */
    stbc_complex first_moment;          /* c weighted by position, over all slots */
    float second_moment;                /* Re(c) weighted by position^2, over all slots */
} stbc_alignment;

/* centred [8 n_groups]: positions [n_lanes] less their mean, and then zeros. */
void stbc_centre_positions(const float *positions, int n_lanes, float *centred);

/* target [n] moves this share of the way to source [n]. */
STBC_DECLARE_KERNEL(void, stbc_lanes_blend, stbc_cvec *target, const stbc_cvec *source, float share,
                    int n);

/* lanes [n_groups, width] -> rows [n_lanes, width], and back. */
void stbc_lanes_unpack(const stbc_cvec *lanes, int n_lanes, int width, stbc_complex *rows);
void stbc_lanes_pack(const stbc_complex *rows, int n_lanes, int width, stbc_cvec *lanes);

/* Fills y and shares with blocks [., n_slots, n_rx]. Lane i of a row takes block
 * i / spread * n_blocks + row * spread + i % spread, so that each run of n_blocks blocks goes into
 * `spread` lanes. That is 1 or 8. */
STBC_DECLARE_KERNEL(void, stbc_grid_fill, const stbc_grid *grid, const stbc_complex *blocks,
                    int n_blocks, int spread);

/* Each lane's noise power, from power [n_groups] that averages n_looks samples per lane. Lanes
 * share one value, which is returned, unless they stand out from it as an interferer does. */
STBC_DECLARE_KERNEL(float, stbc_lane_noise, const stbc_vec *power, int n_lanes, float n_looks,
                    stbc_vec *noise, stbc_vec *weights);

#endif

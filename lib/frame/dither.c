/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "frame/dither.h"

static stbc_complex turn_of(const stbc_layout *layout, size_t cell)
{
    static const stbc_complex POWERS_OF_J[] = {1, I, -1, -I};
    return POWERS_OF_J[2 * stbc_sequence_bit(layout, 2 * cell) +
                       stbc_sequence_bit(layout, 2 * cell + 1)];
}

void stbc_dither(const stbc_layout *layout, stbc_complex *slots, int n_rows)
{
    const size_t n_cells = (size_t)layout->blocks->n_positions * layout->blocks->n_slots;
    for (size_t cell = 0; cell < n_cells; cell++) {
        const stbc_complex turn = turn_of(layout, cell);
        for (size_t row = 0; row < (size_t)n_rows; row++) {
            slots[row * n_cells + cell] *= turn;
        }
    }
}

static void undo_slot(const stbc_layout *layout, const stbc_grid *grid, int group, int slot)
{
    const stbc_link link = grid->link;
    stbc_cvec turn;
    for (int lane = 0; lane < STBC_LANES; lane++) {
        lane_set(&turn, 1, lane,
                 turn_of(layout, (size_t)(group * STBC_LANES + lane) * link.n_slots + slot));
    }
    for (int row = 0; row < grid->n_rows; row++) {
        stbc_cvec *y = stbc_grid_at(grid, row, group) + slot * link.n_rx;
        for (int rx = 0; rx < link.n_rx; rx++) {
            y[rx] = cvec_mul_conj(y[rx], turn);
        }
    }
}

void stbc_undo_dither(const stbc_layout *layout, const stbc_grid *grid)
{
    for (int group = 0; group < grid->n_groups; group++) {
        for (int slot = 0; slot < grid->link.n_slots; slot++) {
            undo_slot(layout, grid, group, slot);
        }
    }
}

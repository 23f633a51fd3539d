/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "frame/decode/erasure.h"

#include <string.h>

enum { REACH = 6 }; /* rows on either side */
static const float BURST = 1.6F;

static bool stands_out(const float *energies, int n_rows, int row)
{
    const int first = STBC_MAX(row - REACH, 0);
    const int end = STBC_MIN(row + REACH + 1, n_rows);
    int n_weaker = 0;
    for (int other = first; other < end; other++) {
        n_weaker += energies[row] > BURST * energies[other];
    }
    return 2 * n_weaker > end - first || !isfinite(energies[row]);
}

bool stbc_erase_bursts(const stbc_grid *grid, float *energies, stbc_grid *erased)
{
    const size_t width = (size_t)grid->n_groups * stbc_block_size(grid->link);
    for (int row = 0; row < grid->n_rows; row++) {
        energies[row] = stbc_lanes_energy(stbc_grid_at(grid, row, 0), width);
    }
    erased->link = grid->link;
    erased->n_rows = grid->n_rows;
    memcpy(erased->y, grid->y, sizeof *grid->y * stbc_grid_size(grid));
    bool found = false;
    for (int row = 0; row < grid->n_rows; row++) {
        if (stands_out(energies, grid->n_rows, row)) {
            memset(stbc_grid_at(erased, row, 0), 0, sizeof *grid->y * width);
            found = true;
        }
    }
    return found;
}

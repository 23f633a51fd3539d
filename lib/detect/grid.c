/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "detect/grid.h"

/* Row i of the mean of X^H X over the constellation, summed in magnitude. */
static float gram_row_sum(stbc_link link, int i)
{
    const int step = link.modulation == STBC_BPSK ? 2 : 1;
    float sum = 0;
    for (int j = 0; j < link.n_tx; j++) {
        stbc_complex entry = 0;
        for (int part = 0; part < link.n_parts; part += step) {
            const stbc_complex *matrix = stbc_code_matrix(link.code, part);
            for (int slot = 0; slot < link.n_slots; slot++) {
                entry += conjf(matrix[slot * link.n_tx + i]) * matrix[slot * link.n_tx + j];
            }
        }
        sum += 0.5F * step * sqrtf(stbc_power(entry));
    }
    return sum;
}

/* Gershgorin's bound, which is exact for every built-in code. */
float stbc_grid_step(stbc_link link)
{
    float largest = 0;
    for (int i = 0; i < link.n_tx; i++) {
        largest = fmaxf(largest, gram_row_sum(link, i));
    }
    return 1 / largest;
}

void stbc_grid_offsets(const float *positions, int n_lanes, stbc_vec *offsets)
{
    float sum = 0;
    for (int lane = 0; lane < n_lanes; lane++) {
        sum += positions[lane];
    }
    float *flat = (float *)offsets;
    for (int lane = 0; lane < stbc_groups(n_lanes) * STBC_LANES; lane++) {
        flat[lane] = lane < n_lanes ? positions[lane] - sum / n_lanes : 0;
    }
}

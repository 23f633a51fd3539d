/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "detect/grid.h"

#include <string.h>

void stbc_centre_positions(const float *positions, int n_lanes, float *centred)
{
    float sum = 0;
    for (int lane = 0; lane < n_lanes; lane++) {
        sum += positions[lane];
    }
    for (int lane = 0; lane < stbc_groups(n_lanes) * STBC_LANES; lane++) {
        centred[lane] = lane < n_lanes ? positions[lane] - sum / n_lanes : 0;
    }
}

void stbc_lanes_unpack(const stbc_cvec *lanes, int n_lanes, int width, stbc_complex *rows)
{
    for (int first = 0; first < n_lanes; first += STBC_LANES, rows += (size_t)STBC_LANES * width) {
        const int n = STBC_MIN(n_lanes - first, STBC_LANES);
        for (int i = 0; i < width; i++, lanes++) {
            stbc_complex values[STBC_LANES];
            cvec_store(values, *lanes);
            for (int lane = 0; lane < n; lane++) {
                rows[lane * width + i] = values[lane];
            }
        }
    }
}

void stbc_lanes_pack(const stbc_complex *rows, int n_lanes, int width, stbc_cvec *lanes)
{
    memset(lanes, 0, sizeof *lanes * stbc_groups(n_lanes) * width);
    for (int lane = 0; lane < n_lanes; lane++) {
        for (int i = 0; i < width; i++) {
            lane_set(lanes + i, width, lane, *rows++);
        }
    }
}

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Between the rows of a caller's array and the lanes of vectors. */
#ifndef STBC_MATH_ROWS_H
#define STBC_MATH_ROWS_H

#include "math/vec.h"

static inline size_t stbc_next_row(size_t row, size_t n_rows)
{
    return row + 1 < n_rows ? row + 1 : 0;
}

/* Lane i of lanes [width] takes row (first + i) % n_rows of rows [n_rows, width]. */
STBC_INLINE void rows_to_lanes(const stbc_complex *rows, size_t first, size_t n_rows, int width,
                               stbc_cvec *lanes)
{
    const stbc_complex *sources[STBC_LANES];
    size_t index = first < n_rows ? first : first % n_rows;
    for (int lane = 0; lane < STBC_LANES; lane++) {
        sources[lane] = rows + index * width;
        index = stbc_next_row(index, n_rows);
    }
    for (int i = 0; i < width; i++) {
        lanes[i] = cvec_gather(sources, i);
    }
}

/* The first n_rows lanes of lanes [width] -> rows [n_rows, width] */
STBC_INLINE void lanes_to_rows(const stbc_vec *lanes, int n_rows, int width, float *rows)
{
    if (width == 2 && n_rows == STBC_LANES) {
        cvec_store((stbc_complex *)rows, (stbc_cvec){lanes[0], lanes[1]});
        return;
    }
    for (int i = 0; i < width; i++) {
        for (int row = 0; row < n_rows; row++) {
            rows[row * width + i] = lanes[i][row];
        }
    }
}

#endif

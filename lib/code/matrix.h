/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Arithmetic on matrices the size of a block or a channel, where a BLAS call would cost more. */
#ifndef STBC_CODE_MATRIX_H
#define STBC_CODE_MATRIX_H

#include "code/link.h"
#include "math/arrays.h"
#include "math/scalar.h"

/* Re <a, b>, over n entries. */
static inline float stbc_inner(const stbc_complex *a, const stbc_complex *b, int n)
{
    float sum = 0;
    for (int i = 0; i < n; i++) {
        sum += crealf(a[i]) * crealf(b[i]) + cimagf(a[i]) * cimagf(b[i]);
    }
    return sum;
}

/* block [n_slots, columns] = C_p matrix [n_tx, columns] */
void stbc_apply_part(stbc_link link, int part, const stbc_complex *matrix, int columns,
                     stbc_complex *block);

/* matrix [n_tx, columns] = C_p^H block [n_slots, columns] */
void stbc_apply_part_adjoint(stbc_link link, int part, const stbc_complex *block, int columns,
                             stbc_complex *matrix);

/* product [rows, columns] = a [rows, rows] b [rows, columns], with a^H in place of a if asked. */
void stbc_multiply(const stbc_complex *a, bool adjoint, const stbc_complex *b, int rows,
                   int columns, stbc_complex *product);

/* rotated [n, n_tx, n_rx] = R_c channels[c] for rotations [n, n_tx, n_tx], or R_c^H channels[c] to
 * undo them. The two may be the same array. */
void stbc_rotate_channels(stbc_link link, const stbc_complex *rotations, bool undo,
                          const stbc_complex *channels, size_t n, stbc_complex *rotated);

#endif

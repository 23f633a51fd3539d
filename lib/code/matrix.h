/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Arithmetic on matrices the size of a block or a channel, where a BLAS call would cost more. */
#ifndef STBC_CODE_MATRIX_H
#define STBC_CODE_MATRIX_H

#include "detect/linear.h"

enum { STBC_MAX_PAIRS = STBC_MAX_TX * STBC_MAX_RX, STBC_MAX_BLOCK = STBC_MAX_SLOTS * STBC_MAX_RX };

/* BPSK uses every second part of a code; other modulations use all. */
static inline int stbc_part_step(stbc_link link)
{
    return link.modulation == STBC_BPSK ? 2 : 1;
}

/* Re <a, b>, over n entries. */
static inline float stbc_inner(const stbc_complex *a, const stbc_complex *b, int n)
{
    float sum = 0;
    for (int i = 0; i < n; i++) {
        sum += crealf(a[i]) * crealf(b[i]) + cimagf(a[i]) * cimagf(b[i]);
    }
    return sum;
}

static inline void stbc_scale(stbc_complex *values, int n, float factor)
{
    for (int i = 0; i < n; i++) {
        values[i] *= factor;
    }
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

#endif

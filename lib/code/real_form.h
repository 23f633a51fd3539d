/* SPDX-License-Identifier: GPL-3.0-or-later */
/* A code in real numbers, as the subspace methods see it. A block y and a channel h are real
 * vectors, just as the complex arrays lie in memory, and part k alone would give y = D_k h. */
#ifndef STBC_CODE_REAL_FORM_H
#define STBC_CODE_REAL_FORM_H

#include "base/arena.h"
#include "code/link.h"

typedef struct {
    int row;
    int column;
    float value;
} stbc_sparse_entry;

typedef struct {
    int y_size;                    /* 2 n_slots n_rx */
    int h_size;                    /* 2 n_tx n_rx */
    int rank;                      /* the parts that are sent */
    int first[STBC_MAX_PARTS + 1]; /* D_k has entries first[k] to first[k + 1] - 1 */
    stbc_sparse_entry *entries;
    float *work; /* [h_size, y_size] */
} stbc_real_form;

/* If is_scaled, each D_k of an orthogonal code has orthonormal columns. Failure shows in the arena.
 */
void stbc_real_form_init(stbc_real_form *form, stbc_link link, bool is_scaled, stbc_arena *arena);

/* covariance [y_size, y_size] = kept covariance + scale sum y y', over blocks [n_blocks, y_size].
 */
void stbc_real_covariance(const stbc_real_form *form, const stbc_complex *blocks, int n_blocks,
                          float scale, float kept, float *covariance);

/* sum [h_size, h_size] = sum_k D_k' matrix D_k, for a symmetric matrix [y_size, y_size]. */
void stbc_real_despread(const stbc_real_form *form, const float *matrix, float *sum);

#endif

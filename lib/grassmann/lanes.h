/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The GLRT's inner loops. It works on eight rows at once, a row in each lane, so that they need
 * no shuffles and suit any size of codebook. Samples y are [slots, n_rx]. */
#ifndef STBC_GRASSMANN_LANES_H
#define STBC_GRASSMANN_LANES_H

#include "math/dispatch.h"
#include "math/vec.h"

/* Lane i of y [n * stride] takes row i of rows [n_rows, n]. Lanes past n_rows take row 0. */
STBC_DECLARE_KERNEL(void, stbc_rows_to_lanes, const stbc_complex *rows, int n_rows, int n,
                    stbc_cvec *y, int stride);

/* Scales each lane of y [n] to a mean power of 1. Lanes that are zero or not finite become zero.
 * Returns a bit for each of the others. */
STBC_DECLARE_KERNEL(unsigned, stbc_normalize_lanes, stbc_cvec *y, int n);

/* Takes a delay [8], in symbols, off y [n_slots, n_rx]. */
STBC_DECLARE_KERNEL(void, stbc_advance_lanes, const stbc_cvec *y, int n_slots, int n_rx,
                    const float *delay, stbc_cvec *advanced);

/* The sum over antennas of y y^H for y [length, n_rx], packed as by stbc_pack_projector() into
 * features [length^2 * stride]. */
STBC_DECLARE_KERNEL(void, stbc_outer_products, const stbc_cvec *y, int length, int n_rx,
                    stbc_vec *features, int stride);

enum { STBC_BANK_WINDOWS = 3 };

/* costs [count * stride] of n consecutive windows = bank [count, n_features] times their features
 * [n, n_features], for n up to STBC_BANK_WINDOWS. */
STBC_DECLARE_KERNEL(void, stbc_apply_bank, const float *bank, int count, int n_features,
                    const stbc_vec *features, int n, stbc_vec *costs, int stride);

/* y [length, n_rx] and columns [n_columns, length] -> their inner products [n_columns, n_rx], and
 * the energy of y. */
STBC_DECLARE_KERNEL(void, stbc_correlate_lanes, const stbc_cvec *y, int length, int n_rx,
                    const stbc_complex *columns, int n_columns, stbc_cvec *products,
                    stbc_vec *energy);

/* costs [size^blocks * stride] = sum_k energies[k] - |sum_k products[k, q_k]|^2 / blocks, for
 * products [blocks, size, width] of 2 or 3 blocks. */
STBC_DECLARE_KERNEL(void, stbc_orthonormal_costs, const stbc_cvec *products,
                    const stbc_vec *energies, int blocks, int size, int width, stbc_vec *costs,
                    int stride);

#endif

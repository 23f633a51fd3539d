/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The maximum-likelihood detector, for codes that are not orthogonal.
 *
 * With G the filter's metric and m the matched filter over the noise, the parts s of a block cost
 *     |Y - X(s) H|^2 / noise = s^T G s - 2 m^T s + a constant,   in nats.
 * A bit's LLR is the least cost with a 1 there, less the least with a 0. Each of the code's
 * clusters is searched alone: a pair of symbols in full, and a larger one as a tree (tree.h). */
#ifndef STBC_DETECT_ML_H
#define STBC_DETECT_ML_H

#include "detect/detector.h"

/* Whether a symbol mixes with one other at most, whose two axes can then be sliced one by one. */
static inline bool stbc_is_pair(const stbc_code *code, int symbol)
{
    const unsigned cluster = code->clusters[symbol];
    const int size = __builtin_popcount(cluster);
    return size == 1 || (size == 2 && !(cluster & code->skewed));
}

/* One group of blocks y [n_slots, n_rx] -> the likeliest parts [n_parts] and, unless NULL,
 * llrs [n_symbols, bits]. */
STBC_DECLARE_KERNEL(void, stbc_ml_detect, stbc_link link, const stbc_cvec *y, const stbc_cvec *h,
                    const stbc_vec *filter, stbc_vec *parts, stbc_vec *llrs);

/* The pass's z are the linear detector's. */
STBC_DECLARE_KERNEL(void, stbc_ml_row, const stbc_grid *grid, int row, const stbc_turn *turn,
                    const stbc_pass *pass, stbc_alignment *alignment);

#endif

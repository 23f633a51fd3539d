/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The linear detector of any code: a matched filter if it is orthogonal, and else unbiased MMSE.
 * detector.h describes the kernels that come in pairs. */
#ifndef STBC_DETECT_LINEAR_H
#define STBC_DETECT_LINEAR_H

#include "detect/detector.h"

/* A lane with no channel gets estimates and precisions of zero. */
STBC_DECLARE_KERNEL(void, stbc_filter_design, stbc_link link, const stbc_cvec *h,
                    const stbc_vec *noise, int n_groups, stbc_vec *filters);

/* One group of blocks y [n_slots, n_rx] -> z [n_parts] and, unless NULL, llrs [n_symbols, bits]. */
STBC_DECLARE_KERNEL(void, stbc_equalize, stbc_link link, const stbc_cvec *y, const stbc_cvec *h,
                    const stbc_vec *filter, stbc_vec *z, stbc_vec *llrs);

STBC_DECLARE_KERNEL(void, stbc_linear_row, const stbc_grid *grid, int row, const stbc_turn *turn,
                    const stbc_pass *pass, stbc_alignment *alignment);
STBC_DECLARE_KERNEL(void, stbc_alamouti_row, const stbc_grid *grid, int row, const stbc_turn *turn,
                    const stbc_pass *pass, stbc_alignment *alignment);

STBC_DECLARE_KERNEL(void, stbc_linear_expect, const stbc_grid *grid, int group, const stbc_cvec *h,
                    const stbc_vec *noise, stbc_expectation *sums, stbc_cvec *gram);
STBC_DECLARE_KERNEL(void, stbc_alamouti_expect, const stbc_grid *grid, int group,
                    const stbc_cvec *h, const stbc_vec *noise, stbc_expectation *sums,
                    stbc_cvec *gram);

#endif

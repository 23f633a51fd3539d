/* SPDX-License-Identifier: GPL-3.0-or-later */
/* What the receivers of frames need of an estimator, beyond stbc/estimator.h. */
#ifndef STBC_ESTIMATE_ESTIMATOR_H
#define STBC_ESTIMATE_ESTIMATOR_H

#include <stbc/estimator.h>

/* stbc_estimator_create(), with room for a basis of up to max_order columns, which is 1 or more. A
 * refusal names no other methods. */
stbc_estimator *stbc_estimator_create_for_frames(const stbc_estimator_config *config, int max_order,
                                                 stbc_error *error);

/* stbc_estimator_execute() with no known blocks. In their place, guide [C, n_tx, n_rx] is a rough
 * channel that chooses each sub-channel's symmetry, and has no other part in the estimate. */
const stbc_estimate *stbc_estimator_execute_guided(stbc_estimator *estimator,
                                                   const stbc_window *window,
                                                   const stbc_complex *guide, stbc_error *error);

/* Replaces the basis by [C, order], for which there must be room. */
void stbc_estimator_set_basis(stbc_estimator *estimator, const stbc_complex *basis, int order);

#endif

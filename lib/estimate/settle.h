/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Choosing among a code's symmetries U. Whatever the evidence, known blocks, an earlier channel or
 * smoothness across a cut, it comes to a match [n_tx, n_tx] that scores U by 2 Re <U, match>. */
#ifndef STBC_ESTIMATE_SETTLE_H
#define STBC_ESTIMATE_SETTLE_H

#include "code/symmetry.h"
#include "estimate/moments.h"

/* match += target channel^H, which favours the U for which U channel lies along the target. */
void stbc_match_add(stbc_link link, const stbc_complex *target, const stbc_complex *channel,
                    stbc_complex *match);

/* scores [group->count] */
void stbc_symmetry_scores(const stbc_symmetries *group, const stbc_complex *match, float *scores);

/* The symmetry that best fits channels [n, n_tx, n_rx] to the moments [n] of known blocks. */
int stbc_symmetry_settle(const stbc_symmetries *group, const stbc_complex *channels,
                         const stbc_moments *known, int n);

/* The symmetry that takes channels [n, n_tx, n_rx] nearest to targets of the same shape. */
int stbc_symmetry_nearest(const stbc_symmetries *group, const stbc_complex *channels,
                          const stbc_complex *targets, int n);

#endif

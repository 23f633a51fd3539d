/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The estimator of Beres and Adve as published: an eigenvector of one slice of the cumulants,
 * antenna by antenna. It fails where two paths are equally strong, since the slice's eigenvalues
 * then tie.
 */
#ifndef STBC_ESTIMATE_CUMULANT_SLICE_H
#define STBC_ESTIMATE_CUMULANT_SLICE_H

#include "code/link.h"
#include "estimate/cumulant/cumulants.h"
#include "math/linalg.h"

typedef struct {
    stbc_link link;
    bool is_improved;           /* by equation 34, for Alamouti codes */
    int senses[STBC_MAX_SLOTS]; /* what makes r' of equation 12 from a block's slots */
    stbc_cumulants cumulants;
    stbc_eigen eigen;
} stbc_slice_estimator;

/* The code must be orthogonal, and pass stbc_is_complex_linear(). Failure shows in the arena. */
void stbc_slice_init(stbc_slice_estimator *estimator, stbc_link link, bool is_improved,
                     stbc_arena *arena);

/* blocks [n_blocks, n_slots, n_rx] -> channel [n_tx, n_rx], whose norm includes the noise. pilots
 * is X^H Y of some known blocks, [n_tx, n_rx], which gives each antenna's phase and order. */
void stbc_slice_estimate(stbc_slice_estimator *estimator, const stbc_complex *blocks, int n_blocks,
                         const stbc_complex *pilots, stbc_complex *channel);

#endif

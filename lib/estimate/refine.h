/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Decision-directed refinement: soft decisions with the present channel, then least squares. */
#ifndef STBC_ESTIMATE_REFINE_H
#define STBC_ESTIMATE_REFINE_H

#include "estimate/moments.h"

/* How well channels explain some blocks. */
typedef struct {
    float quality;     /* stbc_decision_quality() */
    double residual;   /* E |Y - X H|^2 */
    double likelihood; /* in nats, less terms that do not depend on the channels */
} stbc_agreement;

/* Decides some blocks, given channels [C, n_tx, n_rx]. A noise power of 0 makes hard decisions.
 * Sets moments [C] unless that is NULL. */
typedef stbc_agreement (*stbc_decider)(void *blocks, const stbc_complex *channels,
                                       float noise_power, stbc_moments *moments);

typedef struct {
    stbc_fit fit;
    stbc_decider decide;
    void *blocks;
    stbc_moments *moments;  /* [C]: of the last pass */
    stbc_complex *channels; /* [C, n_tx, n_rx]: the next fit */
} stbc_refiner;

/* Call stbc_fit_init() on refiner->fit first. */
void stbc_refiner_init(stbc_refiner *refiner, stbc_decider decide, void *blocks, stbc_arena *arena);

/* Improves channels and noise_power in 1 or more passes, or STBC_AUTO_PASSES. known is NULL or
 * the moments [C] of blocks that are left out. Returns the quality of the last decisions. */
float stbc_refine(stbc_refiner *refiner, const stbc_moments *known, int passes,
                  stbc_complex *channels, float *noise_power);

#endif

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Decision-directed refinement: soft decisions with the present channel, then least squares. */
#ifndef STBC_ESTIMATE_REFINE_H
#define STBC_ESTIMATE_REFINE_H

#include "estimate/lanes.h"
#include "estimate/moments.h"

/* Decides the loaded blocks, given channels [n_subchannels, n_tx, n_rx]. A noise power of 0 makes
 * hard decisions. Sets moments [n_subchannels] unless that is NULL.
 * Returns the quality, as stbc_estimate defines it, but falling below 0 for the worst fits. */
STBC_DECLARE_KERNEL(float, stbc_decide, const stbc_lanes *lanes, const stbc_complex *channels,
                    float noise_power, stbc_moments *moments);

typedef struct {
    stbc_fit fit;
    stbc_moments *moments;  /* [n_subchannels] */
    stbc_complex *channels; /* [n_subchannels, n_tx, n_rx]: the next fit */
} stbc_refiner;

/* The arguments are those of stbc_fit_init(). */
void stbc_refiner_init(stbc_refiner *refiner, stbc_link link, int n_subchannels,
                       const stbc_complex *basis, int order, const stbc_complex *rotations,
                       stbc_arena *arena);

/* Improves channels and noise_power in 1 or more passes, or STBC_AUTO_PASSES. known is NULL or
 * the moments [n_subchannels] of skipped blocks. Returns the quality of the last decisions. */
float stbc_refine(stbc_refiner *refiner, const stbc_lanes *lanes, const stbc_moments *known,
                  int passes, stbc_complex *channels, float *noise_power);

#endif

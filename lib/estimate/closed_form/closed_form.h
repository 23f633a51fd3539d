/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The closed-form estimate of a flat channel under an orthogonal code: Shahbazpanahi, Gershman and
 * Manton, "Closed-form blind decoding of orthogonal space-time block codes".
 *
 * Column k of the paper's A(h) is D_k h, and its Phi stacks the D_k. Scaling each to orthonormal
 * columns keeps equation 7 true for codes whose parts differ in gain. */
#ifndef STBC_ESTIMATE_CLOSED_FORM_CLOSED_FORM_H
#define STBC_ESTIMATE_CLOSED_FORM_CLOSED_FORM_H

#include "code/real_form.h"

typedef struct {
    stbc_link link;
    stbc_real_form real;
    int ambiguity;     /* stbc_ambiguity_dimension(): the multiplicity of the top eigenvalue */
    float *covariance; /* [y_size, y_size] */
    float *matrix;     /* [h_size, h_size] */
    float *work;       /* [2, h_size, h_size] */
} stbc_closed_form;

typedef struct {
    float noise_power; /* 0 if the code leaves no room to measure it */
    float gap;         /* 1 - (next eigenvalue / top eigenvalue) */
} stbc_closed_form_result;

/* The code must be orthogonal. Failure shows in the arena. */
void stbc_closed_form_init(stbc_closed_form *form, stbc_link link, stbc_arena *arena);

/* blocks [n_blocks, n_slots, n_rx] -> channel [n_tx, n_rx]. If ambiguity is above 1, it is one of
 * the channels that fit. Blocks of zeros give a channel of zeros. */
stbc_closed_form_result stbc_closed_form_estimate(stbc_closed_form *form,
                                                  const stbc_complex *blocks, int n_blocks,
                                                  stbc_complex *channel);

/* The same from the sum of y y' over blocks whose weights add up to n_blocks. */
stbc_closed_form_result stbc_closed_form_solve(stbc_closed_form *form, const float *covariance,
                                               float n_blocks, stbc_complex *channel);

#endif

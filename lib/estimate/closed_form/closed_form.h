/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The closed-form estimate of a flat channel under an orthogonal code: Shahbazpanahi, Gershman and
 * Manton, "Closed-form blind decoding of orthogonal space-time block codes".
 *
 * Vectors are real, as the complex arrays lie in memory: y is a block and h is a channel. Part p
 * alone would give y = D_p h, and the estimate is the top eigenvector of sum_p D_p^T R D_p. */
#ifndef STBC_ESTIMATE_CLOSED_FORM_CLOSED_FORM_H
#define STBC_ESTIMATE_CLOSED_FORM_CLOSED_FORM_H

#include "estimate/lanes.h"

/* Two cells of the code, and the sums over parts of their gains' products: re re, re im, im re
 * and im im. */
typedef struct {
    uint8_t slot[2];
    uint8_t tx[2];
    float weight[4];
} stbc_cell_pair;

typedef struct {
    stbc_link link;
    int ambiguity; /* stbc_ambiguity_dimension(): the multiplicity of the top eigenvalue */
    int y_size;    /* 2 n_slots n_rx */
    int h_size;    /* 2 n_tx n_rx */
    int stride;    /* h_size, rounded up to whole vectors */
    int n_pairs;
    stbc_cell_pair *pairs;
    float *covariance; /* [y_size, y_size]: the sum of y y^T */
    float *matrix;     /* [stride, stride] */
    float *powers[2];  /* [stride, stride] */
    float *vector;     /* [stride]: the unit eigenvector */
    float gap;         /* 1 - (next eigenvalue / top eigenvalue), somewhat understated */
} stbc_closed_form;

/* The code must be orthogonal. */
void stbc_closed_form_init(stbc_closed_form *form, stbc_link link, stbc_arena *arena);

/* All the steps below, on one loaded sub-channel -> channel [n_tx, n_rx]. If ambiguity is above 1,
 * it is one of the channels that fit. Returns the noise power, or 0 if the code leaves no room to
 * measure it. Blocks of zeros give a channel of zeros. */
float stbc_closed_form_estimate(stbc_closed_form *form, const stbc_lanes *lanes,
                                stbc_complex *channel);

/* covariance [y_size, y_size] = the weighted sum of y y^T over one loaded sub-channel. */
STBC_DECLARE_KERNEL(void, stbc_covariance, const stbc_lanes *lanes, float *covariance);

/* covariance -> matrix, equation 31. */
STBC_DECLARE_KERNEL(void, stbc_closed_form_matrix, stbc_closed_form *form);

/* matrix -> vector and gap. */
STBC_DECLARE_KERNEL(void, stbc_closed_form_eigenvector, stbc_closed_form *form);

/* vector -> channel, equation 30, for a covariance summed over n_blocks. Returns the noise. */
float stbc_closed_form_scale(const stbc_closed_form *form, float n_blocks, stbc_complex *channel);

/* product [stride] = matrix vector */
STBC_DECLARE_KERNEL(void, stbc_closed_form_apply, const stbc_closed_form *form, float *product);

#endif

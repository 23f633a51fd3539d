/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Least squares for a channel, from blocks whose symbols are known or decided. */
#ifndef STBC_ESTIMATE_MOMENTS_H
#define STBC_ESTIMATE_MOMENTS_H

#include "base/arena.h"
#include "code/matrix.h"

#include <stbc/estimator.h>

/* The least share of what was received that is taken to be signal, however noisy it looks. */
static const float STBC_LEAST_SIGNAL = 0.01F;

/* Sums over the blocks of one sub-channel. Starts as all zeros. */
typedef struct {
    stbc_complex gram[STBC_MAX_TX * STBC_MAX_TX];  /* X^H X, [n_tx, n_tx] */
    stbc_complex cross[STBC_MAX_TX * STBC_MAX_RX]; /* X^H Y, [n_tx, n_rx] */
    float energy;                                  /* |Y|^2 */
    float n_blocks;
} stbc_moments;

/* Adds one block, rx [n_slots, n_rx], that carried symbols [n_symbols]. */
void stbc_moments_add(stbc_moments *moments, stbc_link link, const stbc_complex *rx,
                      const stbc_complex *symbols);

/* Sets moments [n_subchannels], which start as zeros, to those of a window's known blocks.
 * known_at may not be NULL. */
void stbc_moments_of_known(stbc_moments *moments, stbc_link link, int n_subchannels,
                           const stbc_window *window);

/* Sets the gram to sent times I, and the cross to what channel [n_tx, n_rx] would then give. */
void stbc_moments_set_gram(stbc_moments *moments, stbc_link link, float sent,
                           const stbc_complex *channel);

/* moments += weight other */
void stbc_moments_merge(stbc_moments *moments, stbc_link link, const stbc_moments *other,
                        float weight);

/* The sum of |Y - X H|^2, for channel [n_tx, n_rx]. */
float stbc_moments_residual(const stbc_moments *moments, stbc_link link,
                            const stbc_complex *channel);

/* How well a channel explains known blocks. Starts as all zeros. */
typedef struct {
    float residual; /* |Y - X H|^2 */
    float energy;   /* |Y|^2 */
    float n_samples;
} stbc_misfit;

/* Adds the blocks behind moments, under channel [n_tx, n_rx]. */
void stbc_misfit_add(stbc_misfit *misfit, stbc_link link, const stbc_moments *moments,
                     const stbc_complex *channel);

/* 1 if noise and a rough estimate explain the residual, and towards 0 as it outgrows them. */
float stbc_misfit_agreement(const stbc_misfit *misfit, float noise_power);

/* Fits all sub-channels: each on its own, or together within a basis. */
typedef struct {
    stbc_link link;
    int n_subchannels;
    const stbc_complex *basis; /* [n_subchannels, order], or NULL */
    int order;
    const stbc_complex *rotations; /* [n_subchannels, n_tx, n_tx], or NULL */
    double complex *normal;        /* the equations' two sides, in column-major order */
    double complex *solution;
} stbc_fit;

/* Keeps the pointers. */
void stbc_fit_init(stbc_fit *fit, stbc_link link, int n_subchannels, const stbc_complex *basis,
                   int order, const stbc_complex *rotations, stbc_arena *arena);

/* moments [n_subchannels] -> channels [n_subchannels, n_tx, n_rx], rotations included, and the
 * noise power. Returns false if the blocks do not determine every channel. */
bool stbc_fit_solve(stbc_fit *fit, const stbc_moments *moments, stbc_complex *channels,
                    float *noise_power);

#endif

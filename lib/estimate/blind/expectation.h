/* SPDX-License-Identifier: GPL-3.0-or-later */
/* How well a channel explains received blocks whose symbols are unknown: the E step of
 * expectation-maximisation, for eight channels at a time. */
#ifndef STBC_ESTIMATE_BLIND_EXPECTATION_H
#define STBC_ESTIMATE_BLIND_EXPECTATION_H

#include "code/matrix.h"

/* Sums over the blocks, with expectations over the symbols' posterior. The best channel for these
 * soft decisions is H + gradient / energy. */
typedef struct {
    stbc_vec likelihood;                /* in nats, less terms that do not depend on H */
    stbc_vec residual;                  /* E |Y - X H|^2 */
    stbc_vec energy;                    /* E |X|^2 / n_tx */
    stbc_cvec gradient[STBC_MAX_PAIRS]; /* [n_tx, n_rx] E X^H (Y - X H) */
} stbc_expectation;

/* Eight guesses h [n_tx, n_rx] at the one channel of blocks [n_blocks, n_slots, n_rx]. */
STBC_DECLARE_KERNEL(void, stbc_expect_guesses, stbc_link link, const stbc_complex *blocks,
                    int n_blocks, const stbc_cvec *h, float noise, stbc_expectation *fit);

/* Eight sites, each with its own channel and its own count of blocks, n_rows at most. Row r has its
 * blocks [n_slots, n_rx] at y + r stride, and zeros in the lanes that have run out. */
STBC_DECLARE_KERNEL(void, stbc_expect_sites, stbc_link link, const stbc_cvec *y, size_t stride,
                    int n_rows, const stbc_vec *counts, const stbc_cvec *h, const stbc_vec *noise,
                    stbc_expectation *fit);

#endif

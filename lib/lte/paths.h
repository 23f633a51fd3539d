/* SPDX-License-Identifier: GPL-3.0-or-later */
/* One port's channel as a few paths, from noisy values at any set of carriers: the strongest path
 * is taken out in turn, until what is left looks like noise.
 *
 * It serves the synchronisation signals, the pilots and the timing loop, whose carriers all differ.
 * The blind estimators never see its results. */
#ifndef STBC_LTE_PATHS_H
#define STBC_LTE_PATHS_H

#include "lte/standard.h"

enum {
    LTE_POINTS = 2 * LTE_CARRIERS + 1, /* across the band, half a carrier apart */
    LTE_LONGEST_DELAY = 12,            /* samples, either way */
    LTE_DELAY_STEPS = 8,               /* in a sample */
    LTE_DELAYS = 2 * LTE_LONGEST_DELAY * LTE_DELAY_STEPS + 1,
};

/* The response of a path at each delay. */
typedef struct {
    stbc_complex responses[LTE_DELAYS][LTE_POINTS];
} stbc_lte_delays;

void stbc_lte_delays_init(stbc_lte_delays *delays);

/* Start from all zeros, add the values, and then fit. */
typedef struct {
    stbc_complex sums[LTE_POINTS];
    float counts[LTE_POINTS];
    int n_values;
    float residual;  /* the values' energy; after the fit, what the paths leave of it */
    float explained; /* the rest */
    stbc_complex response[LTE_POINTS];
} stbc_lte_paths;

/* position is in carriers from the centre. */
void stbc_lte_paths_add(stbc_lte_paths *paths, float position, stbc_complex value);

void stbc_lte_paths_fit(stbc_lte_paths *paths, const stbc_lte_delays *delays);

stbc_complex stbc_lte_paths_at(const stbc_lte_paths *paths, float position);

/* The mean delay of paths [n], in samples. */
float stbc_lte_mean_delay(const stbc_lte_paths *paths, int n);

#endif

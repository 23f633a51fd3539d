/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Finds the delays that a rough channel occupies, and gives the basis for them.
 *
 * Basis expansion needs a basis with little room to spare, or a smooth real gain fits as well as
 * none. So the support is the shortest run of evenly spaced taps that explains the rough channel,
 * by Akaike's criterion. Delays are in cycles per carrier. */
#ifndef STBC_ESTIMATE_BEM_SUPPORT_H
#define STBC_ESTIMATE_BEM_SUPPORT_H

#include "base/arena.h"

#include <stbc/common.h>

typedef struct {
    int n; /* positions */
    int n_paths;
    int max_order;
    int n_starts;           /* the delays at which a run may begin, half a tap apart */
    stbc_complex *taps;     /* [max_order, n]: the longest run from delay zero, made orthonormal */
    stbc_complex *starts;   /* [n_starts, n]: the phases that each such delay gives */
    stbc_complex *paths;    /* [n_paths, n] */
    stbc_complex *advanced; /* [n_starts, n_paths, n] */
    stbc_complex *weights;  /* [n_starts, n_paths, max_order] */
} stbc_delay_support;

/* For delays within +-max_delay on positions [n], in runs of at most max_order taps. Failure shows
 * in the arena. */
void stbc_delay_support_init(stbc_delay_support *support, const float *positions, int n,
                             int fft_size, float max_delay, int n_paths, int max_order,
                             stbc_arena *arena);

/* rough [n, n_paths], whose errors have this power -> basis [n, order]. Returns the order. */
int stbc_delay_support_find(stbc_delay_support *support, const stbc_complex *rough,
                            float error_power, stbc_complex *basis);

/* basis [n, order] for a run that begins at one of the starts. */
void stbc_delay_support_basis(const stbc_delay_support *support, int start, int order,
                              stbc_complex *basis);

#endif

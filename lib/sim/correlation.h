/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Correlation among antennas, in the Kronecker model: E h[t][r] h[u][s]* = tx[t][u] rx[r][s]. */
#ifndef STBC_SIM_CORRELATION_H
#define STBC_SIM_CORRELATION_H

#include "base/arena.h"
#include "math/random.h"

#include <stbc/channel.h>

enum { STBC_MAX_ARRAY = 8 };

/* The antennas at one end. */
typedef struct {
    int n;
    stbc_complex root[STBC_MAX_ARRAY * STBC_MAX_ARRAY];       /* [n, n], of their correlation */
    stbc_complex phase_root[STBC_MAX_ARRAY * STBC_MAX_ARRAY]; /* of the ray's phases' covariance */
    float mean_phases[STBC_MAX_ARRAY];                        /* of the ray, in radians */
} stbc_array;

typedef struct {
    bool is_active; /* false if all pairs are independent */
    stbc_array tx;
    stbc_array rx;
} stbc_correlation;

/* correlation starts as zeros. */
bool stbc_correlation_init(stbc_correlation *correlation, const stbc_channel_config *config,
                           const stbc_channel_model *model, stbc_arena *arena, stbc_error *error);

/* Correlates independent gains [n, n_tx, n_rx], of unit variance. */
void stbc_correlation_apply(const stbc_correlation *correlation, stbc_complex *gains, int n);

/* The random phases [n_tx, n_rx] of a ray that has one strength at every pair of antennas. */
void stbc_correlation_draw_ray(const stbc_correlation *correlation, stbc_random *random,
                               float *phases);

#endif

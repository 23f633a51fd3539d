/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The paper's baseline: D(r) = H^+ X(K) with the true channel, then the mean of each symbol's
 * copies. It ignores both the noise and that the symbols are real, so it is weak. */
#ifndef STBC_DIRECT_PINV_H
#define STBC_DIRECT_PINV_H

#include "direct/model.h"

/* The complex H of equation 10 as a real matrix, whose columns are Re D, then Im D. */
typedef struct {
    int smoothing;
    int height;      /* K n_rows */
    int width;       /* 6 r */
    double *matrix;  /* [height, width] */
    double *factor;  /* [width, width] */
    double *streams; /* [3, N] */
} stbc_direct_pinv;

void stbc_direct_pinv_init(stbc_direct_pinv *pinv, const stbc_direct_burst *burst, int order,
                           int smoothing, stbc_arena *arena);

/* estimates [N], from the model's channel. */
void stbc_direct_pinv_equalize(stbc_direct_pinv *pinv, const stbc_direct_model *model,
                               double *estimates);

#endif

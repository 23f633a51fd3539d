/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Banks of quadratic forms y^H A y, one for each hypothesis of a window. A bank is a real matrix
 * [count, n_features], so that one product scores every hypothesis on many windows. */
#ifndef STBC_GRASSMANN_BANK_H
#define STBC_GRASSMANN_BANK_H

#include "grassmann/subspace.h"
#include "math/linalg.h"

/* What a channel may be, for rows of mean power 1. */
typedef struct {
    double spread; /* its delays are uniform over this part of a symbol, and centred on 0 */
    double noise;  /* the part of the power that is noise */
} stbc_prior;

/* Work space to fill the banks of windows up to some length. */
typedef struct {
    const double complex *codewords; /* [size, n_tx, n_slots], from stbc_codebook_columns() */
    double complex *expanded;        /* [length, length] */
    double complex *square;          /* [length, length] */
    double complex *reflectors;      /* [length] */
    double complex *work;            /* [length + 1] */
    double *packed;                  /* [length, length] */
    lapack_int *pivots;              /* [length] */
} stbc_bank_maker;

void stbc_bank_maker_init(stbc_bank_maker *maker, const stbc_codebook_info *info, int length,
                          stbc_arena *arena);

/* bank [count, length^2] gets the projectors of equation (18). */
void stbc_bank_of_projectors(const stbc_bank_maker *maker, const stbc_super_block *window,
                             float *bank);

/* bank [count, length^2 + 1] gets S^-1 and n_rx ln det S, so that it gives -ln p(y). The covariance
 * is S = (1 - noise) (X X^H) o R + noise I, where R is the channel's correlation over frequency. */
void stbc_bank_of_prior(const stbc_bank_maker *maker, const stbc_super_block *window,
                        stbc_prior prior, int n_rx, float *bank);

#endif

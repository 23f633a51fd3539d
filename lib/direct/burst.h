/* SPDX-License-Identifier: GPL-3.0-or-later */
/* One burst: which symbol each antenna sends when, and the samples as real rows. */
#ifndef STBC_DIRECT_BURST_H
#define STBC_DIRECT_BURST_H

#include "base/arena.h"

#include <stbc/direct.h>

enum { STBC_DIRECT_BLOCK = 4 };

/* The code is three columns of a 4 x 4 orthogonal design, which this holds in full: at slot t,
 * column j sends sign[j][t] times the block's symbol source[j][t]. */
typedef struct {
    int source[STBC_DIRECT_BLOCK][STBC_DIRECT_BLOCK];
    double sign[STBC_DIRECT_BLOCK][STBC_DIRECT_BLOCK];
} stbc_direct_design;

typedef struct {
    stbc_direct_design design;
    int length;       /* N */
    int oversampling; /* Q */
    int n_rx;
    int n_rows; /* 2 n_rx Q: real parts [n_rx, Q], then imaginary parts */
    double *y;  /* [n_rows, N] */
} stbc_direct_burst;

/* Checks N and Q, and reads the design from the built-in code. */
bool stbc_direct_design_init(stbc_direct_design *design, int burst_length, int oversampling,
                             stbc_error *error);

/* The index of the symbol that antenna tx sends in a period. */
static inline int stbc_direct_source(const stbc_direct_design *design, int tx, unsigned period)
{
    const int slot = period % STBC_DIRECT_BLOCK;
    return period - slot + design->source[tx][slot];
}

static inline double stbc_direct_sign(const stbc_direct_design *design, int tx, unsigned period)
{
    return design->sign[tx][period % STBC_DIRECT_BLOCK];
}

/* symbols [N] -> streams [3, N] */
void stbc_direct_spread(const stbc_direct_design *design, const double *symbols, int length,
                        double *streams);

/* Its transpose: streams [3, N] -> symbols [N], each the signed sum of its three copies. */
void stbc_direct_gather(const stbc_direct_design *design, const double *streams, int length,
                        double *symbols);

/* Fills y from antennas [n_rx] of [N Q]. Fails on NaN, or if all is zero after skip periods. */
bool stbc_direct_burst_load(stbc_direct_burst *burst, const stbc_complex *const *antennas, int skip,
                            stbc_error *error);

#endif

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Fourth-order cumulants of a series of vectors x: equations 7 to 9 of Beres and Adve, with their
 * conjugates put right. With R = E x x^H and P = E x x^T,
 *     cum(x_i, x_j*, x_k, x_l*) = E x_i x_j* x_k x_l* - R_ij R_kl - P_ik P_jl* - R_il R_kj. */
#ifndef STBC_ESTIMATE_CUMULANT_CUMULANTS_H
#define STBC_ESTIMATE_CUMULANT_CUMULANTS_H

#include "base/arena.h"

#include <stbc/code.h>

enum { STBC_MAX_DIMENSION = STBC_MAX_SLOTS }; /* vectors are of slots or of symbols */

/* Entry i of vector t is gain times first[t * stride + i * step], with its imaginary part then
 * multiplied by senses[i]. The gain should bring the power near 1. */
typedef struct {
    const stbc_complex *first;
    int length;
    int stride;
    int step;
    stbc_complex gain;
    const int *senses;
} stbc_vector_series;

/* A "pair" is a product x_i x_k with i <= k. */
typedef struct {
    int n;
    int n_pairs;
    double complex *second; /* R, [n, n] */
    double complex *pseudo; /* P, [n_pairs] */
    double complex *fourth; /* [n_pairs, n_pairs]: E pair_a pair_b*, for a <= b */
    stbc_complex *rows;     /* [n + n_pairs, a chunk of the series] */
} stbc_cumulants;

/* For vectors of n entries. Failure shows in the arena. */
void stbc_cumulants_init(stbc_cumulants *cumulants, int n, stbc_arena *arena);

void stbc_cumulants_measure(stbc_cumulants *cumulants, stbc_vector_series series);

/* cum(x_i, x_j*, x_k, x_l*) of the series last measured. */
double complex stbc_cumulant(const stbc_cumulants *cumulants, int i, int j, int k, int l);

#endif

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* What the designer maximises: the soft minimum -ln(sum exp(-sharpness d)) / sharpness of the
 * distances d between virtual codewords, and its gradient.
 *
 * For the chordal criterion d is each pair's squared distance. For the other it is every
 * eigenvalue of each pair, not only the least, which keeps it smooth where eigenvalues meet. */
#ifndef STBC_GRASSMANN_PACKING_H
#define STBC_GRASSMANN_PACKING_H

#include "grassmann/subspace.h"
#include "math/linalg.h"

#include <stbc/codebook_design.h>

/* At this sharpness only the closest pair counts. */
#define STBC_HARD_MINIMUM 1e13

typedef struct {
    stbc_super_block window;
    stbc_criterion criterion;
    bool symmetric; /* d(i, j) = d(j, i), so half the pairs are enough */
    double least;   /* the true minimum, after an evaluation */
    double sharpness;
    double total; /* of the weights exp(-sharpness (d - least)) */
    /* For each hypothesis: V = U R, and what the pairs add up for the gradient. */
    double complex *expanded;  /* V, [count, rank, length] */
    double complex *bases;     /* U, [count, rank, length] */
    double complex *triangles; /* R, [count, rank, rank] */
    double complex *grams;     /* V^H V, [count, rank, rank] */
    double *projectors;        /* [count, length, length] */
    double *sums;              /* [count, sums_width] */
    int sums_width;
    void *tile;              /* inner products of a few hypotheses with all the others */
    double complex *scratch; /* [4, rank, length] */
    double *values;          /* [rank] */
} stbc_packing;

/* Refuses more pairs or memory than an evaluation can take. Call stbc_super_block_check() first. */
bool stbc_packing_check(int n_slots, int size, int blocks, stbc_error *error);

/* orthonormal promises that every codeword will be. */
void stbc_packing_init(stbc_packing *packing, stbc_super_block window, stbc_criterion criterion,
                       bool orthonormal, stbc_arena *arena);

/* The soft minimum of codewords [size, n_tx, n_slots]. gradient, of the same shape, gets the
 * derivatives by the real and imaginary parts as its own. It may be NULL. */
double stbc_packing_evaluate(stbc_packing *packing, const double complex *codewords,
                             double sharpness, double complex *gradient);

/* The same for the codewords that Gram-Schmidt makes of any matrices, so that a search needs no
 * constraint. codewords gets them, and triangles [size, n_tx, n_tx] is work space. */
double stbc_packing_evaluate_free(stbc_packing *packing, const double complex *matrices,
                                  double sharpness, double complex *codewords,
                                  double complex *triangles, double complex *gradient);

/* Rankin's bound on the squared chordal distance. */
double stbc_packing_bound(const stbc_super_block *window);

#endif

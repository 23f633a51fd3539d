/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The virtual codewords of the high-order super-block GLRT, and their spans.
 *
 * Matrices here are stored a column after another, so a codeword is [n_tx, n_slots]. */
#ifndef STBC_GRASSMANN_SUBSPACE_H
#define STBC_GRASSMANN_SUBSPACE_H

#include "base/arena.h"
#include "math/columns.h"
#include "math/scalar.h"

#include <stbc/codebook.h>

/* A window of K blocks with a channel of order D. Hypothesis h names one codeword for each block:
 * its digits in base size, with the first block's the most significant. */
typedef struct {
    int n_tx;
    int n_slots;
    int size;
    int order;
    int blocks;
    int length;          /* n_slots K, the rows of a virtual codeword */
    int rank;            /* n_tx (D + 1), its columns */
    size_t count;        /* size^K hypotheses */
    double *polynomials; /* [D + 1, length], orthogonal, each of energy n_slots */
} stbc_super_block;

/* Refuses sizes outside the limits, and a virtual codeword that would fill its whole space. */
bool stbc_super_block_check(int n_tx, int n_slots, int size, int order, int blocks,
                            stbc_error *error);

stbc_super_block stbc_super_block_make(int n_tx, int n_slots, int size, int order, int blocks,
                                       stbc_arena *arena);

/* codewords [size, n_tx, n_slots] -> one virtual codeword [D + 1, n_tx, length]. */
void stbc_super_block_expand(const stbc_super_block *window, const double complex *codewords,
                             size_t hypothesis, double complex *expanded);

/* The adjoint: adds a gradient with respect to a virtual codeword to that of the codewords. */
void stbc_super_block_collect(const stbc_super_block *window, const double complex *expanded,
                              size_t hypothesis, double complex *codewords);

/* A codebook's codewords as [size, n_tx, n_slots], with a mean energy of 1 per column. */
double complex *stbc_codebook_columns(const stbc_codebook_info *info, stbc_arena *arena);

/* The reverse, at any scale. name must outlive the codebook. */
stbc_codebook *stbc_codebook_from_columns(const char *name, int size, int n_slots, int n_tx,
                                          const double complex *columns, stbc_error *error);

/* U U^H for basis [rank, length], as the real matrix Re + Im, [length, length]. The two parts are
 * symmetric and antisymmetric, so this keeps inner products between Hermitian matrices. */
void stbc_pack_projector(const double complex *basis, int rank, int length, double *packed);

#endif

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* What the searches for free codewords and for the exponential map's parameters share. */
#ifndef STBC_GRASSMANN_DESIGN_H
#define STBC_GRASSMANN_DESIGN_H

#include "grassmann/ascent.h"
#include "grassmann/packing.h"
#include "math/random.h"

typedef struct {
    stbc_design_config config;
    stbc_arena arena;
    stbc_packing packing;
    stbc_ascent ascent;
    stbc_random random;
    int n_entries;             /* size n_tx n_slots */
    double complex *codewords; /* [size, n_tx, n_slots], as last evaluated */
    double complex *gradient;  /* of the same shape */
    double complex *triangles; /* [size, n_tx, n_tx] */
    double sharpness;
    double fraction; /* of the work that is done */
    double best;     /* the greatest minimum distance seen */
    bool cancelled;
} stbc_designer;

/* n_parameters is the number of reals to search over; 0 takes every entry of every codeword.
 * Call stbc_designer_finish() whatever this returns. */
bool stbc_designer_init(stbc_designer *designer, const stbc_design_config *config, int n_parameters,
                        stbc_error *error);

/* Frees the designer's memory. Returns false if it was cancelled. */
bool stbc_designer_finish(stbc_designer *designer, stbc_error *error);

/* Tells the user of the last evaluation. Returns its value, or NaN once cancelled. */
double stbc_designer_report(stbc_designer *designer, double value);

/* Ascends from point at each sharpness in turn, from first to last in even ratios, with the
 * designer as the objective's context. That adds share to the fraction done. Returns the last
 * soft minimum. */
double stbc_designer_anneal(stbc_designer *designer, stbc_objective objective, double *point,
                            double first, double last, int steps, double share);

/* The soft minimum and its gradient by alpha and the parts of theta and phi: equation (20). */
double stbc_exponential_objective(void *designer, const double *point, double *gradient);

/* The bits that differ between two codewords' labels, averaged with the chance of mistaking one
 * for the other. Negative if memory ran out. */
double stbc_bits_per_error(const stbc_codebook_info *info);

#endif

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Making and measuring Grassmann codebooks, after Koike-Akino and Orlik, "High-order super-block
 * GLRT for non-coherent Grassmann codes in MIMO-OFDM systems", GLOBECOM 2010.
 *
 * Distances are between the virtual codewords V of a GLRT of some order D over K blocks (glrt.h),
 * scaled to a mean energy of 1 per column. P projects away from a codeword's span. */
#ifndef STBC_CODEBOOK_DESIGN_H
#define STBC_CODEBOOK_DESIGN_H

#include <stbc/codebook.h>

typedef enum {
    STBC_CRITERION_EIGENVALUE, /* the least eigenvalue of V_i^H P_j V_i: the worst channel */
    STBC_CRITERION_CHORDAL,    /* the chordal distance between spans: the mean channel */
} stbc_criterion;

/* "eigenvalue" or "chordal". */
STBC_API stbc_status stbc_criterion_parse(const char *name, stbc_criterion *criterion,
                                          stbc_error *error);

typedef enum {
    STBC_DESIGN_SOFT_MIN,   /* L-BFGS on an annealed soft minimum over all pairs */
    STBC_DESIGN_WORST_PAIR, /* the paper's ascent on the closest pair, which stalls at ties */
} stbc_design_method;

/* "soft-min" or "worst-pair". */
STBC_API stbc_status stbc_design_method_parse(const char *name, stbc_design_method *method,
                                              stbc_error *error);

/* Called at every step with the fraction done and the criterion's best value so far.
 * Returning false ends the design with STBC_FAILED. */
typedef bool (*stbc_design_progress)(double fraction, double best, void *user);

typedef struct {
    int n_tx;
    int n_slots;
    int size;
    stbc_criterion criterion;
    stbc_design_method method;
    int order;  /* D */
    int blocks; /* K; size^K may not pass STBC_MAX_CODEWORDS */
    int starts; /* searches to take the best of; 0 chooses by the size of the problem */
    uint64_t seed;
    stbc_design_progress progress; /* may be NULL */
    void *user;                    /* passed to progress */
} stbc_design_config;

/* 2 antennas, 4 slots, 16 codewords, eigenvalue, soft minimum, order 0, 1 block, seed 0. */
STBC_API void stbc_design_defaults(stbc_design_config *config);

/* If size is a power of two, the result is labelled as by stbc_codebook_relabel(). */
STBC_API stbc_codebook *stbc_codebook_design(const stbc_design_config *config, stbc_error *error);

/* The same codewords, in an order where those that are easily confused differ in few bits. */
STBC_API stbc_codebook *stbc_codebook_relabel(const stbc_codebook *codebook, uint64_t seed,
                                              stbc_error *error);

typedef struct {
    double eigenvalue; /* each criterion's least value over all pairs */
    double chordal;
    double eigenvalue_bound; /* Rankin's simplex and orthoplex bounds, which no codebook passes */
    double chordal_bound;
    double bits_per_error; /* wrong bits expected in a wrong codeword; 0 if it carries no bits */
} stbc_distances;

STBC_API stbc_status stbc_codebook_measure(const stbc_codebook *codebook, int order, int blocks,
                                           stbc_distances *distances, stbc_error *error);

/* The exponential map for 2 antennas and 4 slots: the paper's equations (8) and (9). */
typedef struct {
    int size; /* 16 for BPSK symbols, or 256 for QPSK */
    double alpha;
    stbc_complex theta;
    stbc_complex phi;
} stbc_exponential_config;

/* The published parameters, or those that stbc_exponential_optimize() finds by default. */
STBC_API void stbc_exponential_defaults(stbc_exponential_config *config, int size, bool optimized);

STBC_API stbc_codebook *stbc_codebook_create_exponential(const stbc_exponential_config *config,
                                                         stbc_error *error);

/* Searches for the best parameters by the soft minimum. design must have 2 antennas, 4 slots and
 * 16 or 256 codewords. */
STBC_API stbc_status stbc_exponential_optimize(const stbc_design_config *design,
                                               stbc_exponential_config *result, stbc_error *error);

#endif

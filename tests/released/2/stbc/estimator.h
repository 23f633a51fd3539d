/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Channel estimators for linear codes, behind one interface.
 *
 * An estimator takes a window of N blocks on each of C sub-channels, such as OFDM carriers; a flat
 * channel has C = 1. Sub-channel c receives Y = X R_c H_c + W, where the rotation R_c is optional.
 *
 * A blind method finds H_c only up to a finite symmetry of the code, such as its sign. Known
 * blocks settle that. A method that would leave more ambiguity is refused at set-up. */
#ifndef STBC_ESTIMATOR_H
#define STBC_ESTIMATOR_H

#include <stbc/code.h>

enum { STBC_AUTO_PASSES = -1, STBC_MAX_SUBCHANNELS = 65536, STBC_MAX_WINDOW = 1 << 24 };

typedef struct stbc_estimator stbc_estimator;

/* The name of each method in turn, then NULL. */
STBC_API const char *stbc_estimator_method_name(int index);

/* The name of each of a method's variants in turn, then NULL. The first is the default. */
STBC_API const char *stbc_estimator_variant_name(const char *method, int index);

typedef struct {
    const char *method;
    const char *variant; /* NULL takes the default. "refined" adds decision-directed passes. */
    const stbc_code *code;
    stbc_modulation modulation;
    bool any_modulation; /* the constellation is not known, so no decisions are made */
    int n_rx;            /* 1 to 8 */
    int n_subchannels;   /* C */
    int max_blocks;      /* the largest N; C max_blocks is at most STBC_MAX_WINDOW */

    /* Each of these may be NULL. Methods that take sub-channels one by one ignore the basis. */
    const stbc_complex *basis;     /* [C, order]: H_c = sum_l basis[c, l] Theta_l */
    int order;                     /* 1 to C */
    const stbc_complex *rotations; /* [C, n_tx, n_tx], unitary */
    const float *positions;        /* [C], in carriers */

    int passes;       /* of a "refined" variant: 0 to 100, or STBC_AUTO_PASSES to converge */
    float forgetting; /* of an on-line method: the weight left to the past after each block */
    bool follow;      /* with no known blocks, take the symmetry nearest to the last estimate */
} stbc_estimator_config;

/* "closed-form", no code, QPSK, 2 receive antennas, flat, up to 100 blocks, automatic passes,
 * forgetting 0.99, each window on its own. */
STBC_API void stbc_estimator_defaults(stbc_estimator_config *config);

/* If the method does not suit the code and antennas, the error names those that do. */
STBC_API stbc_estimator *stbc_estimator_create(const stbc_estimator_config *config,
                                               stbc_error *error);

STBC_API void stbc_estimator_destroy(stbc_estimator *estimator);

/* Forgets earlier windows. */
STBC_API void stbc_estimator_reset(stbc_estimator *estimator);

typedef struct {
    const stbc_complex *rx;    /* [C, N, n_slots, n_rx] */
    int n_blocks;              /* N */
    const stbc_complex *known; /* [n_known, n_symbols]: what some of the blocks carried */
    int n_known;               /* may be 0 */
    /* [n_known] the index c N + n of each known block. With NULL they are the first in time:
     * known block k is block k / C of sub-channel k % C. */
    const int *known_at;
} stbc_window;

typedef struct {
    const stbc_complex *channel;   /* [C, n_tx, n_rx]: H_c */
    const stbc_complex *effective; /* [C, n_tx, n_rx]: R_c H_c, which the combiner needs */
    float noise_power;             /* per complex sample */
    /* From 0 to 1. It is 1 if the combined symbols lie on the constellation, about 0.7 at a bit
     * error rate of 1e-3, and 0 if they fill the decision regions evenly. With any_modulation it
     * is how far the method's best solution stands out from its second best. It falls if known
     * blocks do not fit, and is 0 if the symbols show another modulation. */
    float quality;
    bool is_settled; /* known blocks, here or in a window that this follows, fit a symmetry */
} stbc_estimate;

/* Whether windows of this length, with these known blocks, can give an estimate. It tries one on a
 * made-up signal, so window->rx is not read. Resets the estimator. */
STBC_API stbc_status stbc_estimator_check_window(stbc_estimator *estimator,
                                                 const stbc_window *window, stbc_error *error);

/* The estimate is valid until the next call. Returns NULL for a window that is too short, is all
 * zeros, holds NaN or does not determine the channel; the estimator stays usable. */
STBC_API const stbc_estimate *stbc_estimator_execute(stbc_estimator *estimator,
                                                     const stbc_window *window, stbc_error *error);

#endif

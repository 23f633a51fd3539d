/* SPDX-License-Identifier: GPL-3.0-or-later */
/* What an estimation method provides. To add one, define an stbc_method in a new file and list it
 * in methods.c.
 *
 * A method only finds a first estimate. estimator.c checks the configuration and each window
 * beforehand; afterwards it settles the symmetry, refines, and measures the quality. */
#ifndef STBC_ESTIMATE_METHOD_H
#define STBC_ESTIMATE_METHOD_H

#include "estimate/lanes.h"
#include "estimate/symmetry.h"

enum { STBC_MAX_VARIANTS = 4 };

/* Lives as long as the estimator, and so do the arrays that it points to. */
typedef struct {
    stbc_estimator_config config; /* checked; its variant is never NULL */
    int variant;                  /* the index of config.variant in the method's list */
    stbc_link link;               /* with any_modulation: BPSK for a real code, otherwise QPSK */
    stbc_symmetries symmetries;   /* not yet filled when suits() is called */
} stbc_setup;

typedef struct {
    const stbc_moments *known; /* [C], given: the sums over each sub-channel's known blocks */
    const stbc_lanes *lanes;   /* given: the whole window, or NULL with any_modulation */
    stbc_complex *channel;     /* [C, n_tx, n_rx]: R_c H_c */
    float noise_power;         /* 0 if the method cannot tell */
    float quality;             /* 0 to 1; reported only with any_modulation */
    bool includes_noise; /* the channel's norm is from the total power, as the noise is unknown */
} stbc_first_estimate;

typedef struct {
    const char *name;
    /* The first is the default. One named "refined" gets decision-directed passes. */
    const char *variants[STBC_MAX_VARIANTS];
    bool is_joint;       /* one symmetry, and the basis if any, hold across sub-channels */
    bool is_trained;     /* it leaves no symmetry to settle */
    bool is_online;      /* it remembers earlier windows, so it always follows the last estimate */
    bool refines_itself; /* it needs no passes from estimator.c */

    /* Whether the method can identify the channel; if not, the error says why. May be NULL. */
    bool (*suits)(const stbc_setup *setup, stbc_error *error);
    /* Returns the method's state, or NULL on failure. The caller checks and frees the arena. */
    void *(*create)(const stbc_setup *setup, stbc_arena *arena, stbc_error *error);
    /* The window is finite and not all zeros, and its known_at is filled in. */
    stbc_status (*estimate)(void *state, const stbc_window *window, stbc_first_estimate *result,
                            stbc_error *error);
    void (*reset)(void *state);   /* may be NULL */
    void (*destroy)(void *state); /* frees what is not in the arena; may be NULL */
} stbc_method;

/* Each method in turn, then NULL. */
const stbc_method *stbc_method_at(int index);

const stbc_method *stbc_method_find(const char *name, stbc_error *error);

/* The index of a variant, where NULL is the default; or -1. */
int stbc_method_find_variant(const stbc_method *method, const char *variant, stbc_error *error);

/* Asks method->suits(), and adds to a refusal the names of the methods that do suit. */
bool stbc_method_check(const stbc_method *method, const stbc_setup *setup, stbc_error *error);

/* For a method's estimate(): fails, as too short, unless N is at least this. */
bool stbc_check_window(const stbc_window *window, int least_blocks, stbc_error *error);

/* For a method's estimate(): sub-channel c alone, loaded into `own` unless it already is. */
const stbc_lanes *stbc_load_subchannel(const stbc_first_estimate *given, const stbc_window *window,
                                       int c, stbc_lanes *own);

#endif

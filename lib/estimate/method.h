/* SPDX-License-Identifier: GPL-3.0-or-later */
/* What an estimation method provides. To add one, define an stbc_method in a new file and list it
 * in methods.c.
 *
 * A method only finds a first estimate. estimator.c checks the configuration and each window
 * beforehand; afterwards it settles the symmetry, refines, and measures the quality. Any method but
 * a trained one is also a receiver of frames. */
#ifndef STBC_ESTIMATE_METHOD_H
#define STBC_ESTIMATE_METHOD_H

#include "estimate/blocks.h"
#include "estimate/settle.h"

enum {
    STBC_MAX_VARIANTS = 4,
    STBC_MAX_BASIS_UNKNOWNS = 2048, /* real ones, for a method that needs a basis */
};

/* Lives as long as the estimator, and so do the arrays that it points to. */
typedef struct {
    stbc_estimator_config config; /* checked; its variant is never NULL */
    int variant;                  /* the index of config.variant in the method's list */
    int max_order;                /* config.order may change between windows, up to this */
    stbc_link link;               /* Gaussian with any_modulation */
    stbc_symmetries symmetries;   /* not yet filled when suits() is called */
} stbc_setup;

/* What a method is given. */
typedef struct {
    const stbc_setup *setup;
    stbc_window window;        /* finite and not all zeros, with its known_at filled in */
    float mean_power;          /* of its samples */
    const stbc_moments *known; /* [C]: the sums over each sub-channel's known blocks */
    stbc_blocks *blocks;       /* the window again, for the detector */
    stbc_refiner *refiner;     /* on those blocks */
} stbc_problem;

/* The blocks [N, n_slots, n_rx] of one sub-channel. */
static inline const stbc_complex *stbc_subchannel(const stbc_problem *problem, int c)
{
    return problem->window.rx +
           (size_t)c * problem->window.n_blocks * stbc_block_size(problem->setup->link);
}

typedef struct {
    stbc_complex *channel; /* [C, n_tx, n_rx]: R_c H_c */
    float noise_power;     /* 0 if the method cannot tell */
    float quality;         /* 0 to 1; reported only with any_modulation */
    bool includes_noise;   /* the channel's norm is from the total power, as the noise is unknown */
} stbc_first_estimate;

typedef struct {
    const char *name;
    /* The first is the default. One named "refined" gets decision-directed passes. */
    const char *variants[STBC_MAX_VARIANTS];
    int enough_blocks; /* on a sub-channel; a frame with fewer rows lends it its neighbours' */
    bool needs_basis;
    bool is_joint;       /* one symmetry, and the basis if any, hold across sub-channels */
    bool is_trained;     /* it leaves no symmetry to settle */
    bool is_online;      /* it remembers earlier windows, so it always follows the last estimate */
    bool refines_itself; /* it needs no passes from estimator.c */

    /* Whether the method can identify the channel; if not, the error says why. May be NULL. */
    bool (*suits)(const stbc_setup *setup, stbc_error *error);
    /* Returns the method's state, or NULL on failure. The caller checks and frees the arena. A
     * method with no state leaves this NULL. */
    void *(*create)(const stbc_setup *setup, stbc_arena *arena, stbc_error *error);
    stbc_status (*estimate)(void *state, const stbc_problem *problem, stbc_first_estimate *result,
                            stbc_error *error);
    void (*reset)(void *state);   /* may be NULL */
    void (*destroy)(void *state); /* frees what is not in the arena; may be NULL */
} stbc_method;

/* Each method in turn, then NULL. */
const stbc_method *stbc_method_at(int index);

const stbc_method *stbc_method_find(const char *name, stbc_error *error);

/* The method in "METHOD[:VARIANT]", or NULL. *variant gets what follows the colon, or NULL. */
const stbc_method *stbc_method_parse(const char *name, const char **variant);

/* Whether a variant, where NULL is the default, gets decision-directed passes. */
bool stbc_is_refined(const stbc_method *method, const char *variant);

/* The index of a variant, where NULL is the default; or -1. */
int stbc_method_find_variant(const stbc_method *method, const char *variant, stbc_error *error);

/* Adds to a refusal the names of the methods that do suit. */
void stbc_name_suitable_methods(const stbc_method *refused, const stbc_setup *setup,
                                stbc_error *error);

/* For a method's estimate(): fails, as too short, unless N is at least this. */
bool stbc_check_window(const stbc_window *window, int least_blocks, stbc_error *error);

#endif

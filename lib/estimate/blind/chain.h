/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The channel across frequency as a Gaussian process, in which each noisy measurement is predicted
 * from a few before it (Vecchia, 1988). The one chain of predictors extends a channel, smooths it,
 * gives the evidence for a delay profile and exposes slips, in time linear in the measurements.
 *
 * The tracker's smoother does only the second, but in a few matrix products that are designed once,
 * where a chain is designed anew for each noise level. That is why both exist. */
#ifndef STBC_ESTIMATE_BLIND_CHAIN_H
#define STBC_ESTIMATE_BLIND_CHAIN_H

#include "base/arena.h"
#include "base/work.h"
#include "math/dispatch.h"
#include "math/vec.h"

#include <stbc/common.h>

enum { STBC_MAX_ORDER = 16 };

/* Arrays of channels have room for this many more values, so that a row can be read as vectors. */
enum { STBC_SPILL = STBC_LANES / 2 };

/* Delays are in cycles per carrier: a delay of d samples is d / fft_size. */
typedef struct {
    float centre;
    float width; /* of the window that most of the power fills evenly */
    float tail;  /* the share of the power that decays outside the window */
} stbc_delay_profile;

/* Measurements of the channel, with the phase slope of the profile's centre taken out. */
typedef struct {
    int n;
    int n_paths;
    float power;          /* of each path */
    float *positions;     /* [n] ascending */
    float *noise;         /* [n] the variance of each measurement */
    stbc_complex *values; /* [n, n_paths] */
} stbc_measurements;

typedef struct {
    int first; /* the measurement that is predicted from none */
    int step;  /* 1 runs up in frequency from there, and -1 down */
    int order;
    stbc_work *work;
    float *variance; /* [n] of the true channel about the prediction */

    /* Rows that run in the chain's direction, and lie stride apart. */
    int stride;
    float *weights;      /* [order, n] on the measurements before, nearest first */
    float *correlations; /* [1 + order, n] */
    float *positions;    /* [n] */

    stbc_complex *innovations; /* [n, n_paths]: each measurement less its prediction */
} stbc_chain;

void stbc_chain_init(stbc_chain *chain, int capacity, int n_paths, stbc_arena *arena);

static inline void stbc_chain_aim(stbc_chain *chain, int first, int step, int order)
{
    chain->first = first;
    chain->step = step;
    chain->order = order;
}

/* The measurements from the first to the band's edge. */
static inline int stbc_chain_length(const stbc_chain *chain, const stbc_measurements *measured)
{
    return chain->step > 0 ? measured->n - chain->first : chain->first + 1;
}

/* In the prediction of measurement i, that of the one j + 1 before it. */
static inline float stbc_chain_weight(const stbc_chain *chain, int i, int j)
{
    return chain->weights[j * chain->stride + (i - chain->first) * chain->step];
}

/* The number of measurements that predict measurement i. */
static inline int stbc_chain_depth(const stbc_chain *chain, int i)
{
    const int before = (i - chain->first) * chain->step;
    return before < chain->order ? before : chain->order;
}

/* Designs the predictors from the chain's first measurement to the band's edge. It reads no values.
 * The functions below need a chain that covers the whole band. */
void stbc_chain_design(stbc_chain *chain, const stbc_measurements *measured,
                       stbc_delay_profile profile);

/* The log-likelihood of all the measurements under the chain's profile. */
double stbc_chain_evidence(const stbc_chain *chain, const stbc_measurements *measured);

/* After that, the negative log-likelihood of measurement i, given those before it. */
float stbc_chain_cost(const stbc_chain *chain, const stbc_measurements *measured, int i);

/* The Wiener estimate, smooth [n, n_paths]. Returns the cost of describing it, in nats. */
double stbc_chain_smooth(const stbc_chain *chain, const stbc_measurements *measured,
                         stbc_complex *smooth);

/* The complex parameters that the estimate spends, over all paths. */
double stbc_chain_degrees(const stbc_chain *chain, const stbc_measurements *measured);

/* couplings [n, n_tx, n_tx]. Multiplying the measurements from i on, in the chain's direction, by
 * a unitary U adds 2 Re <U - I, couplings[i]> to the evidence. */
void stbc_chain_couple(const stbc_chain *chain, const stbc_measurements *measured, int n_tx,
                       stbc_complex *couplings);

/* ---- Kernels ---- */

STBC_DECLARE_KERNEL(void, stbc_chain_solve, stbc_chain *chain, const stbc_measurements *measured,
                    stbc_delay_profile profile);

/* target [n, n_paths] = each row of source less its prediction, or the transpose of that map. */
STBC_DECLARE_KERNEL(void, stbc_chain_filter, const stbc_chain *chain,
                    const stbc_measurements *measured, bool is_transposed,
                    const stbc_complex *source, stbc_complex *target);

#endif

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

#include <stbc/common.h>

enum { STBC_MAX_ORDER = 24 };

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
    float *weights;  /* [n, STBC_MAX_ORDER] on the measurements before, nearest first */
    float *variance; /* [n] of the true channel about the prediction */
} stbc_chain;

void stbc_chain_init(stbc_chain *chain, int capacity, stbc_arena *arena);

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

/* The negative log-likelihood of measurement i, given those before it. */
float stbc_chain_cost(const stbc_chain *chain, const stbc_measurements *measured, int i);

/* The log-likelihood of all the measurements under the chain's profile. */
double stbc_chain_evidence(const stbc_chain *chain, const stbc_measurements *measured);

typedef struct {
    double cost;      /* of describing the smoothed channel under the profile, in nats */
    double n_degrees; /* the complex parameters that it spends, over all paths */
} stbc_complexity;

/* The Wiener estimate, smooth [n, n_paths]. */
stbc_complexity stbc_chain_smooth(const stbc_chain *chain, const stbc_measurements *measured,
                                  stbc_complex *smooth);

/* couplings [n, n_tx, n_tx]. Multiplying the measurements from i on, in the chain's direction, by
 * a unitary U adds 2 Re <U - I, couplings[i]> to the evidence. */
void stbc_chain_couple(const stbc_chain *chain, const stbc_measurements *measured, int n_tx,
                       stbc_complex *couplings);

#endif

/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "estimate/blind/chain.h"

#include "code/matrix.h"

#include <string.h>

/* Zeros lie before each row, in place of the measurements before the first. */
static float *allocate_rows(int n_rows, int stride, stbc_arena *arena)
{
    float *rows = NULL;
    return STBC_ALLOC(arena, rows, (size_t)n_rows * stride) ? rows + STBC_MAX_ORDER : NULL;
}

void stbc_chain_init(stbc_chain *chain, int capacity, int n_paths, stbc_arena *arena)
{
    chain->stride = STBC_MAX_ORDER + stbc_groups(capacity) * STBC_LANES;
    chain->weights = allocate_rows(STBC_MAX_ORDER, chain->stride, arena);
    chain->correlations = allocate_rows(STBC_MAX_ORDER + 1, chain->stride, arena);
    chain->positions = allocate_rows(1, chain->stride, arena);
    STBC_ALLOC(arena, chain->variance, capacity);
    STBC_ALLOC(arena, chain->innovations, capacity * n_paths + STBC_SPILL);
}

void stbc_chain_design(stbc_chain *chain, const stbc_measurements *measured,
                       stbc_delay_profile profile)
{
    const int order = chain->order;
    STBC_CALL(stbc_chain_solve, chain, measured, profile);
    stbc_spend(chain->work, stbc_groups(stbc_chain_length(chain, measured)) *
                                (40 + order * 12 + order * order * order / 8));
}

static void filter(const stbc_chain *chain, const stbc_measurements *measured, bool is_transposed,
                   const stbc_complex *source, stbc_complex *target)
{
    STBC_CALL(stbc_chain_filter, chain, measured, is_transposed, source, target);
    stbc_spend(chain->work,
               measured->n * (8 + stbc_groups(2 * measured->n_paths) * chain->order * 2 / 3));
}

static float innovation_variance(const stbc_chain *chain, const stbc_measurements *measured, int i)
{
    return chain->variance[i] + measured->noise[i];
}

float stbc_chain_cost(const stbc_chain *chain, const stbc_measurements *measured, int i)
{
    const stbc_complex *innovation = chain->innovations + i * measured->n_paths;
    const float variance = innovation_variance(chain, measured, i);
    return stbc_inner(innovation, innovation, measured->n_paths) / variance +
           measured->n_paths * logf(variance);
}

double stbc_chain_evidence(const stbc_chain *chain, const stbc_measurements *measured)
{
    double evidence = 0;
    filter(chain, measured, false, measured->values, chain->innovations);
    for (int i = 0; i < measured->n; i++) {
        evidence -= stbc_chain_cost(chain, measured, i);
    }
    return evidence;
}

/* With the measurements g, their noise R and their whole covariance S, the estimate is g - R a for
 * a = S^-1 g, and S^-1 is the sum of the predictors' outer products over their variances. */
double stbc_chain_smooth(const stbc_chain *chain, const stbc_measurements *measured,
                         stbc_complex *smooth)
{
    const int n_paths = measured->n_paths;
    double cost = 0;
    filter(chain, measured, false, measured->values, chain->innovations);
    for (int i = 0; i < measured->n; i++) {
        const float precision = 1 / innovation_variance(chain, measured, i);
        cost -= n_paths * logf(precision * measured->noise[i]);
        for (int k = i * n_paths; k < (i + 1) * n_paths; k++) {
            chain->innovations[k] *= precision;
        }
    }
    filter(chain, measured, true, chain->innovations, smooth);
    for (int i = 0; i < measured->n; i++) {
        float prior = 0;
        for (int k = i * n_paths; k < (i + 1) * n_paths; k++) {
            const stbc_complex a = smooth[k];
            smooth[k] = measured->values[k] - measured->noise[i] * a;
            prior += stbc_inner(smooth + k, &a, 1);
        }
        cost += prior;
    }
    return cost;
}

double stbc_chain_degrees(const stbc_chain *chain, const stbc_measurements *measured)
{
    double n_degrees = measured->n;
    for (int i = 0; i < measured->n; i++) {
        float noise = measured->noise[i];
        for (int j = 0; j < stbc_chain_depth(chain, i); j++) {
            const float weight = stbc_chain_weight(chain, i, j);
            noise += weight * weight * measured->noise[i - (j + 1) * chain->step];
        }
        n_degrees -= noise / innovation_variance(chain, measured, i);
    }
    stbc_spend(chain->work, measured->n * chain->order);
    return fmax(n_degrees, 0) * measured->n_paths;
}

/* A cut splits an innovation into the part before it and the part after, which U multiplies. */
void stbc_chain_couple(const stbc_chain *chain, const stbc_measurements *measured, int n_tx,
                       stbc_complex *couplings)
{
    const int n_paths = measured->n_paths;
    const int n_rx = n_paths / n_tx;
    memset(couplings, 0, sizeof *couplings * measured->n * n_tx * n_tx);
    filter(chain, measured, false, measured->values, chain->innovations);
    for (int i = 0; i < measured->n; i++) {
        const stbc_complex *whole = chain->innovations + i * n_paths;
        const float precision = 1 / innovation_variance(chain, measured, i);
        stbc_complex after[STBC_MAX_PAIRS] = {0};
        for (int j = 0; j < stbc_chain_depth(chain, i); j++) {
            const int cut = i - j * chain->step;
            const float weight = j ? -stbc_chain_weight(chain, i, j - 1) : 1;
            for (int path = 0; path < n_paths; path++) {
                after[path] += weight * measured->values[cut * n_paths + path];
            }
            for (int from = 0; from < n_tx; from++) {
                stbc_complex *row = couplings + (cut * n_tx + from) * n_tx;
                for (int rx = 0, path = from * n_rx; rx < n_rx; rx++, path++) {
                    const stbc_complex before = precision * (whole[path] - after[path]);
                    for (int tx = 0; tx < n_tx; tx++) {
                        row[tx] -= before * conjf(after[tx * n_rx + rx]);
                    }
                }
            }
        }
    }
    stbc_spend(chain->work, (int64_t)measured->n * chain->order * n_paths * (2 + n_tx));
}

/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "estimate/blind/chain.h"

#include "code/matrix.h"

#include <string.h>

enum { SPAN = STBC_MAX_ORDER + 1 };

/* The share of the power that no prediction can explain, which keeps the factors well posed. */
static const double ROUGHNESS = 1e-6;

/* The latest measurements, oldest first, with their covariance factored as L D L^T. */
typedef struct {
    int n;
    double angles[SPAN]; /* pi width position */
    double sines[SPAN];
    double cosines[SPAN];
    double lower[SPAN][SPAN]; /* [column][row] */
    double diagonal[SPAN];
} window;

void stbc_chain_init(stbc_chain *chain, int capacity, stbc_arena *arena)
{
    STBC_ALLOC(arena, chain->weights, (size_t)capacity * STBC_MAX_ORDER);
    STBC_ALLOC(arena, chain->variance, capacity);
}

/* An even window gives a sinc, and a two-sided exponential tail a Lorentzian. */
static double correlation(const window *past, int i, int j, double tail)
{
    const double angle = past->angles[i] - past->angles[j];
    const double sine = past->sines[i] * past->cosines[j] - past->cosines[i] * past->sines[j];
    const double sinc = fabs(angle) > 1e-6 ? sine / angle : 1;
    return (1 - tail) * sinc + tail / (1 + 2 * angle * angle);
}

/* Factors in the measurement at index n, and returns its variance given the others. */
static double append(window *past, double tail, double noise)
{
    const int n = past->n;
    double column[SPAN];
    for (int j = 0; j < n; j++) {
        column[j] = correlation(past, n, j, tail);
    }
    double variance = 1;
    for (int j = 0; j < n; j++) {
        for (int i = j + 1; i < n; i++) {
            column[i] -= past->lower[j][i] * column[j];
        }
        past->lower[j][n] = column[j] / past->diagonal[j];
        variance -= past->lower[j][n] * column[j];
    }
    variance = fmax(variance, 0) + ROUGHNESS;
    past->diagonal[n] = variance + noise;
    past->n++;
    return variance;
}

/* The weights that predict the newest measurement, nearest first. */
static void solve_weights(const window *past, float *weights)
{
    const int n = past->n - 1;
    double solution[SPAN];
    for (int j = n - 1; j >= 0; j--) {
        double sum = past->lower[j][n];
        for (int i = n - 1; i > j; i--) {
            sum -= past->lower[j][i] * solution[i];
        }
        solution[j] = sum;
        weights[n - 1 - j] = (float)sum;
    }
}

/* A rank-one update of the factors: method C1 of Gill, Golub, Murray and Saunders (1974). */
static void drop_oldest(window *past)
{
    const int n = --past->n;
    double column[SPAN];
    double weight = past->diagonal[0];
    memcpy(column, past->lower[0] + 1, n * sizeof *column);
    for (int j = 0; j < n; j++) {
        const double diagonal = past->diagonal[j + 1] + weight * column[j] * column[j];
        const double share = weight / diagonal;
        const double gain = share * column[j];
        weight = share * past->diagonal[j + 1];
        past->diagonal[j] = diagonal;
        for (int i = j + 1; i < n; i++) {
            column[i] -= column[j] * past->lower[j + 1][i + 1];
            past->lower[j][i] = past->lower[j + 1][i + 1] + gain * column[i];
        }
        past->angles[j] = past->angles[j + 1];
        past->sines[j] = past->sines[j + 1];
        past->cosines[j] = past->cosines[j + 1];
    }
}

void stbc_chain_design(stbc_chain *chain, const stbc_measurements *measured,
                       stbc_delay_profile profile)
{
    window past;
    past.n = 0;
    for (int i = chain->first; i >= 0 && i < measured->n; i += chain->step) {
        const double angle = M_PI * profile.width * measured->positions[i];
        past.angles[past.n] = angle;
        past.sines[past.n] = sin(angle);
        past.cosines[past.n] = cos(angle);
        const double variance = append(&past, profile.tail, measured->noise[i] / measured->power);
        chain->variance[i] = (float)(variance * measured->power);
        solve_weights(&past, chain->weights + i * STBC_MAX_ORDER);
        if (past.n > chain->order) {
            drop_oldest(&past);
        }
    }
}

/* innovation [n_paths]: measurement i less its prediction. Returns the variance of that. */
static float innovate(const stbc_chain *chain, const stbc_measurements *measured, int i,
                      stbc_complex *innovation)
{
    const int n_paths = measured->n_paths;
    const float *weights = chain->weights + i * STBC_MAX_ORDER;
    const int depth = stbc_chain_depth(chain, i);
    for (int path = 0; path < n_paths; path++) {
        const stbc_complex *value = measured->values + i * n_paths + path;
        stbc_complex sum = *value;
        for (int j = 0; j < depth; j++) {
            sum -= weights[j] * value[-(j + 1) * chain->step * n_paths];
        }
        innovation[path] = sum;
    }
    return chain->variance[i] + measured->noise[i];
}

float stbc_chain_cost(const stbc_chain *chain, const stbc_measurements *measured, int i)
{
    stbc_complex innovation[STBC_MAX_PAIRS];
    const float variance = innovate(chain, measured, i, innovation);
    return stbc_inner(innovation, innovation, measured->n_paths) / variance +
           measured->n_paths * logf(variance);
}

double stbc_chain_evidence(const stbc_chain *chain, const stbc_measurements *measured)
{
    double evidence = 0;
    for (int i = 0; i < measured->n; i++) {
        evidence -= stbc_chain_cost(chain, measured, i);
    }
    return evidence;
}

/* With the measurements g, their noise R and their whole covariance S, the estimate is g - R a for
 * a = S^-1 g, and S^-1 is the sum of the predictors' outer products over their variances. */
stbc_complexity stbc_chain_smooth(const stbc_chain *chain, const stbc_measurements *measured,
                                  stbc_complex *smooth)
{
    const int n_paths = measured->n_paths;
    stbc_complexity spent = {0, measured->n};
    memset(smooth, 0, sizeof *smooth * measured->n * n_paths);
    for (int i = 0; i < measured->n; i++) {
        stbc_complex innovation[STBC_MAX_PAIRS];
        const float precision = 1 / innovate(chain, measured, i, innovation);
        spent.cost -= n_paths * logf(precision * measured->noise[i]);
        for (int j = 0; j <= stbc_chain_depth(chain, i); j++) {
            const int source = i - j * chain->step;
            const float weight = j ? -chain->weights[i * STBC_MAX_ORDER + j - 1] : 1;
            spent.n_degrees -= weight * weight * precision * measured->noise[source];
            for (int path = 0; path < n_paths; path++) {
                smooth[source * n_paths + path] += weight * precision * innovation[path];
            }
        }
    }
    for (int i = 0; i < measured->n; i++) {
        for (int k = i * n_paths; k < (i + 1) * n_paths; k++) {
            const stbc_complex a = smooth[k];
            smooth[k] = measured->values[k] - measured->noise[i] * a;
            spent.cost += crealf(smooth[k] * conjf(a));
        }
    }
    spent.n_degrees = fmax(spent.n_degrees, 0) * n_paths;
    return spent;
}

/* A cut splits an innovation into the part before it and the part after, which U multiplies. */
void stbc_chain_couple(const stbc_chain *chain, const stbc_measurements *measured, int n_tx,
                       stbc_complex *couplings)
{
    const int n_paths = measured->n_paths;
    const int n_rx = n_paths / n_tx;
    memset(couplings, 0, sizeof *couplings * measured->n * n_tx * n_tx);
    for (int i = 0; i < measured->n; i++) {
        stbc_complex whole[STBC_MAX_PAIRS];
        stbc_complex after[STBC_MAX_PAIRS] = {0};
        const float precision = 1 / innovate(chain, measured, i, whole);
        for (int j = 0; j < stbc_chain_depth(chain, i); j++) {
            const int cut = i - j * chain->step;
            const float weight = j ? -chain->weights[i * STBC_MAX_ORDER + j - 1] : 1;
            for (int path = 0; path < n_paths; path++) {
                after[path] += weight * measured->values[cut * n_paths + path];
            }
            for (int path = 0; path < n_paths; path++) {
                const stbc_complex before = precision * (whole[path] - after[path]);
                stbc_complex *row = couplings + (cut * n_tx + path / n_rx) * n_tx;
                for (int tx = 0; tx < n_tx; tx++) {
                    row[tx] -= before * conjf(after[tx * n_rx + path % n_rx]);
                }
            }
        }
    }
}

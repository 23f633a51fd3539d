/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "estimate/blind/chain.h"

#include "math/vec_functions.h"

/* The share of the power that no prediction can explain. It keeps the factors well posed in single
 * precision. */
static const float ROUGHNESS = 1e-5F;

STBC_INLINE stbc_vec load(const float *source)
{
    return *(const stbc_vec *)source;
}

/* An even window gives a sinc, and a two-sided exponential tail a Lorentzian. */
STBC_INLINE stbc_vec correlate(stbc_vec distance, stbc_delay_profile profile)
{
    const stbc_vec turns = vec_max(0.5F * profile.width * vec_abs(distance), vec_splat(1e-9F));
    const stbc_vec angle = STBC_TURN * turns;
    return (1 - profile.tail) * cvec_turn(turns).im / angle +
           profile.tail / (1 + 2 * angle * angle);
}

/* Row 0 gets each measurement's own power, and row d its correlation with the one d before it. */
static void fill_correlations(const stbc_chain *chain, const stbc_measurements *measured,
                              stbc_delay_profile profile, int n)
{
    for (int k = 0; k < stbc_groups(n) * STBC_LANES; k++) {
        const int i = chain->first + STBC_MIN(k, n - 1) * chain->step;
        chain->positions[k] = measured->positions[i];
        chain->correlations[k] = 1 + ROUGHNESS + measured->noise[i] / measured->power;
    }
    for (int d = 1; d <= chain->order; d++) {
        for (int k = 0; k < n; k += STBC_LANES) {
            const stbc_vec distance = load(chain->positions + k) - load(chain->positions + k - d);
            *(stbc_vec *)(chain->correlations + d * chain->stride + k) =
                vec_select(~lanes_in_use(0, d - k), correlate(distance, profile), vec_splat(0));
        }
    }
}

/* Solves the normal equations of eight measurements from the k-th on, one in each lane. The last
 * column is their right side. Returns the share of the power that is left unexplained. */
static stbc_vec solve_predictors(const stbc_chain *chain, int k)
{
    const int order = chain->order;
    stbc_vec upper[STBC_MAX_ORDER][STBC_MAX_ORDER + 1];
    for (int i = 0; i < order; i++) {
        for (int j = i; j < order; j++) {
            upper[i][j] = load(chain->correlations + (j - i) * chain->stride + k - (i + 1));
        }
        upper[i][order] = load(chain->correlations + (i + 1) * chain->stride + k);
    }
    stbc_vec left = vec_splat(1);
    for (int pivot = 0; pivot < order; pivot++) {
        stbc_vec *row = upper[pivot];
        row[pivot] = 1 / vec_max(row[pivot], vec_splat(ROUGHNESS));
        for (int i = pivot + 1; i < order; i++) {
            const stbc_vec factor = row[i] * row[pivot];
            for (int j = i; j <= order; j++) {
                upper[i][j] -= factor * row[j];
            }
        }
        left -= row[order] * row[order] * row[pivot];
    }
    for (int j = order - 1; j >= 0; j--) {
        const stbc_vec weight = upper[j][order] * upper[j][j];
        *(stbc_vec *)(chain->weights + j * chain->stride + k) = weight;
        for (int i = 0; i < j; i++) {
            upper[i][order] -= upper[i][j] * weight;
        }
    }
    return vec_max(left, vec_splat(0)) + ROUGHNESS;
}

void STBC_KERNEL(stbc_chain_solve)(stbc_chain *chain, const stbc_measurements *measured,
                                   stbc_delay_profile profile)
{
    const int n = stbc_chain_length(chain, measured);
    fill_correlations(chain, measured, profile, n);
    for (int k = 0; k < n; k += STBC_LANES) {
        const stbc_vec variance = measured->power * solve_predictors(chain, k);
        for (int lane = 0; lane < STBC_MIN(n - k, STBC_LANES); lane++) {
            chain->variance[chain->first + (k + lane) * chain->step] = variance[lane];
        }
    }
}

/* Rows are taken in whole vectors. What spills past one is overwritten by the next. */
void STBC_KERNEL(stbc_chain_filter)(const stbc_chain *chain, const stbc_measurements *measured,
                                    bool is_transposed, const stbc_complex *source,
                                    stbc_complex *target)
{
    const int length = 2 * measured->n_paths;
    const int source_step = (is_transposed ? chain->step : -chain->step) * length;
    const int weight_step = chain->stride + is_transposed;
    for (int i = 0; i < measured->n; i++) {
        const int k = (i - chain->first) * chain->step;
        const int depth = STBC_MIN(is_transposed ? measured->n - 1 - k : k, chain->order);
        const float *weights = chain->weights + k + is_transposed;
        for (int first = i * length; first < (i + 1) * length; first += STBC_LANES) {
            const float *row = (const float *)source + first;
            stbc_vec sum = load(row);
            for (int j = 0; j < depth; j++) {
                sum -= weights[j * weight_step] * load(row + (j + 1) * source_step);
            }
            *(stbc_vec *)((float *)target + first) = sum;
        }
    }
}

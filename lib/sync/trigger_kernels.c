/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "sync/trigger.h"

#include <float.h>

/* Below this share of the energy, what is left after DC is rounding error. */
static const float LEAST_VARIANCE = 1e-5F;

/* Eight samples in an order that costs no shuffle across halves; sums do not mind. */
STBC_INLINE stbc_cvec load_unordered(const stbc_complex *source)
{
    const stbc_vec a = *(const stbc_vec *)source;
    const stbc_vec b = *(const stbc_vec *)(source + 4);
    return (stbc_cvec){__builtin_shufflevector(a, b, 0, 2, 8, 10, 4, 6, 12, 14),
                       __builtin_shufflevector(a, b, 1, 3, 9, 11, 5, 7, 13, 15)};
}

STBC_INLINE stbc_vec add_neighbours(stbc_vec a, stbc_vec b)
{
    return __builtin_shufflevector(a, b, 0, 2, 8, 10, 4, 6, 12, 14) +
           __builtin_shufflevector(a, b, 1, 3, 9, 11, 5, 7, 13, 15);
}

/* Lane i is the sum of the lanes of rows[i]. */
STBC_INLINE stbc_vec sum_rows(const stbc_vec *rows)
{
    const stbc_vec low =
        add_neighbours(add_neighbours(rows[0], rows[1]), add_neighbours(rows[2], rows[3]));
    const stbc_vec high =
        add_neighbours(add_neighbours(rows[4], rows[5]), add_neighbours(rows[6], rows[7]));
    return __builtin_shufflevector(low, high, 0, 1, 2, 3, 8, 9, 10, 11) +
           __builtin_shufflevector(low, high, 4, 5, 6, 7, 12, 13, 14, 15);
}

/* The sums of eight hops, into series that lie capacity apart. */
STBC_INLINE void sum_hops(const stbc_complex *samples, int hop, int lag, float *sums, int capacity)
{
    stbc_vec rows[STBC_N_SUMS][STBC_LANES];
    for (int row = 0; row < STBC_LANES; row++, samples += hop) {
        stbc_cvec sum_a = load_unordered(samples);
        stbc_cvec sum_b = load_unordered(samples + lag);
        stbc_cvec product = cvec_mul_conj(sum_b, sum_a);
        stbc_vec energy = cvec_power(sum_a) + cvec_power(sum_b);
        for (int i = STBC_LANES; i < hop; i += STBC_LANES) {
            const stbc_cvec a = load_unordered(samples + i);
            const stbc_cvec b = load_unordered(samples + i + lag);
            product = cvec_mac_conj(product, b, a);
            energy += cvec_power(a) + cvec_power(b);
            sum_a = cvec_add(sum_a, a);
            sum_b = cvec_add(sum_b, b);
        }
        const stbc_vec found[] = {product.re, product.im, sum_a.re, sum_a.im,
                                  sum_b.re,   sum_b.im,   energy};
        for (int k = 0; k < STBC_N_SUMS; k++) {
            rows[k][row] = found[k];
        }
    }
    for (int k = 0; k < STBC_N_SUMS; k++) {
        *(stbc_vec *)(sums + k * capacity) = sum_rows(rows[k]);
    }
}

/* The correlation coefficient of windows that end at eight hops, with their means taken out.
 * It is zero for silence, plain DC and NaN. */
STBC_INLINE stbc_cvec correlate_window(const stbc_trigger *trigger, const float *sums)
{
    stbc_vec total[STBC_N_SUMS] = {0};
    for (int ago = 0; ago < trigger->window; ago++) {
        for (int k = 0; k < STBC_N_SUMS; k++) {
            total[k] += *(const stbc_vec *)(sums + k * trigger->capacity - ago);
        }
    }
    const float share = 1.0F / (trigger->window * trigger->hop);
    const stbc_cvec a = {total[STBC_SUM_A], total[STBC_SUM_A + 1]};
    const stbc_cvec b = {total[STBC_SUM_B], total[STBC_SUM_B + 1]};
    const stbc_cvec means = cvec_mul_conj(b, a);
    const stbc_vec variance = total[STBC_SUM_ENERGY] - share * (cvec_power(a) + cvec_power(b));
    const stbc_ivec valid = variance > LEAST_VARIANCE * total[STBC_SUM_ENERGY] + FLT_MIN;
    const stbc_vec scale = 2 / variance;
    return (stbc_cvec){
        (stbc_vec)(valid & (stbc_ivec)(scale * (total[STBC_SUM_PRODUCT] - share * means.re))),
        (stbc_vec)(valid & (stbc_ivec)(scale * (total[STBC_SUM_PRODUCT + 1] - share * means.im)))};
}

STBC_INLINE void store_metric(const stbc_trigger *trigger, int hop)
{
    stbc_cvec metric = {0};
    for (int symbol = 0; symbol < trigger->n_symbols; symbol++) {
        const float *found = trigger->coefficient + hop - trigger->ago[symbol];
        const float sign = 1 - 2 * stbc_preamble_parity(symbol);
        metric.re += sign * *(const stbc_vec *)found;
        metric.im += sign * *(const stbc_vec *)(found + trigger->capacity);
    }
    *(stbc_vec *)(trigger->metric + hop) = metric.re;
    *(stbc_vec *)(trigger->metric + hop + trigger->capacity) = metric.im;
    *(stbc_vec *)(trigger->metric + hop + 2 * trigger->capacity) = cvec_power(metric);
}

/* Each stage runs over all hops before the next, which reads its results at other alignments. */
void STBC_KERNEL(stbc_trigger_extend)(stbc_trigger *trigger, const stbc_complex *const *samples,
                                      int n_hops)
{
    const stbc_trigger d = *trigger;
    const int end = d.n_hops + n_hops;
    for (int rx = 0; rx < d.n_rx; rx++) {
        float *sums = d.sums + rx * STBC_N_SUMS * d.capacity + d.n_hops;
        for (int i = 0; i < n_hops; i += STBC_LANES) {
            if (d.hop == STBC_LANES) {
                sum_hops(samples[rx] + i * STBC_LANES, STBC_LANES, d.lag, sums + i, d.capacity);
            } else {
                sum_hops(samples[rx] + i * d.hop, d.hop, d.lag, sums + i, d.capacity);
            }
        }
    }
    for (int hop = d.n_hops; hop < end; hop += STBC_LANES) {
        stbc_cvec sum = {0};
        for (int rx = 0; rx < d.n_rx; rx++) {
            sum = cvec_add(sum, correlate_window(&d, d.sums + rx * STBC_N_SUMS * d.capacity + hop));
        }
        *(stbc_vec *)(d.coefficient + hop) = sum.re;
        *(stbc_vec *)(d.coefficient + hop + d.capacity) = sum.im;
    }
    for (int hop = d.n_hops; hop < end; hop += STBC_LANES) {
        store_metric(&d, hop);
    }
    trigger->n_hops = end;
}

int STBC_KERNEL(stbc_trigger_skip)(const stbc_trigger *trigger, int end)
{
    const float *power = trigger->metric + 2 * trigger->capacity;
    stbc_vec most = {0};
    for (int hop = trigger->next; hop < end; hop += STBC_LANES) {
        most = vec_max(*(const stbc_vec *)(power + hop), most);
    }
    const float n_above =
        vec_sum(vec_select(most > trigger->threshold, vec_splat(1), vec_splat(0)));
    return n_above > 0 ? trigger->next : end;
}

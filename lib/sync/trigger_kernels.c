/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "sync/trigger.h"

#include <float.h>

/* Below this share of the energy, what is left after DC is rounding error. */
static const float LEAST_VARIANCE = 1e-5F;

/* Sums over samples a, and b that lie a lag later. Samples are taken as they lie in memory, so each
 * vector holds four pairs: a sum over real parts, and one over imaginary parts. */
typedef struct {
    stbc_vec a;
    stbc_vec b;
    stbc_vec squares; /* a a + b b */
    stbc_vec along;   /* a b */
    stbc_vec across;  /* a b, with b's parts swapped */
} pair_sums;

/* All four pairs belong to one hop. */
STBC_INLINE pair_sums sum_hop(const stbc_complex *samples, int hop, int lag)
{
    const stbc_vec *a = (const stbc_vec *)samples;
    const stbc_vec *b = (const stbc_vec *)(samples + lag);
    pair_sums sums = {a[0], b[0], a[0] * a[0] + b[0] * b[0], a[0] * b[0],
                      a[0] * vec_swap_parts(b[0])};
    for (int i = 1; i < 2 * hop / STBC_LANES; i++) {
        sums = (pair_sums){sums.a + a[i], sums.b + b[i], sums.squares + a[i] * a[i] + b[i] * b[i],
                           sums.along + a[i] * b[i], sums.across + a[i] * vec_swap_parts(b[i])};
    }
    return sums;
}

/* Adds up either the two pairs in each half or the two halves, so that x and y fit one vector. */
STBC_INLINE stbc_vec fold(stbc_vec x, stbc_vec y, bool by_halves)
{
    if (by_halves) {
        return vec_pair_halves(x, y, 0) + vec_pair_halves(x, y, 1);
    }
    return VEC_SHUFFLE(x, y, 0, 1, 4, 5) + VEC_SHUFFLE(x, y, 2, 3, 6, 7);
}

STBC_INLINE pair_sums fold_sums(pair_sums x, pair_sums y, bool by_halves)
{
    return (pair_sums){fold(x.a, y.a, by_halves), fold(x.b, y.b, by_halves),
                       fold(x.squares, y.squares, by_halves), fold(x.along, y.along, by_halves),
                       fold(x.across, y.across, by_halves)};
}

/* The pairs belong to hops 0, 1, 4 and 5. */
STBC_INLINE pair_sums sum_four_hops(const stbc_complex *samples, int hop, int lag)
{
    const pair_sums early =
        fold_sums(sum_hop(samples, hop, lag), sum_hop(samples + hop, hop, lag), false);
    const pair_sums late = fold_sums(sum_hop(samples + 4 * hop, hop, lag),
                                     sum_hop(samples + 5 * hop, hop, lag), false);
    return fold_sums(early, late, true);
}

/* The sums of eight hops, into series that lie capacity apart. */
STBC_INLINE void sum_hops(const stbc_complex *samples, int hop, int lag, float *sums, int capacity)
{
    const pair_sums x = sum_four_hops(samples, hop, lag);
    const pair_sums y = sum_four_hops(samples + 2 * hop, hop, lag);
    const stbc_cvec a = cvec_separate(x.a, y.a);
    const stbc_cvec b = cvec_separate(x.b, y.b);
    const stbc_cvec squares = cvec_separate(x.squares, y.squares);
    const stbc_cvec along = cvec_separate(x.along, y.along);
    const stbc_cvec across = cvec_separate(x.across, y.across);
    *(stbc_vec *)(sums + STBC_SUM_PRODUCT * capacity) = along.re + along.im;
    *(stbc_vec *)(sums + (STBC_SUM_PRODUCT + 1) * capacity) = across.re - across.im;
    *(stbc_vec *)(sums + STBC_SUM_A * capacity) = a.re;
    *(stbc_vec *)(sums + (STBC_SUM_A + 1) * capacity) = a.im;
    *(stbc_vec *)(sums + STBC_SUM_B * capacity) = b.re;
    *(stbc_vec *)(sums + (STBC_SUM_B + 1) * capacity) = b.im;
    *(stbc_vec *)(sums + STBC_SUM_ENERGY * capacity) = squares.re + squares.im;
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
    const stbc_cvec product = {total[STBC_SUM_PRODUCT] - share * means.re,
                               total[STBC_SUM_PRODUCT + 1] - share * means.im};
    return cvec_where(vec_less(LEAST_VARIANCE * total[STBC_SUM_ENERGY] + FLT_MIN, variance),
                      cvec_scale(product, 2 / variance));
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

int STBC_KERNEL(stbc_trigger_skip)(const stbc_trigger *trigger, int hop, int end)
{
    const float *power = trigger->metric + 2 * trigger->capacity;
    while (hop < end && !vec_any(vec_above(*(const stbc_vec *)(power + hop), trigger->threshold))) {
        hop += STBC_LANES;
    }
    while (hop < end && !(power[hop] > trigger->threshold)) {
        hop++;
    }
    return hop;
}

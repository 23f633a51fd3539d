/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "estimate/blind/expectation.h"

#include "estimate/blind/posterior.h"

/* The blocks: either the same in every lane, or each lane's own. */
typedef struct {
    bool is_shared;
    const stbc_complex *shared;
    const stbc_cvec *own;
    size_t stride;
    const stbc_vec *counts;
    int n_rows;
} source;

typedef struct {
    stbc_vec entropy;
    stbc_vec error;    /* |Y - mean(X) H|^2 */
    stbc_vec variance; /* of X, per transmit antenna */
    stbc_vec energy;   /* of mean(X), per transmit antenna */
} totals;

/* signatures [n_parts, n_slots, n_rx] = C_p H */
STBC_INLINE void fill_signatures(stbc_link link, const stbc_cvec *h, stbc_cvec *signatures)
{
    for (int i = 0; i < link.n_parts * link.n_slots * link.n_rx; i++) {
        signatures[i] = (stbc_cvec){0};
    }
    for (int i = 0; i < link.code->n_terms; i++) {
        const stbc_term *term = &link.code->terms[i];
        stbc_cvec *row = signatures + (term->part * link.n_slots + term->slot) * link.n_rx;
        for (int rx = 0; rx < link.n_rx; rx++) {
            row[rx] = cvec_mac(row[rx], cvec_splat(term->gain), h[term->tx * link.n_rx + rx]);
        }
    }
}

/* gradient += sum_p C_p^H errors[p], for errors [n_parts, n_slots, n_rx]. */
STBC_INLINE void add_errors(stbc_link link, const stbc_cvec *errors, stbc_cvec *gradient)
{
    for (int i = 0; i < link.code->n_terms; i++) {
        const stbc_term *term = &link.code->terms[i];
        const stbc_cvec *row = errors + (term->part * link.n_slots + term->slot) * link.n_rx;
        stbc_cvec *sums = gradient + term->tx * link.n_rx;
        for (int rx = 0; rx < link.n_rx; rx++) {
            sums[rx] = cvec_mac_conj(sums[rx], row[rx], cvec_splat(term->gain));
        }
    }
}

/* z [n_parts]: unbiased estimates. */
STBC_INLINE void estimate_parts(stbc_link link, const stbc_cvec *y, const stbc_cvec *signatures,
                                const stbc_vec *filter, stbc_vec *z)
{
    const int size = link.n_slots * link.n_rx;
    const stbc_vec *weights = filter + link.n_parts;
    stbc_vec matched[STBC_MAX_PARTS];
    for (int p = 0; p < link.n_parts; p++) {
        stbc_vec re = {0};
        stbc_vec im = {0};
        for (int i = 0; i < size; i++) {
            re += y[i].re * signatures[p * size + i].re;
            im += y[i].im * signatures[p * size + i].im;
        }
        matched[p] = re + im;
        z[p] = weights[p] * matched[p] * (float)link.is_orthogonal;
    }
    for (int p = 0; p < link.n_parts && !link.is_orthogonal; p++) {
        for (int q = 0; q < link.n_parts; q++) {
            z[p] += weights[p * link.n_parts + q] * matched[q];
        }
    }
}

/* z [n_parts] -> mean [n_parts]. present is 1 in the lanes that hold a block, and else 0. */
STBC_INLINE void decide_softly(stbc_link link, const stbc_vec *z, const stbc_vec *precision,
                               stbc_vec present, stbc_vec *mean, totals *sums)
{
    stbc_entropy entropy = {vec_splat(1), vec_splat(0)};
    for (int p = 0; p < link.n_parts; p += 2) {
        stbc_vec variance[2];
        symbol_posterior(link.modulation, z + p, precision + p, mean + p, variance, &entropy);
        for (int i = 0; i < 2; i++) {
            mean[p + i] *= present;
            sums->variance += link.code->part_gain[p + i] * present * variance[i];
            sums->energy += link.code->part_gain[p + i] * mean[p + i] * mean[p + i];
        }
    }
    sums->entropy += present * (vec_logarithm(entropy.odds) + entropy.cost);
}

/* errors[p] += mean[p] (Y - mean(X) H) */
STBC_INLINE void correlate_error(stbc_link link, const stbc_cvec *y, const stbc_cvec *signatures,
                                 const stbc_vec *mean, stbc_cvec *errors, totals *sums)
{
    const int size = link.n_slots * link.n_rx;
    for (int i = 0; i < size; i++) {
        stbc_cvec error = y[i];
        for (int p = 0; p < link.n_parts; p++) {
            error = cvec_sub(error, cvec_scale(signatures[p * size + i], mean[p]));
        }
        sums->error += cvec_power(error);
        for (int p = 0; p < link.n_parts; p++) {
            errors[p * size + i] = cvec_add(errors[p * size + i], cvec_scale(error, mean[p]));
        }
    }
}

/* work is [2, n_parts, n_slots, n_rx]. The likelihood is the variational bound, which is tight
 * for an orthogonal code. */
STBC_INLINE void fit_blocks(stbc_link link, const source *blocks, const stbc_cvec *h,
                            stbc_vec noise, stbc_cvec *work, stbc_expectation *fit)
{
    const int size = link.n_slots * link.n_rx;
    stbc_vec filter[STBC_MAX_PARTS * (1 + STBC_MAX_PARTS)];
    stbc_cvec *signatures = work;
    stbc_cvec *errors = work + link.n_parts * size;
    STBC_KERNEL(stbc_filter_design)(link, h, &noise, 1, filter);
    fill_signatures(link, h, signatures);
    for (int i = 0; i < link.n_parts * size; i++) {
        errors[i] = (stbc_cvec){0};
    }
    totals sums = {0};
    for (int row = 0; row < blocks->n_rows; row++) {
        stbc_cvec y[STBC_MAX_BLOCK];
        stbc_vec z[STBC_MAX_PARTS];
        stbc_vec mean[STBC_MAX_PARTS];
        stbc_vec present = vec_splat(1);
        if (!blocks->is_shared) {
            present = vec_select(*blocks->counts > (float)row, present, vec_splat(0));
        }
        for (int i = 0; i < size; i++) {
            y[i] = blocks->is_shared ? cvec_splat(blocks->shared[row * size + i])
                                     : blocks->own[row * blocks->stride + i];
        }
        estimate_parts(link, y, signatures, filter, z);
        decide_softly(link, z, filter, present, mean, &sums);
        correlate_error(link, y, signatures, mean, errors, &sums);
    }
    fit->residual = sums.error;
    for (int path = 0; path < link.n_tx * link.n_rx; path++) {
        fit->residual += sums.variance * cvec_power(h[path]);
        fit->gradient[path] = cvec_scale(h[path], -sums.variance);
    }
    add_errors(link, errors, fit->gradient);
    fit->energy = sums.energy + sums.variance;
    fit->likelihood = sums.entropy - fit->residual / noise;
}

/* Constant sizes let the compiler unroll the default waveform's loops. */
STBC_INLINE void fit_alamouti_qpsk(stbc_link link, int n_rx, const source *blocks,
                                   const stbc_cvec *h, stbc_vec noise, stbc_expectation *fit)
{
    stbc_cvec work[2 * 4 * 2 * 2];
    fit_blocks((stbc_link){link.code, STBC_QPSK, 2, 2, n_rx, 4, true}, blocks, h, noise, work, fit);
}

static __attribute__((noinline)) void fit_any(stbc_link link, const source *blocks,
                                              const stbc_cvec *h, stbc_vec noise,
                                              stbc_expectation *fit)
{
    stbc_cvec work[2 * link.n_parts * link.n_slots * link.n_rx];
    fit_blocks(link, blocks, h, noise, work, fit);
}

static void fit_source(stbc_link link, const source *blocks, const stbc_cvec *h, stbc_vec noise,
                       stbc_expectation *fit)
{
    const bool is_default = link.modulation == STBC_QPSK && link.n_slots == 2 && link.n_tx == 2 &&
                            link.n_parts == 4 && link.is_orthogonal;
    if (is_default && link.n_rx == 1) {
        fit_alamouti_qpsk(link, 1, blocks, h, noise, fit);
    } else if (is_default && link.n_rx == 2) {
        fit_alamouti_qpsk(link, 2, blocks, h, noise, fit);
    } else {
        fit_any(link, blocks, h, noise, fit);
    }
}

void STBC_KERNEL(stbc_expect_guesses)(stbc_link link, const stbc_complex *blocks, int n_blocks,
                                      const stbc_cvec *h, float noise, stbc_expectation *fit)
{
    fit_source(link, &(source){.is_shared = true, .shared = blocks, .n_rows = n_blocks}, h,
               vec_splat(noise), fit);
}

void STBC_KERNEL(stbc_expect_sites)(stbc_link link, const stbc_cvec *y, size_t stride, int n_rows,
                                    const stbc_vec *counts, const stbc_cvec *h,
                                    const stbc_vec *noise, stbc_expectation *fit)
{
    const source blocks = {.own = y, .stride = stride, .counts = counts, .n_rows = n_rows};
    fit_source(link, &blocks, h, *noise, fit);
}

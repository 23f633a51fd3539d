/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The linear detector's arithmetic on eight blocks at a time, each with its own channel.
 *
 * Arrays hold one block per lane: y is [n_slots, n_rx], h is [n_tx, n_rx], x is [n_slots, n_tx]. */
#ifndef STBC_DETECT_LINEAR_STEPS_H
#define STBC_DETECT_LINEAR_STEPS_H

#include "detect/linear.h"

/* correlation [n_slots, n_tx] = Y H^H */
STBC_INLINE void link_correlate(stbc_link link, const stbc_cvec *y, const stbc_cvec *h,
                                stbc_cvec *correlation)
{
    for (int slot = 0; slot < link.n_slots; slot++) {
        for (int tx = 0; tx < link.n_tx; tx++) {
            stbc_cvec sum = cvec_mul_conj(y[slot * link.n_rx], h[tx * link.n_rx]);
            for (int rx = 1; rx < link.n_rx; rx++) {
                sum = cvec_mac_conj(sum, y[slot * link.n_rx + rx], h[tx * link.n_rx + rx]);
            }
            correlation[slot * link.n_tx + tx] = sum;
        }
    }
}

/* The matched filter for one part: Re <Y, C_p H> = Re <Y H^H, C_p>. */
STBC_INLINE stbc_vec link_match(stbc_link link, const stbc_cvec *correlation, int part)
{
    const stbc_code *code = link.code;
    stbc_vec sum = {0};
    for (int i = code->first_term[part]; i < code->first_term[part + 1]; i++) {
        sum += cvec_dot(correlation[code->terms[i].entry], cvec_splat(code->terms[i].gain));
    }
    return sum;
}

/* z [n_parts]: unbiased estimates. */
STBC_INLINE void link_estimate(stbc_link link, const stbc_cvec *correlation, const stbc_vec *filter,
                               stbc_vec *z)
{
    const stbc_vec *weights = filter + link.n_parts;
    if (link.is_orthogonal) {
        for (int p = 0; p < link.n_parts; p++) {
            z[p] = weights[p] * link_match(link, correlation, p);
        }
        return;
    }
    for (int p = 0; p < link.n_parts; p++) {
        z[p] = vec_splat(0);
    }
    for (int q = 0; q < link.n_parts; q++) {
        const stbc_vec matched = link_match(link, correlation, q);
        for (int p = 0; p < link.n_parts; p++) {
            z[p] += weights[p * link.n_parts + q] * matched;
        }
    }
}

/* x = sum_p parts[p] C_p */
STBC_INLINE void link_encode(stbc_link link, const stbc_vec *parts, stbc_cvec *x)
{
    for (int entry = 0; entry < link.n_slots * link.n_tx; entry++) {
        x[entry] = (stbc_cvec){0};
    }
    for (int i = 0; i < link.code->n_terms; i++) {
        const stbc_term *term = &link.code->terms[i];
        x[term->entry].re += crealf(term->gain) * parts[term->part];
        x[term->entry].im += cimagf(term->gain) * parts[term->part];
    }
}

/* y = X H */
STBC_INLINE void link_propagate(stbc_link link, const stbc_cvec *x, const stbc_cvec *h,
                                stbc_cvec *y)
{
    for (int slot = 0; slot < link.n_slots; slot++) {
        for (int rx = 0; rx < link.n_rx; rx++) {
            stbc_cvec sum = cvec_mul(x[slot * link.n_tx], h[rx]);
            for (int tx = 1; tx < link.n_tx; tx++) {
                sum = cvec_mac(sum, x[slot * link.n_tx + tx], h[tx * link.n_rx + rx]);
            }
            y[slot * link.n_rx + rx] = sum;
        }
    }
}

#endif

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Alamouti's algebra on one block y [2, n_rx], for eight guesses at its channel [2, n_rx]. The
 * signs of a code's parts do not matter, since every constellation is symmetric in them. */
#ifndef STBC_ESTIMATE_BLIND_ALAMOUTI_STEPS_H
#define STBC_ESTIMATE_BLIND_ALAMOUTI_STEPS_H

#include "math/vec.h"

#include <float.h>

/* A block's two symbols, as in X = [u v; -v* u*]. */
typedef struct {
    stbc_cvec u;
    stbc_cvec v;
} symbol_pair;

/* |H|^2, kept above zero. */
STBC_INLINE stbc_vec channel_gain(int n_rx, const stbc_cvec *h)
{
    stbc_vec gain = vec_splat(FLT_MIN / FLT_EPSILON);
    for (int path = 0; path < 2 * n_rx; path++) {
        gain += cvec_power(h[path]);
    }
    return gain;
}

/* combiner is H, times the scale that the symbols are wanted on. */
STBC_INLINE symbol_pair combine_block(int n_rx, const stbc_complex *y, const stbc_cvec *combiner)
{
    stbc_cvec u = {0};
    stbc_cvec v = {0};
    for (int rx = 0; rx < n_rx; rx++) {
        const stbc_cvec first = cvec_splat(y[rx]);
        const stbc_cvec second = cvec_splat(y[n_rx + rx]);
        u = cvec_mac_conj(cvec_mac_conj(u, first, combiner[rx]), combiner[n_rx + rx], second);
        v = cvec_mac_conj(v, first, combiner[n_rx + rx]);
        v = cvec_mac_conj(v, (stbc_cvec){-combiner[rx].re, -combiner[rx].im}, second);
    }
    return (symbol_pair){u, v};
}

/* cross += X^H Y */
STBC_INLINE void correlate_block(int n_rx, const stbc_complex *y, symbol_pair x, stbc_cvec *cross)
{
    const stbc_cvec minus_v = {-x.v.re, -x.v.im};
    for (int rx = 0; rx < n_rx; rx++) {
        const stbc_cvec first = cvec_splat(y[rx]);
        const stbc_cvec second = cvec_splat(y[n_rx + rx]);
        cross[rx] = cvec_mac(cvec_mac_conj(cross[rx], first, x.u), minus_v, second);
        cross[n_rx + rx] = cvec_mac(cvec_mac_conj(cross[n_rx + rx], first, x.v), x.u, second);
    }
}

#endif

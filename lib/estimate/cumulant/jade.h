/* SPDX-License-Identifier: GPL-3.0-or-later */
/* A flat channel from the joint diagonalisation of fourth-order cumulants: Cardoso and
 * Souloumiac, "Blind beamforming for non-Gaussian signals" (1993).
 *
 * Combining with any channel that the closed form allows leaves a unitary mixture of the symbols.
 * The cumulants undo the mixture, and so pick the true channel up to a symmetry. */
#ifndef STBC_ESTIMATE_CUMULANT_JADE_H
#define STBC_ESTIMATE_CUMULANT_JADE_H

#include "code/identify.h"
#include "estimate/cumulant/cumulants.h"

typedef struct {
    stbc_link link;
    stbc_senses senses;
    /* The cumulants do not say which symbol is the first. Unless a symmetry makes that moot, each
     * choice gives a candidate, and where one antenna fades only known blocks tell them apart. */
    int n_candidates;
    stbc_complex *candidates; /* [n_candidates, n_tx, n_rx] */
    /* If the code leaves a phase free, the way that it turns each symbol: +1 or -1. Otherwise 0. */
    int turn[STBC_MAX_SYMBOLS];
    stbc_complex *filter;  /* [n_parts, n_slots, n_rx]: the matched filter */
    stbc_complex *symbols; /* [max_blocks, n_symbols]: its output */
    stbc_cumulants cumulants;
    stbc_complex *slices; /* [n_symbols^2, n_symbols, n_symbols] */
} stbc_jade;

/* Cumulants leave each symbol's phase open. Whether the code either passes that phase on to the
 * channel, as Alamouti does, or fixes it, as the rate-1/2 codes do. True of any code with BPSK. */
bool stbc_jade_finds_phase(stbc_link link);

/* The code must be orthogonal, and pass stbc_is_complex_linear() and stbc_jade_finds_phase(). */
void stbc_jade_init(stbc_jade *jade, stbc_link link, int max_blocks, stbc_arena *arena);

/* Turns the result of stbc_closed_form_estimate() on the same blocks [n_blocks, n_slots, n_rx] into
 * the candidate that accounts for the most energy. */
void stbc_jade_resolve(stbc_jade *jade, const stbc_complex *blocks, int n_blocks,
                       stbc_complex *channel);

#endif

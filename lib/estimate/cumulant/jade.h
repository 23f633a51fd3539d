/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Fourth-order cumulants, and a flat channel from their joint diagonalisation: Cardoso and
 * Souloumiac, "Blind beamforming for non-Gaussian signals" (1993).
 *
 * Combining with any channel that the closed form allows leaves a unitary mixture of the symbols.
 * The cumulants undo the mixture, and so pick the true channel up to a symmetry. */
#ifndef STBC_ESTIMATE_CUMULANT_JADE_H
#define STBC_ESTIMATE_CUMULANT_JADE_H

#include "code/identify.h"
#include "estimate/lanes.h"

/* x [n_groups, n] holds n_blocks vectors, and zeros in the spare lanes.
 * cumulants [n, n, n, n]: entry (k, l, i, j) is cum(x_i, x_j*, x_k, x_l*). */
STBC_DECLARE_KERNEL(void, stbc_cumulants, const stbc_cvec *x, int n, int n_blocks,
                    stbc_complex *cumulants);

/* slice [n, n]: only the entries (k, k, i, j). Returns the mean of |x|^2. */
STBC_DECLARE_KERNEL(float, stbc_cumulant_slice, const stbc_cvec *x, int n, int n_blocks, int k,
                    double complex *slice);

/* stream [n_groups, n_slots] = one antenna's blocks times gain, with each slot's imaginary part
 * then multiplied by senses [n_slots]. */
STBC_DECLARE_KERNEL(void, stbc_take_stream, const stbc_lanes *lanes, int rx, stbc_complex gain,
                    const float *senses, stbc_cvec *stream);

/* z [n_groups, n_symbols] = the matched filter's symbols, for one loaded sub-channel.
 * Returns the energy of the blocks that they account for. */
STBC_DECLARE_KERNEL(float, stbc_match_symbols, const stbc_lanes *lanes, const stbc_complex *channel,
                    stbc_cvec *z);

/* The sum of z[group, k]^power over z [n_groups, n], for a power of 4 or 8. */
STBC_DECLARE_KERNEL(stbc_complex, stbc_power_sum, const stbc_cvec *z, int n, int n_groups, int k,
                    int power);

typedef struct {
    stbc_link link;
    stbc_senses senses;
    /* The cumulants do not say which symbol is the first. Unless a symmetry makes that moot, each
     * choice gives a candidate, and where one antenna fades only known blocks tell them apart. */
    int n_candidates;
    stbc_complex *candidates; /* [n_candidates, n_tx, n_rx] */
    /* If the code leaves a phase free, the way that it turns each symbol: +1 or -1. Otherwise 0. */
    int turn[STBC_MAX_SYMBOLS];
    stbc_cvec *z;            /* [n_groups, n_symbols] */
    stbc_complex *cumulants; /* [n_symbols^2, n_symbols, n_symbols] */
} stbc_jade;

/* Cumulants leave each symbol's phase open. Whether the code either passes that phase on to the
 * channel, as Alamouti does, or fixes it, as the rate-1/2 codes do. True of any code with BPSK. */
bool stbc_jade_finds_phase(stbc_link link);

/* The code must be orthogonal, and pass stbc_is_complex_linear() and stbc_jade_finds_phase(). */
void stbc_jade_init(stbc_jade *jade, stbc_link link, int max_blocks, stbc_arena *arena);

/* Turns the result of stbc_closed_form_estimate() on the same lanes into the candidate that
 * accounts for the most energy. */
void stbc_jade_resolve(stbc_jade *jade, const stbc_lanes *lanes, stbc_complex *channel);

#endif

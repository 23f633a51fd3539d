/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Coherent detection of any linear code, given the channel: a matched filter for orthogonal
 * codes, and for the others unbiased linear MMSE or maximum likelihood. */
#ifndef STBC_COMBINER_H
#define STBC_COMBINER_H

#include <stbc/code.h>

typedef struct stbc_combiner stbc_combiner;

typedef struct {
    const stbc_code *code;
    stbc_modulation modulation; /* for the LLRs; with BPSK, MMSE assumes real symbols */
    int n_rx;                   /* 1 to 8 */
} stbc_combiner_config;

/* No code, QPSK, 1 receive antenna. */
STBC_API void stbc_combiner_defaults(stbc_combiner_config *config);

STBC_API stbc_combiner *stbc_combiner_create(const stbc_combiner_config *config, stbc_error *error);

STBC_API void stbc_combiner_destroy(stbc_combiner *combiner);

/* For codes that are not orthogonal; the matched filter is both.
 *   "mmse"  linear, and the default
 *   "ml"    maximum likelihood: the symbols are the likeliest points, and the LLRs weigh whole
 *           blocks. It is exact where symbols mix in pairs, and else a search of bounded length
 * After a failure the combiner keeps the detector that it had. */
STBC_API stbc_status stbc_combiner_set_detector(stbc_combiner *combiner, const char *name,
                                                stbc_error *error);

/* rx           [n_blocks, n_slots, n_rx]
 * channels     [n_channels, n_tx, n_rx]; block b met channel b % n_channels, so there may be one
 *              in all, one per carrier or one per block
 * noise_power  per complex sample, 0 or more
 * symbols      [n_blocks, n_symbols] estimates on the constellation's scale, or NULL
 * llrs         [n_blocks, n_symbols, bits], max-log ln(P(0) / P(1)), or NULL */
STBC_API void stbc_combiner_execute(stbc_combiner *combiner, const stbc_complex *rx,
                                    size_t n_blocks, const stbc_complex *channels,
                                    size_t n_channels, float noise_power, stbc_complex *symbols,
                                    float *llrs);

#endif

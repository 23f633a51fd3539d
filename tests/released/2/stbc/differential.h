/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Differential space-time block coding, which needs no channel estimate and costs about 3 dB.
 *
 * Each block sent is the one before it times a unitary codeword, S_k = X(s_k) S_(k-1), so the
 * receiver combines each block with the one before it as the channel: Y_k = X(s_k) Y_(k-1) + W.
 * Symbols must have unit magnitude: BPSK, QPSK or 8PSK. With C sub-channels, block k follows
 * block k - C. A stream starts with C reference blocks, which carry no symbols. */
#ifndef STBC_DIFFERENTIAL_H
#define STBC_DIFFERENTIAL_H

#include <stbc/code.h>

typedef struct stbc_differential stbc_differential;

typedef struct {
    /* A square orthogonal code; or "real-3tx" or "rate34-3tx", whose X is that of the 4tx code. */
    const stbc_code *code;
    int n_rx;          /* 1 to 8; for decoding */
    int n_subchannels; /* C: 1 to 65536 */
} stbc_differential_config;

/* No code, 1 receive antenna, 1 sub-channel. */
STBC_API void stbc_differential_defaults(stbc_differential_config *config);

/* The object can both encode and decode, and keeps the two streams apart. */
STBC_API stbc_differential *stbc_differential_create(const stbc_differential_config *config,
                                                     stbc_error *error);

STBC_API void stbc_differential_destroy(stbc_differential *differential);

/* Starts both streams again. */
STBC_API void stbc_differential_reset(stbc_differential *differential);

/* The reference block [n_slots, n_tx], to send C times before the encoded ones. */
STBC_API const stbc_complex *stbc_differential_reference(const stbc_differential *differential);

/* symbols [n_blocks, n_symbols] -> blocks [n_blocks, n_slots, n_tx]. The power stays the same
 * whatever the symbols; zeros or NaN repeat the block before. */
STBC_API void stbc_differential_encode(stbc_differential *differential, const stbc_complex *symbols,
                                       size_t n_blocks, stbc_complex *blocks);

/* rx [n_blocks, n_slots, n_rx] -> symbols [count, n_symbols]. Returns count, which is n_blocks less
 * the reference blocks among them. */
STBC_API size_t stbc_differential_decode(stbc_differential *differential, const stbc_complex *rx,
                                         size_t n_blocks, stbc_complex *symbols);

#endif

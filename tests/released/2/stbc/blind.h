/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Decodes a burst of code blocks with no pilots, on a channel that varies with frequency but not
 * with time. It is told neither the delay profile nor the SNR.
 *
 * The least flat burst is 3 blocks, 2 of them known, for Alamouti with QPSK at high SNR. With
 * none known, 6 blocks or fewer can fit a wrong channel exactly, and the quality does not show
 * it. With about 100 blocks on one antenna, a selective channel and an SNR under 8 dB, a wrong
 * channel is sometimes likelier than the true one. docs/receivers.md gives the other limits. */
#ifndef STBC_BLIND_H
#define STBC_BLIND_H

#include <stbc/code.h>

enum { STBC_BLIND_MAX_BLOCKS = 1 << 24 };

typedef struct stbc_blind_decoder stbc_blind_decoder;

typedef struct {
    const stbc_code *code;
    stbc_modulation modulation;
    int n_rx;          /* 1 to 8, with the same noise power on each */
    size_t max_blocks; /* in a burst: 1 to STBC_BLIND_MAX_BLOCKS */
} stbc_blind_config;

/* Start from all zeros, so that fields can be added. */
typedef struct {
    size_t n_blocks;
    const stbc_complex *rx; /* [n_blocks, n_slots, n_rx] */
    /* [n_blocks]: each block's position in frequency, in carriers. They may be fractional, repeat,
     * have holes and come in any order. NULL means that the channel is flat. */
    const float *subcarriers;
    /* Known blocks only choose among the code's symmetries. With none, the choice is arbitrary. */
    size_t n_known;
    const stbc_complex *known; /* [n_known, n_symbols] */
    const size_t *known_at;    /* [n_known] their indices; NULL means the first blocks */
} stbc_blind_burst;

/* The arrays belong to the decoder, and are valid until its next call. */
typedef struct {
    const stbc_complex *symbols; /* [n_blocks, n_symbols] decisions */
    const stbc_complex *channel; /* [n_blocks, n_tx, n_rx] */
    float noise_power;
    /* The share of the decisions that are expected to be right, going by the estimated channel and
     * noise. It allows for rival channels that the search met, and for the chance that the known
     * blocks, if any, chose the wrong symmetry. It is 0 if the symbols show another modulation. */
    float quality;
} stbc_blind_result;

/* QPSK, 1 receive antenna and 4096 blocks. The code must be set. */
STBC_API void stbc_blind_defaults(stbc_blind_config *config);

STBC_API stbc_blind_decoder *stbc_blind_create(const stbc_blind_config *config, stbc_error *error);

STBC_API void stbc_blind_destroy(stbc_blind_decoder *decoder);

/* The same burst always gives the same result. NULL if the burst is empty, too long, all zeros or
 * not finite. */
STBC_API const stbc_blind_result *
stbc_blind_decode(stbc_blind_decoder *decoder, const stbc_blind_burst *burst, stbc_error *error);

#endif

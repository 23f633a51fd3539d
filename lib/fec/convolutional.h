/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The K = 7, rate 1/2 convolutional code of IEEE 802.11, and its soft Viterbi decoder.
 *
 * Bytes are taken most significant bit first, and six zeros follow them. Each bit gives the output
 * of polynomial 133 (octal), then that of 171. */
#ifndef STBC_FEC_CONVOLUTIONAL_H
#define STBC_FEC_CONVOLUTIONAL_H

#include "base/arena.h"

#include <stdint.h>

/* The caller scales LLRs to a mean magnitude of STBC_SOFT_MEAN, rounds them to the nearest integer
 * and clips them at +-STBC_SOFT_MAX. The scale should not fall below about 4 per unit of LLR: in a
 * deep fade at high SNR, the errors come from bits far weaker than the mean. */
enum { STBC_SOFT_MAX = 63, STBC_SOFT_MEAN = 32 };

static inline size_t stbc_coded_bits(size_t n_bytes)
{
    return 2 * (8 * n_bytes + 6);
}

/* bytes [n_bytes] -> coded [stbc_coded_bits(n_bytes)], each 0 or 1. */
void stbc_convolutional_encode(const uint8_t *bytes, size_t n_bytes, uint8_t *coded);

/* Working memory, laid out as fec/trellis.h describes. */
typedef struct {
    uint8_t *costs;
    uint8_t *origins;
} stbc_viterbi;

void stbc_viterbi_init(stbc_viterbi *viterbi, size_t max_bytes, stbc_arena *arena);

/* soft [stbc_coded_bits(n_bytes)] -> bytes [n_bytes], for n_bytes up to max_bytes.
 * A positive value means 0, a negative one means 1, and zero is an erasure. */
void stbc_viterbi_decode(stbc_viterbi *viterbi, const int8_t *soft, size_t n_bytes, uint8_t *bytes);

#endif

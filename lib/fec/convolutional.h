/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The K = 7, rate 1/2 convolutional code of IEEE 802.11, and its soft Viterbi decoder.
 *
 * Bytes are taken most significant bit first, and six zeros follow them. Each bit gives the output
 * of polynomial 133 (octal), then that of 171. */
#ifndef STBC_FEC_CONVOLUTIONAL_H
#define STBC_FEC_CONVOLUTIONAL_H

#include "base/arena.h"
#include "fec/soft.h"

#include <stdint.h>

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

/* soft [stbc_coded_bits(n_bytes)] -> bytes [n_bytes], for n_bytes up to max_bytes. */
void stbc_viterbi_decode(stbc_viterbi *viterbi, const int8_t *soft, size_t n_bytes, uint8_t *bytes);

#endif

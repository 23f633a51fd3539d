/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Input for Viterbi decoders: coded bits that each met their own Rayleigh fade. */
#ifndef STBC_SUPPORT_FADING_LLRS_H
#define STBC_SUPPORT_FADING_LLRS_H

#include "math/random.h"

/* coded [n] -> llrs [n], scaled to a mean magnitude of 1. snr_db is per QPSK symbol. The same
 * generator state gives the same fades and noise at any SNR. */
void fading_llrs(stbc_random *random, const uint8_t *coded, size_t n, float snr_db, float *llrs);

/* soft [n] = llrs times mean, rounded, and clipped at +-limit. */
void quantise_llrs(const float *llrs, size_t n, float mean, float limit, int8_t *soft);

size_t count_bit_errors(const uint8_t *first, const uint8_t *second, size_t n_bytes);

#endif

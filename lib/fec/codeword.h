/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Decoding the convolutional code with no search, where no bit is wrong. */
#ifndef STBC_FEC_CODEWORD_H
#define STBC_FEC_CODEWORD_H

#include "fec/convolutional.h"

/* Whether the signs of soft [stbc_coded_bits(n_bytes)] are a codeword, as a strong frame's mostly
 * are. If so, no path costs less, and bytes [n_bytes] is its message. It gives up soon after the
 * first wrong sign. */
bool stbc_read_codeword(const int8_t *soft, size_t n_bytes, uint8_t *bytes);

#endif

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* GNU Radio's fec.cc_decoder for the same K = 7 code, called with no flowgraph around it. */
#ifndef STBC_BENCH_CC_DECODER_H
#define STBC_BENCH_CC_DECODER_H

#include <stbc/common.h>

typedef struct cc_decoder cc_decoder;

STBC_API cc_decoder *cc_decoder_create(int n_bits);

STBC_API void cc_decoder_destroy(cc_decoder *decoder);

/* soft [2 (n_bits + 6)], from 0 for a sure zero to 255 -> bits [n_bits], one to a byte. */
STBC_API void cc_decoder_execute(cc_decoder *decoder, uint8_t *soft, uint8_t *bits);

#endif

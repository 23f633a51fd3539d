/* SPDX-License-Identifier: GPL-3.0-or-later */
/* A layered decoder for one LDPC codeword. Beliefs are LLRs, STBC_LDPC_PER_NAT to the nat. */
#ifndef STBC_FEC_LDPC_DECODER_H
#define STBC_FEC_LDPC_DECODER_H

#include "fec/ldpc/layer.h"

/* A column's beliefs are held turned as the last layer read them, and twice over, so that any other
 * turn is one contiguous run. Each layer writes to the copy that it does not read. */
typedef struct {
    _Alignas(STBC_LDPC_WIDTH) int8_t copies[2][2 * STBC_LDPC_MAX_Z + STBC_LDPC_WIDTH];
    int current;
    int shift; /* the bit that comes first */
} stbc_ldpc_column;

typedef struct {
    stbc_ldpc_code code;
    stbc_ldpc_column columns[STBC_LDPC_MAX_COLUMNS];
    _Alignas(STBC_LDPC_WIDTH) int8_t messages[STBC_LDPC_MAX_EDGES * STBC_LDPC_MAX_Z];
} stbc_ldpc_decoder;

/* Starts on soft [columns, z], for the decoder's code. */
void stbc_ldpc_load(stbc_ldpc_decoder *decoder, const int8_t *soft);

/* One pass through the layers. Returns the share of the checks that failed on the way. */
float stbc_ldpc_iterate(stbc_ldpc_decoder *decoder);

/* Whether the beliefs' signs are a codeword. */
bool stbc_ldpc_holds(stbc_ldpc_decoder *decoder);

/* Iterates until that is so, or the failed checks have long stopped falling. Returns which. */
bool stbc_ldpc_decode(stbc_ldpc_decoder *decoder);

/* beliefs [columns, z] */
void stbc_ldpc_read(const stbc_ldpc_decoder *decoder, int8_t *beliefs);

#endif

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* A layered decoder for one LDPC codeword. Beliefs are LLRs, STBC_LDPC_PER_NAT to the nat. */
#ifndef STBC_FEC_LDPC_DECODER_H
#define STBC_FEC_LDPC_DECODER_H

#include "fec/ldpc/layer.h"

/* A column's beliefs are held turned as the last layer read them, and then again, so that any other
 * turn is one contiguous run. The columns are packed, so that they stay in the first cache. */
typedef struct {
    stbc_ldpc_code code;
    int n_iterations; /* of the last decoding */
    stbc_ldpc_layer layers[STBC_LDPC_MAX_LAYERS];
    int rest_shifts[STBC_LDPC_MAX_COLUMNS]; /* the bit that comes first between iterations */
    /* For each edge: its beliefs as its layer finds them, the same between iterations, and its
     * column. */
    const int8_t *found[STBC_LDPC_MAX_EDGES];
    const int8_t *at_rest[STBC_LDPC_MAX_EDGES];
    int8_t *updated[STBC_LDPC_MAX_EDGES];
    /* [columns, 2 n_checks] */
    _Alignas(64) int8_t columns[STBC_LDPC_MAX_COLUMNS * 2 * STBC_LDPC_MAX_Z];
    int8_t messages[STBC_LDPC_MAX_EDGES * STBC_LDPC_MAX_Z];
} stbc_ldpc_decoder;

/* The arguments are those of stbc_ldpc_code_init(). The decoder starts as all zeros, and must not
 * be moved afterwards. */
void stbc_ldpc_choose_code(stbc_ldpc_decoder *decoder, int graph, int z, int n_layers);

/* Starts on soft [columns, z], for the decoder's code. */
void stbc_ldpc_load(stbc_ldpc_decoder *decoder, const int8_t *soft);

/* One pass through the layers. Returns the share of the checks that failed on the way. */
float stbc_ldpc_iterate(stbc_ldpc_decoder *decoder);

/* Iterates until the beliefs' signs are a codeword, or the failed checks have long stopped falling.
 * Returns which. */
bool stbc_ldpc_decode(stbc_ldpc_decoder *decoder);

/* beliefs [columns, z] */
void stbc_ldpc_read(const stbc_ldpc_decoder *decoder, int8_t *beliefs);

#endif

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The LDPC codes of 5G NR (3GPP TS 38.212, section 5.3.2).
 *
 * A codeword is columns of Z bits: the message, then a column of parity for each layer. A layer is
 * Z checks, and check j takes bit (j + shift) mod Z from the column of each of the layer's edges.
 */
#ifndef STBC_FEC_LDPC_CODE_H
#define STBC_FEC_LDPC_CODE_H

#include <stdint.h>

enum {
    STBC_LDPC_MAX_Z = 384,
    STBC_LDPC_MAX_LAYERS = 46,
    STBC_LDPC_MAX_COLUMNS = 68,
    STBC_LDPC_MAX_EDGES = 316,
    STBC_LDPC_MAX_DEGREE = 19, /* edges in a layer */
    STBC_LDPC_CORE_LAYERS = 4, /* the fewest that a code may have */
    STBC_LDPC_UNSENT_COLUMNS = 2,
};

typedef struct {
    int column;
    int shift;
} stbc_ldpc_edge;

typedef struct {
    int graph;
    int z;
    int message_columns;
    int n_layers;
    int first_edge[STBC_LDPC_MAX_LAYERS + 1];  /* of each layer, and then the end */
    stbc_ldpc_edge edges[STBC_LDPC_MAX_EDGES]; /* by ascending column within a layer */
} stbc_ldpc_code;

/* The least lifting size Z that is at least this, which is at most STBC_LDPC_MAX_Z. */
int stbc_ldpc_lifting_size(int least);

/* The first n_layers of base graph 1 or 2, lifted by z. */
void stbc_ldpc_code_init(stbc_ldpc_code *code, int graph, int z, int n_layers);

static inline int stbc_ldpc_message_columns(int graph)
{
    return graph == 1 ? 22 : 10;
}

static inline int stbc_ldpc_columns(const stbc_ldpc_code *code)
{
    return code->message_columns + code->n_layers;
}

/* bits [columns, z], one in each byte, holds the message and gets its parity. */
void stbc_ldpc_encode(const stbc_ldpc_code *code, uint8_t *bits);

#endif

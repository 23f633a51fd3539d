/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "fec/ldpc/code.h"

#include "math/scalar.h"

#include <string.h>

enum { N_LIFTING_SETS = 8 };

typedef struct {
    uint8_t row;
    uint8_t column;
    uint16_t shifts[N_LIFTING_SETS];
} entry;

static const entry GRAPH_1[] = {
#include "fec/ldpc/graph1.inc"
};

static const entry GRAPH_2[] = {
#include "fec/ldpc/graph2.inc"
};

/* Set i holds the sizes (2 i + 1) 2^k. */
static int lifting_set(int z)
{
    return z >> __builtin_ctz(z) >> 1;
}

int stbc_ldpc_lifting_size(int least)
{
    int z = STBC_MAX(least, 2);
    while (lifting_set(z) >= N_LIFTING_SETS) {
        z++;
    }
    return z;
}

void stbc_ldpc_code_init(stbc_ldpc_code *code, int graph, int z, int n_layers)
{
    const entry *entries = graph == 1 ? GRAPH_1 : GRAPH_2;
    const int n_entries = graph == 1 ? STBC_COUNT(GRAPH_1) : STBC_COUNT(GRAPH_2);
    code->graph = graph;
    code->z = z;
    code->message_columns = stbc_ldpc_message_columns(graph);
    code->n_layers = n_layers;
    code->first_edge[0] = 0;
    for (int i = 0; i < n_entries && entries[i].row < n_layers; i++) {
        code->edges[i] = (stbc_ldpc_edge){entries[i].column, entries[i].shifts[lifting_set(z)] % z};
        code->first_edge[entries[i].row + 1] = i + 1;
    }
}

/* sum [z] ^= column [z], read from shift on. */
static void add_shifted(const uint8_t *restrict column, int shift, int z, uint8_t *restrict sum)
{
    for (int j = 0; j < z - shift; j++) {
        sum[j] ^= column[j + shift];
    }
    for (int j = z - shift; j < z; j++) {
        sum[j] ^= column[j + shift - z];
    }
}

/* In the sum of the core's layers, the parity cancels but for one shift of its first column. That
 * column has three edges there, and two of their shifts are equal. */
static void solve_first_parity(const stbc_ldpc_code *code, uint8_t *bits)
{
    const int z = code->z;
    uint8_t sum[STBC_LDPC_MAX_Z] = {0};
    int odd_shift = 0;
    for (int i = 0; i < code->first_edge[STBC_LDPC_CORE_LAYERS]; i++) {
        const stbc_ldpc_edge edge = code->edges[i];
        if (edge.column < code->message_columns) {
            add_shifted(bits + edge.column * z, edge.shift, z, sum);
        } else if (edge.column == code->message_columns) {
            odd_shift ^= edge.shift;
        }
    }
    add_shifted(sum, (z - odd_shift) % z, z, bits + code->message_columns * z);
}

/* Each further column of parity is the last edge of a layer, with no shift. The core's last layer
 * then holds already. */
void stbc_ldpc_encode(const stbc_ldpc_code *code, uint8_t *bits)
{
    const int z = code->z;
    memset(bits + code->message_columns * z, 0, (size_t)code->n_layers * z);
    solve_first_parity(code, bits);
    for (int layer = 0; layer < code->n_layers; layer++) {
        if (layer == STBC_LDPC_CORE_LAYERS - 1) {
            continue;
        }
        const stbc_ldpc_edge *last = code->edges + code->first_edge[layer + 1] - 1;
        for (const stbc_ldpc_edge *edge = code->edges + code->first_edge[layer]; edge < last;
             edge++) {
            add_shifted(bits + edge->column * z, edge->shift, z, bits + last->column * z);
        }
    }
}

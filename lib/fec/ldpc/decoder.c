/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "fec/ldpc/decoder.h"

#include "math/scalar.h"

#include <string.h>

/* These trade the time of frames that fail for a few that are saved. A short word's count of failed
 * checks is noisy, so its patience is SHORT_PATIENCE / z iterations. */
enum { MAX_ITERATIONS = 50, PATIENCE = 5, SHORT_PATIENCE = 256 };

static int padded(int z)
{
    return (int)stbc_ceil_div(z, STBC_LDPC_WIDTH) * STBC_LDPC_WIDTH;
}

/* Where a column that is held from one bit on has another. */
static int place_of(int z, int column, int held, int wanted)
{
    return column * 2 * padded(z) + (wanted < held ? wanted + z : wanted) - held;
}

static void point_edges(stbc_ldpc_decoder *decoder)
{
    const stbc_ldpc_code *code = &decoder->code;
    const int n_edges = code->first_edge[code->n_layers];
    int held[STBC_LDPC_MAX_COLUMNS];
    for (int i = 0; i < n_edges; i++) {
        decoder->rest_shifts[code->edges[i].column] = code->edges[i].shift;
    }
    memcpy(held, decoder->rest_shifts, sizeof held);
    for (int i = 0; i < n_edges; i++) {
        const int column = code->edges[i].column;
        const int shift = code->edges[i].shift;
        decoder->found[i] = decoder->columns + place_of(code->z, column, held[column], shift);
        decoder->at_rest[i] =
            decoder->columns + place_of(code->z, column, decoder->rest_shifts[column], shift);
        decoder->updated[i] = decoder->columns + place_of(code->z, column, 0, 0);
        held[column] = shift;
    }
}

void stbc_ldpc_choose_code(stbc_ldpc_decoder *decoder, int graph, int z, int n_layers)
{
    const stbc_ldpc_code *last = &decoder->code;
    if (last->graph == graph && last->z == z && last->n_layers == n_layers) {
        return;
    }
    stbc_ldpc_code_init(&decoder->code, graph, z, n_layers);
    point_edges(decoder);
    for (int i = 0; i < n_layers; i++) {
        const int first = decoder->code.first_edge[i];
        decoder->layers[i] = (stbc_ldpc_layer){z,
                                               padded(z),
                                               decoder->code.first_edge[i + 1] - first,
                                               decoder->found + first,
                                               decoder->updated + first,
                                               decoder->messages + first * padded(z)};
    }
}

void stbc_ldpc_load(stbc_ldpc_decoder *decoder, const int8_t *soft)
{
    const stbc_ldpc_code *code = &decoder->code;
    const int z = code->z;
    const int length = 2 * padded(z);
    for (int column = 0; column < stbc_ldpc_columns(code); column++, soft += z) {
        int8_t *beliefs = decoder->columns + column * length;
        const int shift = decoder->rest_shifts[column];
        memcpy(beliefs, soft + shift, z - shift);
        for (int first = z - shift; first < length; first += z) {
            memcpy(beliefs + first, soft, STBC_MIN(z, length - first));
        }
    }
    memset(decoder->messages, 0, (size_t)code->first_edge[code->n_layers] * padded(z));
}

float stbc_ldpc_iterate(stbc_ldpc_decoder *decoder)
{
    int (*const update)(const stbc_ldpc_layer *) = STBC_PICK(stbc_ldpc_update_layer);
    int n_failed = 0;
    for (int i = 0; i < decoder->code.n_layers; i++) {
        n_failed += update(&decoder->layers[i]);
    }
    return (float)n_failed / (float)(decoder->code.n_layers * padded(decoder->code.z));
}

/* Whether the beliefs' signs are a codeword. */
static bool is_codeword(const stbc_ldpc_decoder *decoder)
{
    bool holds = true;
    for (int i = 0; holds && i < decoder->code.n_layers; i++) {
        stbc_ldpc_layer layer = decoder->layers[i];
        layer.beliefs = decoder->at_rest + decoder->code.first_edge[i];
        holds = STBC_CALL(stbc_ldpc_layer_holds, &layer);
    }
    return holds;
}

bool stbc_ldpc_decode(stbc_ldpc_decoder *decoder)
{
    const int patience = STBC_MAX(PATIENCE, SHORT_PATIENCE / decoder->code.z);
    float fewest = 1;
    for (int i = 0, n_idle = 0; i < MAX_ITERATIONS && n_idle < patience; i++) {
        const float failed = stbc_ldpc_iterate(decoder);
        decoder->n_iterations = i + 1;
        if (is_codeword(decoder)) {
            return true;
        }
        n_idle = failed < fewest ? 0 : n_idle + 1;
        fewest = STBC_MIN(fewest, failed);
    }
    return false;
}

void stbc_ldpc_read(const stbc_ldpc_decoder *decoder, int8_t *beliefs)
{
    const int z = decoder->code.z;
    for (int i = 0; i < stbc_ldpc_columns(&decoder->code); i++, beliefs += z) {
        memcpy(beliefs, decoder->columns + place_of(z, i, decoder->rest_shifts[i], 0), z);
    }
}

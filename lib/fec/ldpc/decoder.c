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

void stbc_ldpc_load(stbc_ldpc_decoder *decoder, const int8_t *soft)
{
    const stbc_ldpc_code *code = &decoder->code;
    const int z = code->z;
    const int length = z + padded(z);
    for (int i = 0; i < stbc_ldpc_columns(code); i++, soft += z) {
        stbc_ldpc_column *column = &decoder->columns[i];
        column->current = column->shift = 0;
        for (int first = 0; first < length; first += z) {
            memcpy(column->copies[0] + first, soft, STBC_MIN(z, length - first));
        }
    }
    memset(decoder->messages, 0, (size_t)code->first_edge[code->n_layers] * padded(z));
}

static const int8_t *beliefs_from(const stbc_ldpc_column *column, int shift, int z)
{
    const int distance = shift - column->shift;
    return column->copies[column->current] + (distance < 0 ? distance + z : distance);
}

static void point_to_beliefs(stbc_ldpc_decoder *decoder, int index, stbc_ldpc_layer *layer)
{
    const stbc_ldpc_code *code = &decoder->code;
    const stbc_ldpc_edge *edges = code->edges + code->first_edge[index];
    layer->z = code->z;
    layer->n_checks = padded(code->z);
    layer->degree = code->first_edge[index + 1] - code->first_edge[index];
    layer->messages = decoder->messages + code->first_edge[index] * layer->n_checks;
    for (int i = 0; i < layer->degree; i++) {
        layer->beliefs[i] =
            beliefs_from(&decoder->columns[edges[i].column], edges[i].shift, code->z);
    }
}

float stbc_ldpc_iterate(stbc_ldpc_decoder *decoder)
{
    int (*const update)(const stbc_ldpc_layer *) = STBC_PICK(stbc_ldpc_update_layer);
    const stbc_ldpc_edge *edge = decoder->code.edges;
    int n_failed = 0;
    for (int index = 0; index < decoder->code.n_layers; index++) {
        stbc_ldpc_layer layer;
        point_to_beliefs(decoder, index, &layer);
        for (int i = 0; i < layer.degree; i++, edge++) {
            stbc_ldpc_column *column = &decoder->columns[edge->column];
            column->current ^= 1;
            column->shift = edge->shift;
            layer.updated[i] = column->copies[column->current];
        }
        n_failed += update(&layer);
    }
    return (float)n_failed / (float)(decoder->code.n_layers * padded(decoder->code.z));
}

bool stbc_ldpc_holds(stbc_ldpc_decoder *decoder)
{
    bool holds = true;
    for (int index = 0; holds && index < decoder->code.n_layers; index++) {
        stbc_ldpc_layer layer;
        point_to_beliefs(decoder, index, &layer);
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
        if (stbc_ldpc_holds(decoder)) {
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
        memcpy(beliefs, beliefs_from(&decoder->columns[i], 0, z), z);
    }
}

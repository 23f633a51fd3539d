/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The kernels of fec/ldpc/layer.h, one check at a time. */
#ifndef STBC_SUPPORT_LDPC_REFERENCE_H
#define STBC_SUPPORT_LDPC_REFERENCE_H

#include "fec/ldpc/layer.h"
#include "math/scalar.h"

#include <stdlib.h>

static int saturate(int value)
{
    return STBC_MIN(STBC_MAX(value, INT8_MIN), INT8_MAX);
}

static int correction(int x)
{
    return STBC_LDPC_CORRECTIONS[STBC_MIN(x, STBC_LDPC_N_CORRECTIONS - 1)];
}

/* The reliability of the sum of two bits:
 *     min(a, b) + ln(1 + e^-(a + b)) - ln(1 + e^-|a - b|) */
static int combine(int a, int b)
{
    return STBC_MAX(STBC_MIN(a, b) + correction(a + b) - correction(abs(a - b)), 0);
}

/* messages lie STBC_LDPC_WIDTH apart, and hold the words. Returns whether the check fails. */
static bool update_check(const stbc_ldpc_layer *layer, int check, int8_t *messages)
{
    int least[] = {UINT8_MAX, UINT8_MAX, UINT8_MAX}; /* of the words' sizes, in ascending order */
    bool is_odd = false;
    for (int edge = 0; edge < layer->degree; edge++) {
        const int word = (int)messages[edge * STBC_LDPC_WIDTH];
        least[2] = STBC_MIN(least[2], STBC_MAX(least[1], abs(word)));
        least[1] = STBC_MIN(least[1], STBC_MAX(least[0], abs(word)));
        least[0] = STBC_MIN(least[0], abs(word));
        is_odd ^= word < 0;
    }
    const int others = STBC_MAX(combine(least[1], least[2]) - stbc_ldpc_offset(layer->degree), 0);
    const int all = combine(others, least[0]);
    for (int edge = 0; edge < layer->degree; edge++) {
        const int word = (int)messages[edge * STBC_LDPC_WIDTH];
        const int size = STBC_MIN(abs(word) == least[0] ? others : all, STBC_LDPC_MAX_MESSAGE);
        const int message = is_odd != (word < 0) ? -size : size;
        const int8_t belief = (int8_t)saturate(word + message);
        messages[edge * STBC_LDPC_WIDTH] = (int8_t)(belief - word); /* as far as it fitted */
        layer->updated[edge][check] = layer->updated[edge][layer->z + check] = belief;
    }
    return is_odd;
}

/* A bit's word is its belief, less what this check told it. */
static void replace_messages_by_words(const stbc_ldpc_layer *layer, int check)
{
    int8_t *message = stbc_ldpc_messages(layer, check);
    for (int edge = 0; edge < layer->degree; edge++, message += STBC_LDPC_WIDTH) {
        *message = (int8_t)saturate(layer->beliefs[edge][check] - *message);
    }
}

static int reference_update_layer(const stbc_ldpc_layer *layer)
{
    int n_failed = 0;
    for (int check = 0; check < layer->n_checks; check++) {
        replace_messages_by_words(layer, check);
    }
    for (int check = 0; check < layer->n_checks; check++) {
        n_failed += update_check(layer, check, stbc_ldpc_messages(layer, check));
    }
    return n_failed;
}

static bool reference_layer_holds(const stbc_ldpc_layer *layer)
{
    for (int check = 0; check < layer->z; check++) {
        int parity = 0;
        for (int edge = 0; edge < layer->degree; edge++) {
            parity ^= layer->beliefs[edge][check];
        }
        if (parity < 0) {
            return false;
        }
    }
    return true;
}

#endif

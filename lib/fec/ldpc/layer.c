/* SPDX-License-Identifier: GPL-3.0-or-later */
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

/* messages lie STBC_LDPC_WIDTH apart. Returns whether the check fails. */
static bool update_check(const stbc_ldpc_layer *layer, int check, int8_t *messages)
{
    int words[STBC_LDPC_MAX_DEGREE] = {0}; /* each bit's belief, less what this check told it */
    bool is_odd = false;
    for (int edge = 0; edge < layer->degree; edge++) {
        words[edge] = saturate(layer->beliefs[edge][check] - messages[edge * STBC_LDPC_WIDTH]);
        is_odd ^= words[edge] < 0;
    }
    int least = STBC_MIN(abs(words[0]), abs(words[1]));
    int others = STBC_MAX(abs(words[0]), abs(words[1]));
    for (int edge = 2; edge < layer->degree; edge++) {
        others = combine(others, STBC_MAX(least, abs(words[edge])));
        least = STBC_MIN(least, abs(words[edge]));
    }
    const int all = combine(others, least);
    for (int edge = 0; edge < layer->degree; edge++) {
        const int size = STBC_MIN(abs(words[edge]) == least ? others : all, STBC_LDPC_MAX_MESSAGE);
        const int message = is_odd != (words[edge] < 0) ? -size : size;
        const int8_t belief = (int8_t)saturate(words[edge] + message);
        messages[edge * STBC_LDPC_WIDTH] = (int8_t)(belief - words[edge]); /* as far as it fitted */
        layer->updated[edge][check] = layer->updated[edge][layer->z + check] = belief;
    }
    return is_odd;
}

int stbc_ldpc_update_layer_plain(const stbc_ldpc_layer *layer)
{
    int n_failed = 0;
    for (int check = 0; check < layer->n_checks; check++) {
        const int lane = check % STBC_LDPC_WIDTH;
        n_failed +=
            update_check(layer, check, layer->messages + (check - lane) * layer->degree + lane);
    }
    return n_failed;
}

bool stbc_ldpc_layer_holds_plain(const stbc_ldpc_layer *layer)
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

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The LDPC decoder's arithmetic on one layer, in saturating bytes. Every path gives the same bytes
 * as the scalar form in tests/c/support/ldpc_reference.h.
 *
 * A check is belief propagation on its three least reliable bits.
 * The least reliable is told what the other two say, and every other bit what all three say. */
#ifndef STBC_FEC_LDPC_LAYER_H
#define STBC_FEC_LDPC_LAYER_H

#include "fec/ldpc/code.h"
#include "math/dispatch.h"

#include <stddef.h>

enum {
    STBC_LDPC_PER_NAT = 6, /* the unit of all beliefs and messages */
    STBC_LDPC_WIDTH = 32,  /* checks in a vector */
    /* Of a check, and of the channel. With more, a belief has no room for the many to outvote a bit
     * that is both wrong and certain. Less costs 0.1 dB and up at high rates. */
    STBC_LDPC_MAX_MESSAGE = 36,
    STBC_LDPC_N_CORRECTIONS = 16,
};

/* ln(1 + e^-x) in that unit, for x = 0, 1 ... */
static const uint8_t STBC_LDPC_CORRECTIONS[STBC_LDPC_N_CORRECTIONS] = {4, 4, 3, 3, 2, 2, 2, 2,
                                                                       1, 1, 1, 1, 1, 1, 1, 0};

/* What a check's further bits would take from its reliability. */
static inline int stbc_ldpc_offset(int degree)
{
    return (degree > 5) + (degree > 10);
}

/* Arrays run over the layer's checks. Those past z repeat the first, up to a whole vector. */
typedef struct {
    int z;
    int n_checks; /* a multiple of STBC_LDPC_WIDTH */
    int degree;
    const int8_t *const *beliefs; /* [degree] of [n_checks] */
    /* [degree] of [z + n_checks]: written from 0 and again from z, once all beliefs have been read.
     */
    int8_t *const *updated;
    int8_t *messages; /* [vectors, degree, STBC_LDPC_WIDTH]: what the checks last said */
} stbc_ldpc_layer;

/* A check's message on its first edge. The others follow, STBC_LDPC_WIDTH apart. */
static inline int8_t *stbc_ldpc_messages(const stbc_ldpc_layer *layer, unsigned check)
{
    const unsigned lane = check % STBC_LDPC_WIDTH;
    return layer->messages + (size_t)(check - lane) * layer->degree + lane;
}

/* Returns how many checks the bits' own words fail. */
STBC_DECLARE_KERNEL(int, stbc_ldpc_update_layer, const stbc_ldpc_layer *layer);

/* Whether the beliefs' signs pass every check. */
STBC_DECLARE_KERNEL(bool, stbc_ldpc_layer_holds, const stbc_ldpc_layer *layer);

#endif

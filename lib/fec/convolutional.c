/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "fec/convolutional.h"

#include "fec/codeword.h"
#include "fec/trellis.h"

#include <pthread.h>
#include <string.h>

enum { TAIL_BITS = 6 };

/* The 16 coded bits of one byte. */
typedef uint8_t coded_byte __attribute__((vector_size(16)));

/* The code is linear, so a byte's output is its own from state 0 plus that of the state alone. */
static coded_byte byte_output[256];
static coded_byte state_output[STBC_TRELLIS_STATES];

/* bits holds the state above the byte. */
static coded_byte encode_bitwise(unsigned bits)
{
    coded_byte coded = {0};
    for (int i = 0; i < 8; i++) {
        const int pair = stbc_trellis_pair(bits >> (7 - i));
        coded[2 * i] = pair & 1;
        coded[2 * i + 1] = pair >> 1;
    }
    return coded;
}

static void fill_output_tables(void)
{
    for (unsigned byte = 0; byte < 256; byte++) {
        byte_output[byte] = encode_bitwise(byte);
    }
    for (unsigned state = 0; state < STBC_TRELLIS_STATES; state++) {
        state_output[state] = encode_bitwise(state << 8);
    }
}

void stbc_convolutional_encode(const uint8_t *bytes, size_t n_bytes, uint8_t *coded)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, fill_output_tables);
    unsigned state = 0;
    for (size_t i = 0; i < n_bytes; i++) {
        const coded_byte output = byte_output[bytes[i]] ^ state_output[state];
        state = bytes[i] % STBC_TRELLIS_STATES;
        memcpy(coded + i * sizeof output, &output, sizeof output);
    }
    memcpy(coded + n_bytes * sizeof(coded_byte), &state_output[state], 2 * (size_t)TAIL_BITS);
}

static size_t count_hops(size_t n_bytes)
{
    return (8 * n_bytes + TAIL_BITS + STBC_TRELLIS_HOP - 1) / STBC_TRELLIS_HOP;
}

void stbc_viterbi_init(stbc_viterbi *viterbi, size_t max_bytes, stbc_arena *arena)
{
    STBC_ALLOC(arena, viterbi->costs,
               count_hops(max_bytes) * STBC_TRELLIS_HOP * STBC_TRELLIS_PAIRS);
    STBC_ALLOC(arena, viterbi->origins, count_hops(max_bytes) * STBC_TRELLIS_STATES);
}

/* The last hop ends in state 0. Its origin holds the first bit of the tail below the last five of
 * the message, and each earlier origin holds five more in the same place. */
static void trace_back(const uint8_t *origins, size_t n_bytes, uint8_t *bytes)
{
    const uint8_t *hop = origins + (count_hops(n_bytes) - 1) * STBC_TRELLIS_STATES;
    unsigned state = hop[0];
    unsigned bits = state >> 1;
    int n_bits = STBC_TRELLIS_HOP;
    while (n_bytes > 0) {
        if (n_bits < 8) {
            hop -= STBC_TRELLIS_STATES;
            state = hop[state];
            bits |= (state >> 1) << n_bits;
            n_bits += STBC_TRELLIS_HOP;
        }
        if (n_bits >= 8) {
            bytes[--n_bytes] = (uint8_t)bits;
            bits >>= 8;
            n_bits -= 8;
        }
    }
}

void stbc_viterbi_decode(stbc_viterbi *viterbi, const int8_t *soft, size_t n_bytes, uint8_t *bytes)
{
    if (stbc_read_codeword(soft, n_bytes, bytes)) {
        return;
    }
    /* Steps that can only stay in state 0 come first, to make whole hops. */
    static const uint8_t stay[STBC_TRELLIS_PAIRS] = {0, INT8_MAX, INT8_MAX, 2 * INT8_MAX};
    const size_t n_steps = stbc_coded_bits(n_bytes) / 2;
    const size_t n_hops = count_hops(n_bytes);
    uint8_t *costs = viterbi->costs;
    for (size_t step = n_steps; step < n_hops * STBC_TRELLIS_HOP; step++) {
        memcpy(costs, stay, sizeof stay);
        costs += sizeof stay;
    }
    STBC_CALL(stbc_trellis_costs, soft, n_steps, costs);
    STBC_CALL(stbc_trellis_search, viterbi->costs, n_hops, viterbi->origins);
    trace_back(viterbi->origins, n_bytes, bytes);
}

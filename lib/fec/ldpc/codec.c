/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The LDPC codes as codecs: how a message of any length is cut into codewords, and which of their
 * bits are sent. docs/frame-format.md gives the rules. */
#include "fec/codec.h"

#include "fec/ldpc/decoder.h"
#include "math/scalar.h"

#include <string.h>

/* The unsent columns need two iterations to fill, and the third shows whether the checks agree. */
enum { PROBE_ITERATIONS = 3 };

/* A codeword is at least this many bits longer than its message. With fewer, a short one is weaker
 * than the convolutional code of its rate. */
enum { LEAST_REDUNDANCY = 96 };

/* What an iteration costs, for each edge of the base graph and for the bits that it stands for. */
enum { WORK_PER_EDGE = 3, BITS_PER_WORK = 10 };

/* With under this share of its checks failing, a word is plainly a codeword. Random bits fail half.
 */
static const float PLAIN_CODEWORD = 0.2F;

typedef struct {
    int message;
    int sent;
} ratio;

/* All of a message's codewords have one shape. */
typedef struct {
    int n_codewords;
    int n_bytes; /* of the message in each; zeros fill the last */
    int graph;
    int z;
    int n_unsent;  /* bits that start the message */
    int n_message; /* bits of it that are sent; the zeros after them are not */
    int n_parity;  /* bits that are sent */
} plan;

typedef struct {
    stbc_ldpc_decoder decoder;
    int8_t word[STBC_LDPC_MAX_COLUMNS * STBC_LDPC_MAX_Z];
} workspace;

/* TS 38.212, section 7.2.2. */
static int choose_graph(size_t n_bits, ratio rate)
{
    return n_bits <= 292 || (n_bits <= 3824 && 3 * rate.message <= 2 * rate.sent) ? 2 : 1;
}

/* Section 5.2.2: a short message leaves some of graph 2's columns empty. */
static int columns_to_fill(int graph, int n_bits)
{
    if (graph == 1 || n_bits > 640) {
        return stbc_ldpc_message_columns(graph);
    }
    if (n_bits > 560) {
        return 9;
    }
    return n_bits > 192 ? 8 : 6;
}

static plan make_plan(const stbc_codec *codec, size_t n_bytes)
{
    const ratio rate = *(const ratio *)codec->settings;
    plan made = {.graph = choose_graph(8 * n_bytes, rate)};
    const int most_bytes = stbc_ldpc_message_columns(made.graph) * STBC_LDPC_MAX_Z / 8;
    made.n_codewords = (int)stbc_ceil_div(n_bytes, most_bytes);
    made.n_bytes = (int)stbc_ceil_div(n_bytes, made.n_codewords);
    const int n_bits = 8 * made.n_bytes;
    made.z =
        stbc_ldpc_lifting_size((int)stbc_ceil_div(n_bits, columns_to_fill(made.graph, n_bits)));
    made.n_unsent = STBC_LDPC_UNSENT_COLUMNS * made.z;
    made.n_message = n_bits - made.n_unsent;
    const int at_rate = (int)stbc_ceil_div((size_t)n_bits * rate.sent, rate.message);
    const int n_sent = STBC_MAX(at_rate, n_bits + LEAST_REDUNDANCY);
    made.n_parity = STBC_MAX(n_sent - made.n_message, STBC_LDPC_CORE_LAYERS * made.z);
    return made;
}

static int count_layers(plan shape)
{
    return (int)stbc_ceil_div(shape.n_parity, shape.z);
}

static int first_parity(plan shape)
{
    return stbc_ldpc_message_columns(shape.graph) * shape.z;
}

/* Copies the bits of a word that are sent, or their beliefs. Returns the place after them. */
static void *take_sent(plan shape, const void *word, void *sent)
{
    memcpy(sent, (const char *)word + shape.n_unsent, shape.n_message);
    memcpy((char *)sent + shape.n_message, (const char *)word + first_parity(shape),
           shape.n_parity);
    return (char *)sent + shape.n_message + shape.n_parity;
}

static size_t sent_bits(const stbc_codec *codec, size_t n_bytes)
{
    const plan shape = make_plan(codec, n_bytes);
    return (size_t)shape.n_codewords * (shape.n_message + shape.n_parity);
}

static void encode(const stbc_codec *codec, const uint8_t *bytes, size_t n_bytes, uint8_t *bits)
{
    const plan shape = make_plan(codec, n_bytes);
    uint8_t word[STBC_LDPC_MAX_COLUMNS * STBC_LDPC_MAX_Z];
    stbc_ldpc_code code;
    stbc_ldpc_code_init(&code, shape.graph, shape.z, count_layers(shape));
    for (size_t first = 0; first < n_bytes; first += shape.n_bytes) {
        memset(word, 0, first_parity(shape));
        stbc_unpack_bits(bytes + first, STBC_MIN(n_bytes - first, (size_t)shape.n_bytes), word);
        stbc_ldpc_encode(&code, word);
        bits = take_sent(shape, word, bits);
    }
}

static void *create(size_t max_bytes, stbc_arena *arena)
{
    (void)max_bytes;
    return stbc_arena_alloc(arena, 1, sizeof(workspace));
}

/* Unsent bits are unknown, but for the zeros after the message. */
static void load_codeword(workspace *space, plan shape, const int8_t *soft)
{
    const int message_end = shape.n_unsent + shape.n_message;
    memset(space->word, 0, (size_t)stbc_ldpc_columns(&space->decoder.code) * shape.z);
    memcpy(space->word + shape.n_unsent, soft, shape.n_message);
    memset(space->word + message_end, INT8_MAX, first_parity(shape) - message_end);
    memcpy(space->word + first_parity(shape), soft + shape.n_message, shape.n_parity);
    stbc_ldpc_load(&space->decoder, space->word);
}

static int64_t decode(const stbc_codec *codec, void *memory, int8_t *soft, size_t n_bytes,
                      uint8_t *bytes)
{
    const plan shape = make_plan(codec, n_bytes);
    workspace *space = memory;
    stbc_ldpc_choose_code(&space->decoder, shape.graph, shape.z, count_layers(shape));
    int64_t n_passes = 0;
    for (size_t first = 0; first < n_bytes; first += shape.n_bytes) {
        load_codeword(space, shape, soft);
        stbc_ldpc_decode(&space->decoder);
        n_passes += 1 + space->decoder.n_iterations;
        stbc_ldpc_read(&space->decoder, space->word);
        stbc_decide_bytes(space->word, STBC_MIN(n_bytes - first, (size_t)shape.n_bytes),
                          bytes + first);
        soft = take_sent(shape, space->word, soft);
    }
    const int n_edges = space->decoder.code.first_edge[count_layers(shape)];
    return n_passes * n_edges * (WORK_PER_EDGE + shape.z / BITS_PER_WORK);
}

/* The share of the first codeword's checks that fail. */
static float misfit(const stbc_codec *codec, void *memory, int8_t *soft, size_t n_bytes)
{
    const plan shape = make_plan(codec, n_bytes);
    workspace *space = memory;
    float share = 0;
    stbc_ldpc_choose_code(&space->decoder, shape.graph, shape.z, count_layers(shape));
    load_codeword(space, shape, soft);
    for (int i = 0; i < PROBE_ITERATIONS; i++) {
        share = stbc_ldpc_iterate(&space->decoder);
    }
    return share < PLAIN_CODEWORD ? 0 : share;
}

/* True LLRs that can be decoded have a mean size of over 5 nats times the rate. Smaller ones are
 * scaled up to that, in case they are not true. */
#define LDPC(message, sent)                                                                        \
    {                                                                                              \
        .name = "ldpc-" #message "/" #sent, .settings = &(const ratio){message, sent},             \
        .sent_bits = sent_bits, .encode = encode, .create = create, .decode = decode,              \
        .scale = {5.0F * STBC_LDPC_PER_NAT * (message) / (sent), STBC_LDPC_PER_NAT,                \
                  STBC_LDPC_MAX_MESSAGE},                                                          \
        .gap = 0.85F, .gives_beliefs = true, .misfit = misfit, .stands_out = 0.95F                 \
    }

const stbc_codec stbc_ldpc_1_3 = LDPC(1, 3);
const stbc_codec stbc_ldpc_1_2 = LDPC(1, 2);
const stbc_codec stbc_ldpc_2_3 = LDPC(2, 3);
const stbc_codec stbc_ldpc_3_4 = LDPC(3, 4);
const stbc_codec stbc_ldpc_5_6 = LDPC(5, 6);

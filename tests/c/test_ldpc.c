/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The LDPC codes: the standard's codewords, the decoder's two paths, and every length and rate. */
#include "testing.h"

#include "fec/codec.h"
#include "fec/ldpc/decoder.h"
#include "frame/layout.h"
#include "math/random.h"
#include "support/ldpc_reference.h"

#include <stdio.h>
#include <stdlib.h>

enum { MAX_BITS = STBC_LDPC_MAX_COLUMNS * STBC_LDPC_MAX_Z };

static const int LAYERS[] = {[1] = 46, [2] = 42};

static void fill_randomly(stbc_random *random, void *bytes, size_t n, unsigned mask)
{
    for (size_t i = 0; i < n; i++) {
        ((uint8_t *)bytes)[i] = stbc_random_bits(random) & mask;
    }
}

static void assert_checks_hold(const stbc_ldpc_code *code, const uint8_t *bits)
{
    for (int check = 0; check < code->n_layers * code->z; check++) {
        const int layer = check / code->z;
        int sum = 0;
        for (int i = code->first_edge[layer]; i < code->first_edge[layer + 1]; i++) {
            sum ^= bits[code->edges[i].column * code->z + (check + code->edges[i].shift) % code->z];
        }
        assert_int_equal(sum, 0);
    }
}

static void every_code_s_words_pass_its_checks(void **state)
{
    (void)state;
    static uint8_t bits[MAX_BITS];
    stbc_random random;
    stbc_random_seed(&random, 1, 0);
    int n_sizes = 0;
    for (int z = 2; z <= STBC_LDPC_MAX_Z; z = stbc_ldpc_lifting_size(z + 1), n_sizes++) {
        for (int graph = 1; graph <= 2; graph++) {
            stbc_ldpc_code code;
            stbc_ldpc_code_init(&code, graph, z, LAYERS[graph]);
            fill_randomly(&random, bits, sizeof bits, 1);
            stbc_ldpc_encode(&code, bits);
            assert_checks_hold(&code, bits);
        }
    }
    assert_int_equal(n_sizes, 51);
}

/* The whole of the public test vectors, or NULL. */
static char *read_vectors(stbc_arena *arena)
{
    char path[4096];
    const char *folder = getenv("STBC_DATA");
    snprintf(path, sizeof path, "%s/ldpc/nr_vectors.json", folder ? folder : STBC_DEFAULT_DATA);
    FILE *file = fopen(path, "r");
    if (!file) {
        return NULL;
    }
    enum { ROOM = 1 << 20 };
    char *text = stbc_arena_alloc(arena, ROOM, 1);
    assert_in_range(fread(text, 1, ROOM, file), 1, ROOM - 1);
    fclose(file);
    return text;
}

static void assert_encodes_to(int graph, int z, const char *hex)
{
    static uint8_t expected[MAX_BITS];
    static uint8_t bits[MAX_BITS];
    stbc_ldpc_code code;
    stbc_ldpc_code_init(&code, graph, z, LAYERS[graph]);
    const int n_bits = stbc_ldpc_columns(&code) * z;
    for (int i = 0; i < n_bits; i++) {
        const char digit[] = {hex[i / 4], 0};
        expected[i] = strtol(digit, NULL, 16) >> (3 - i % 4) & 1;
    }
    memcpy(bits, expected, (size_t)code.message_columns * z);
    stbc_ldpc_encode(&code, bits);
    assert_memory_equal(bits, expected, n_bits);
}

static void the_encoder_matches_the_public_vectors(void **state)
{
    (void)state;
    stbc_arena arena = {0};
    const char *text = read_vectors(&arena);
    if (!text) {
        skip();
        return;
    }
    const char *second_graph = strstr(text, "\"bg2\"");
    int n_vectors = 0;
    for (const char *at = text; (at = strstr(at, "\"z\"")); at++, n_vectors++) {
        const int z = (int)strtol(strchr(at, ':') + 1, NULL, 10);
        const char *hex = strchr(strchr(strstr(at, "codeword_hex"), ':'), '"') + 1;
        assert_encodes_to(at < second_graph ? 1 : 2, z, hex);
    }
    assert_int_equal(n_vectors, 2 * 51);
    stbc_arena_free(&arena);
}

typedef struct {
    int8_t beliefs[STBC_LDPC_MAX_DEGREE][STBC_LDPC_MAX_Z];
    int8_t updated[STBC_LDPC_MAX_DEGREE][2 * STBC_LDPC_MAX_Z];
    int8_t messages[STBC_LDPC_MAX_DEGREE * STBC_LDPC_MAX_Z];
} layer_arrays;

typedef struct {
    const int8_t *beliefs[STBC_LDPC_MAX_DEGREE];
    int8_t *updated[STBC_LDPC_MAX_DEGREE];
} layer_pointers;

static stbc_ldpc_layer layer_on(layer_arrays *arrays, int degree, layer_pointers *pointers)
{
    for (int edge = 0; edge < degree; edge++) {
        pointers->beliefs[edge] = arrays->beliefs[edge];
        pointers->updated[edge] = arrays->updated[edge];
    }
    return (stbc_ldpc_layer){STBC_LDPC_MAX_Z,   STBC_LDPC_MAX_Z,   degree,
                             pointers->beliefs, pointers->updated, arrays->messages};
}

static void the_vector_path_gives_the_reference_s_bytes(void **state)
{
    (void)state;
    static const unsigned MASKS[] = {0xff, 0x0f, 0x81, 0x7f};
    static layer_arrays arrays[2];
    layer_pointers pointers[2];
    stbc_random random;
    stbc_random_seed(&random, 2, 0);
    for (int trial = 0; trial < 17 * STBC_COUNT(MASKS); trial++) {
        const stbc_ldpc_layer scalar = layer_on(&arrays[0], 3 + trial % 17, &pointers[0]);
        const stbc_ldpc_layer vector = layer_on(&arrays[1], 3 + trial % 17, &pointers[1]);
        fill_randomly(&random, &arrays[0], sizeof arrays[0], MASKS[trial / 17]);
        arrays[1] = arrays[0];
        assert_int_equal(reference_layer_holds(&scalar), STBC_CALL(stbc_ldpc_layer_holds, &vector));
        assert_int_equal(reference_update_layer(&scalar),
                         STBC_CALL(stbc_ldpc_update_layer, &vector));
        assert_memory_equal(&arrays[0], &arrays[1], sizeof arrays[0]);
    }
}

typedef struct {
    stbc_random random;
    const stbc_codec *codec;
    void *memory;
    uint8_t *bits;
    int8_t *soft;
} trials;

static trials prepare(stbc_fec fec, stbc_arena *arena)
{
    trials made = {.codec = stbc_codec_of(fec)};
    stbc_random_seed(&made.random, 3, fec);
    made.memory = made.codec->create(STBC_MAX_MESSAGE, arena);
    STBC_ALLOC(arena, made.bits, stbc_most_sent_bits(STBC_MAX_MESSAGE));
    STBC_ALLOC(arena, made.soft, stbc_most_sent_bits(STBC_MAX_MESSAGE));
    return made;
}

/* BPSK in white noise, at this SNR per sent bit. */
static bool survives(trials *with, size_t n_bytes, float es_n0_db)
{
    uint8_t sent[STBC_MAX_MESSAGE];
    uint8_t found[STBC_MAX_MESSAGE];
    const size_t n_bits = with->codec->sent_bits(with->codec, n_bytes);
    const float snr = powf(10, es_n0_db / 10);
    assert_in_range(n_bits, 8 * n_bytes, stbc_most_sent_bits(STBC_MAX_MESSAGE));
    fill_randomly(&with->random, sent, n_bytes, 0xff);
    with->codec->encode(with->codec, sent, n_bytes, with->bits);
    for (size_t i = 0; i < n_bits; i++) {
        stbc_complex heard = with->bits[i] ? -1 : 1;
        if (isfinite(snr)) {
            stbc_random_add_noise(&with->random, 1 / snr, &heard, 1);
        }
        const float soft = STBC_LDPC_PER_NAT * 4 * snr * crealf(heard);
        with->soft[i] =
            (int8_t)lrintf(stbc_clamp(soft, -STBC_LDPC_MAX_MESSAGE, STBC_LDPC_MAX_MESSAGE));
    }
    with->codec->decode(with->codec, with->memory, with->soft, n_bytes, found);
    return memcmp(sent, found, n_bytes) == 0;
}

static void every_length_decodes_at_every_rate(void **state)
{
    (void)state;
    for (stbc_fec fec = STBC_FEC_LDPC_1_3; fec <= STBC_FEC_LDPC_5_6; fec++) {
        stbc_arena arena = {0};
        trials with = prepare(fec, &arena);
        for (size_t n_bytes = 1 + STBC_CRC_BYTES; n_bytes <= STBC_MAX_MESSAGE;
             n_bytes += n_bytes < 500 ? 1 : 59) {
            assert_true(survives(&with, n_bytes, INFINITY));
        }
        stbc_arena_free(&arena);
    }
}

/* At rate 1/2, capacity asks for an Eb/N0 of 0.19 dB. Saturation, handled carelessly, loses words
 * at any SNR. */
static void the_waterfall_is_near_capacity_and_has_no_floor(void **state)
{
    (void)state;
    stbc_arena arena = {0};
    trials with = prepare(STBC_FEC_LDPC_1_2, &arena);
    for (int i = 0; i < 100; i++) {
        assert_true(survives(&with, 528, 1.4F - 3.01F + 0.05F * i));
    }
    assert_false(survives(&with, 528, 0 - 3.01F));
    stbc_arena_free(&arena);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_code_s_words_pass_its_checks),
        cmocka_unit_test(the_encoder_matches_the_public_vectors),
        cmocka_unit_test(the_vector_path_gives_the_reference_s_bytes),
        cmocka_unit_test(every_length_decodes_at_every_rate),
        cmocka_unit_test(the_waterfall_is_near_capacity_and_has_no_floor),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

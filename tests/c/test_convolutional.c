/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "testing.h"

#include "frame/convolutional.h"
#include "frame/trellis.h"
#include "math/random.h"

#include <stdlib.h>

enum { MAX_BYTES = 200, MAX_CODED = 16 * MAX_BYTES + 12 };

static void fill_random(stbc_random *random, uint8_t *bytes, size_t n)
{
    for (size_t i = 0; i < n; i++) {
        bytes[i] = (uint8_t)stbc_random_bits(random);
    }
}

/* The shift register as IEEE 802.11 draws it, with the newest bit on the left. */
static void encoder_is_the_shift_register(void **state)
{
    (void)state;
    uint8_t bytes[MAX_BYTES];
    uint8_t coded[MAX_CODED];
    stbc_random random;
    stbc_random_seed(&random, 1, 0);
    fill_random(&random, bytes, MAX_BYTES);
    stbc_convolutional_encode(bytes, MAX_BYTES, coded);
    unsigned shift_register = 0;
    for (int i = 0; i < MAX_CODED / 2; i++) {
        const unsigned bit = i < 8 * MAX_BYTES ? bytes[i / 8] >> (7 - i % 8) & 1 : 0;
        shift_register = shift_register >> 1 | bit << 6;
        assert_int_equal(coded[2 * i], __builtin_parity(shift_register & 0133));
        assert_int_equal(coded[2 * i + 1], __builtin_parity(shift_register & 0171));
    }
}

/* The free distance is 10, so any four errors are corrected, even at the ends. */
static void four_errors_are_corrected_at_every_length(void **state)
{
    (void)state;
    stbc_random random;
    stbc_random_seed(&random, 2, 0);
    for (int trial = 0; trial < 4000; trial++) {
        const size_t n_bytes = trial % 20;
        const size_t n_coded = stbc_coded_bits(n_bytes);
        uint8_t bytes[MAX_BYTES];
        uint8_t decoded[MAX_BYTES];
        uint8_t coded[MAX_CODED];
        int8_t soft[MAX_CODED];
        fill_random(&random, bytes, n_bytes);
        stbc_convolutional_encode(bytes, n_bytes, coded);
        for (int error = 0; error < 4; error++) {
            coded[stbc_random_below(&random, n_coded)] ^= 1;
        }
        for (size_t i = 0; i < n_coded; i++) {
            soft[i] = coded[i] ? -STBC_SOFT_MAX : STBC_SOFT_MAX;
        }
        stbc_arena arena = {0};
        stbc_viterbi viterbi;
        stbc_viterbi_init(&viterbi, n_bytes, &arena);
        stbc_viterbi_decode(&viterbi, soft, n_bytes, decoded);
        assert_memory_equal(decoded, bytes, n_bytes);
        stbc_arena_free(&arena);
    }
}

static void vector_and_plain_passes_are_identical(void **state)
{
    (void)state;
    enum { MAX_HOPS = 41, MAX_STEPS = MAX_HOPS * STBC_TRELLIS_HOP, SLACK = 7 };
    stbc_random random;
    stbc_random_seed(&random, 3, 0);
    for (int n_hops = 1; n_hops <= MAX_HOPS; n_hops++) {
        const int offset = n_hops % SLACK;
        const int n_steps = n_hops * STBC_TRELLIS_HOP;
        int8_t soft[2 * MAX_STEPS + SLACK];
        uint8_t costs[2][STBC_TRELLIS_PAIRS * MAX_STEPS + SLACK] = {0};
        uint8_t origins[2][STBC_TRELLIS_STATES * MAX_HOPS + SLACK] = {0};
        fill_random(&random, (uint8_t *)soft, sizeof soft);
        for (size_t i = 0; i < sizeof soft; i++) {
            soft[i] /= 1 << n_hops % 6; /* from saturation to many ties */
        }
        stbc_trellis_costs_plain(soft + offset, n_steps, costs[0] + offset);
        stbc_trellis_search_plain(costs[0] + offset, n_hops, origins[0] + offset);
        STBC_CALL(stbc_trellis_costs, soft + offset, n_steps, costs[1] + offset);
        STBC_CALL(stbc_trellis_search, costs[1] + offset, n_hops, origins[1] + offset);
        assert_memory_equal(costs[0], costs[1], sizeof costs[0]);
        assert_memory_equal(origins[0], origins[1], sizeof origins[0]);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(encoder_is_the_shift_register),
        cmocka_unit_test(four_errors_are_corrected_at_every_length),
        cmocka_unit_test(vector_and_plain_passes_are_identical),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "testing.h"

#include "fec/codeword.h"
#include "fec/convolutional.h"
#include "fec/trellis.h"
#include "math/scalar.h"
#include "support/fading_llrs.h"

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

static void only_a_codeword_is_read_with_no_search(void **state)
{
    (void)state;
    stbc_random random;
    stbc_random_seed(&random, 5, 0);
    for (size_t n_bytes = 0; n_bytes < 30; n_bytes++) {
        uint8_t bytes[2][MAX_BYTES];
        uint8_t coded[MAX_CODED];
        int8_t soft[MAX_CODED];
        fill_random(&random, bytes[0], n_bytes + 1);
        stbc_convolutional_encode(bytes[0], n_bytes, coded);
        for (size_t i = 0; i < stbc_coded_bits(n_bytes); i++) {
            soft[i] = (int8_t)((1 - 2 * coded[i]) * (1 + (int)stbc_random_below(&random, 63)));
        }
        assert_true(stbc_read_codeword(soft, n_bytes, bytes[1]));
        assert_memory_equal(bytes[0], bytes[1], n_bytes);
        for (size_t i = 0; i < stbc_coded_bits(n_bytes); i++) {
            soft[i] = (int8_t)-soft[i];
            assert_false(stbc_read_codeword(soft, n_bytes, bytes[1]));
            soft[i] = (int8_t)-soft[i];
        }
        /* A path with ones in place of the tail. */
        bytes[0][n_bytes] = UINT8_MAX;
        stbc_convolutional_encode(bytes[0], n_bytes + 1, coded);
        for (size_t i = 0; i < stbc_coded_bits(n_bytes); i++) {
            soft[i] = (int8_t)(1 - 2 * coded[i]);
        }
        assert_false(stbc_read_codeword(soft, n_bytes, bytes[1]));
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

/* The textbook decoder, with float correlations and a decision for each step. */
static void decode_exactly(const float *llrs, uint8_t *bytes)
{
    uint64_t decisions[MAX_CODED / 2] = {0};
    float metrics[2][64] = {{1e4F}};
    int pairs[128];
    for (int bits = 0; bits < 128; bits++) {
        pairs[bits] = stbc_trellis_pair(bits);
    }
    for (int step = 0; step < MAX_CODED / 2; step++) {
        const float sum = llrs[2 * step] + llrs[2 * step + 1];
        const float difference = llrs[2 * step] - llrs[2 * step + 1];
        const float gains[4] = {sum, -difference, difference, -sum};
        for (int next = 0; next < 64; next++) {
            const float low = metrics[step % 2][next / 2] + gains[pairs[next]];
            const float high = metrics[step % 2][next / 2 + 32] + gains[pairs[next + 64]];
            metrics[1 - step % 2][next] = STBC_MAX(low, high);
            decisions[step] |= (uint64_t)(high > low) << next;
        }
    }
    memset(bytes, 0, MAX_BYTES);
    unsigned state = 0;
    for (int step = MAX_CODED / 2 - 1; step >= 0; step--) {
        if (step < 8 * MAX_BYTES) {
            bytes[step / 8] |= (state & 1) << (7 - step % 8);
        }
        state = state / 2 + 32 * (decisions[step] >> state & 1);
    }
}

/* Bit errors over 150 packets, erasing the bits whose place among six is set in the mask. */
static size_t count_fading_errors(stbc_viterbi *viterbi, float snr_db, unsigned erased)
{
    stbc_random random;
    stbc_random_seed(&random, 4, 0);
    size_t n_errors = 0;
    for (int packet = 0; packet < 150; packet++) {
        uint8_t bytes[2][MAX_BYTES];
        uint8_t coded[MAX_CODED];
        float llrs[MAX_CODED];
        int8_t soft[MAX_CODED];
        fill_random(&random, bytes[0], MAX_BYTES);
        stbc_convolutional_encode(bytes[0], MAX_BYTES, coded);
        fading_llrs(&random, coded, MAX_CODED, snr_db, llrs);
        for (int i = 0; i < MAX_CODED; i++) {
            llrs[i] = erased >> i % 6 & 1 ? 0 : llrs[i];
        }
        if (viterbi) {
            quantise_llrs(llrs, MAX_CODED, STBC_SOFT_MEAN, STBC_SOFT_MAX, soft);
            stbc_viterbi_decode(viterbi, soft, MAX_BYTES, bytes[1]);
        } else {
            decode_exactly(llrs, bytes[1]);
        }
        n_errors += count_bit_errors(bytes[0], bytes[1], MAX_BYTES);
    }
    return n_errors;
}

/* On the same fades and noise, at rates 1/2 and 3/4. */
static void byte_metrics_cost_less_than_a_twentieth_of_a_decibel(void **state)
{
    (void)state;
    const float snr_db[] = {3, 8};
    const unsigned erased[] = {0, 1 << 3 | 1 << 4};
    stbc_arena arena = {0};
    stbc_viterbi viterbi;
    stbc_viterbi_init(&viterbi, MAX_BYTES, &arena);
    for (int i = 0; i < STBC_COUNT(erased); i++) {
        const size_t exact = count_fading_errors(NULL, snr_db[i], erased[i]);
        assert_in_range(exact, 1000, 20000);
        assert_in_range(count_fading_errors(&viterbi, snr_db[i] + 0.05F, erased[i]), 0, exact);
    }
    stbc_arena_free(&arena);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(encoder_is_the_shift_register),
        cmocka_unit_test(four_errors_are_corrected_at_every_length),
        cmocka_unit_test(only_a_codeword_is_read_with_no_search),
        cmocka_unit_test(vector_and_plain_passes_are_identical),
        cmocka_unit_test(byte_metrics_cost_less_than_a_twentieth_of_a_decibel),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The two subspace methods through their C interfaces. */
#include "testing.h"

#include "math/random.h"
#include "math/scalar.h"

#include <stbc/bem.h>
#include <stbc/direct.h>

static void fill_gaussian(stbc_complex *values, int n, int seed)
{
    stbc_random random;
    stbc_random_seed(&random, seed, 0);
    for (int i = 0; i < n; i++) {
        values[i] = stbc_random_gaussian(&random);
    }
}

static void assert_near(const void *a, const void *b, size_t n_bytes)
{
    for (size_t i = 0; i < n_bytes / sizeof(float); i++) {
        const float x = ((const float *)a)[i];
        const float y = ((const float *)b)[i];
        if (!(fabsf(x - y) <= 2e-3F * (1 + fabsf(x)))) {
            fail_msg("float %zu is %g, not %g", i, x, y);
        }
    }
}

/* out [n] = the sum over n_tx antennas of streams [n_tx, n] through taps [n_taps, n_tx]. */
static void convolve(const stbc_complex *streams, int n_tx, int n, const stbc_complex *taps,
                     int n_taps, stbc_complex *out)
{
    memset(out, 0, sizeof *out * n);
    for (int tap = 0; tap < n_taps * n_tx; tap++) {
        for (int i = tap / n_tx; i < n; i++) {
            out[i] += taps[tap] * streams[tap % n_tx * n + i - tap / n_tx];
        }
    }
}

static void direct_burst_is_decoded_by_every_form(void **state)
{
    (void)state;
    enum { LENGTH = 48, N = 4 * LENGTH };
    uint8_t bits[LENGTH - 1];
    stbc_complex sent[STBC_DIRECT_TX][N];
    stbc_complex taps[8 * STBC_DIRECT_TX];
    stbc_complex heard[N];
    stbc_direct_encoder_config transmit;
    stbc_direct_encoder_defaults(&transmit);
    stbc_direct_encoder *encoder = stbc_direct_encoder_create(&transmit, NULL);
    fill_gaussian(heard, N, 3);
    fill_gaussian(taps, STBC_COUNT(taps), 4);
    for (int i = 0; i < LENGTH - 1; i++) {
        bits[i] = crealf(heard[i]) > 0;
    }
    stbc_direct_encode(encoder, bits, 1, (stbc_complex *[]){sent[0], sent[1], sent[2]});
    convolve((const stbc_complex *)sent, STBC_DIRECT_TX, N, taps, 8, heard);
    for (int form = STBC_DIRECT_REFINED; form <= STBC_DIRECT_MMSE; form++) {
        stbc_direct_decoder_config config;
        stbc_direct_result result;
        stbc_direct_decoder_defaults(&config);
        config.form = form;
        config.order = form > STBC_DIRECT_PUBLISHED ? 1 : config.order;
        stbc_direct_decoder *decoder = stbc_direct_decoder_create(&config, NULL);
        const stbc_complex *antennas[] = {heard};
        if (form > STBC_DIRECT_PUBLISHED) {
            assert_int_equal(stbc_direct_decode(decoder, antennas, &result, NULL), STBC_INVALID);
            stbc_direct_decode_known(decoder, antennas, taps, 0, &result, NULL);
        } else {
            stbc_direct_decode(decoder, antennas, &result, NULL);
        }
        assert_memory_equal(result.bits, bits, sizeof bits);
        assert_int_equal(result.order, 1);
        stbc_direct_decoder_destroy(decoder);
    }
    stbc_direct_encoder_destroy(encoder);
}

static void time_reversal_link_is_decoded_at_odd_sizes(void **state)
{
    (void)state;
    enum { C = 75, ROWS = 3, PREFIX = 5, N_SYMBOLS = ROWS * C * 3, N = ROWS * 4 * (PREFIX + C) };
    static stbc_complex slots[3][ROWS * C * 4];
    static stbc_complex sent[3][N];
    static stbc_complex heard[N];
    stbc_complex symbols[N_SYMBOLS];
    stbc_complex basis[C * 3];
    stbc_complex taps[3 * 3];
    uint8_t labels[N_SYMBOLS];
    float positions[C];
    fill_gaussian(symbols, N_SYMBOLS, 5);
    stbc_modulation_decide(STBC_QPSK, symbols, N_SYMBOLS, labels);
    for (int i = 0; i < N_SYMBOLS; i++) {
        symbols[i] = stbc_modulation_points(STBC_QPSK)[labels[i]];
        positions[i % C] = i % C;
    }
    stbc_delay_basis(positions, C, C, positions, 3, basis, NULL);
    stbc_code *code = stbc_code_create("rate34-3tx", NULL);
    const stbc_bem_decoder_config config = {
        .format = {.code = code, .n_subchannels = C, .precoder = "time-reversal"},
        .modulation = STBC_QPSK,
        .n_rx = 2,
        .n_rows = ROWS,
        .basis = basis,
        .order = 3,
        .known = symbols,
        .n_known = 1};
    stbc_bem_encoder *encoder = stbc_bem_encoder_create(&config.format, NULL);
    stbc_bem_decoder *decoder = stbc_bem_decoder_create(&config, NULL);
    stbc_time_reversal *modem = stbc_time_reversal_create(C, 4, PREFIX, NULL);
    stbc_code_destroy(code);
    stbc_bem_encode(encoder, symbols, ROWS, (stbc_complex *[]){slots[0], slots[1], slots[2]});
    for (int tx = 0; tx < 3; tx++) {
        stbc_time_reversal_modulate(modem, slots[tx], ROWS, sent[tx]);
    }
    for (int rx = 0; rx < 2; rx++) {
        fill_gaussian(taps, STBC_COUNT(taps), 6 + rx);
        convolve((const stbc_complex *)sent, 3, N, taps, 3, heard);
        stbc_time_reversal_demodulate(modem, heard, ROWS, slots[rx]);
    }
    stbc_bem_result result;
    const stbc_complex *antennas[] = {slots[0], slots[1]};
    assert_int_equal(stbc_bem_decode(decoder, antennas, &result, NULL), STBC_OK);
    assert_near(result.estimates, symbols, sizeof symbols);
    stbc_time_reversal_destroy(modem);
    stbc_bem_decoder_destroy(decoder);
    stbc_bem_encoder_destroy(encoder);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(direct_burst_is_decoded_by_every_form),
        cmocka_unit_test(time_reversal_link_is_decoded_at_odd_sizes),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

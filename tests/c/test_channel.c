/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The channel's exact properties. tests/python/test_channel.py checks its statistics. */
#include "testing.h"

#include "math/noise.h"
#include "math/random.h"
#include "math/scalar.h"

#include <stbc/channel.h>

enum { LENGTH = 6001, ROOM = LENGTH + 64 };

static stbc_complex sent[2][LENGTH];
static stbc_complex whole[3][ROOM];
static stbc_complex pieces[3][ROOM];

static stbc_channel_config every_impairment(double clock_offset)
{
    static const double delays[] = {0, 1.4, 700};
    stbc_channel_config config;
    stbc_channel_defaults(&config);
    config.n_rx = 3;
    config.n_paths = STBC_COUNT(delays);
    config.delays = delays;
    config.rician_k = 1;
    config.rx_skew[1] = 2.25;
    config.redraw_period = 2500;
    config.impairments.noise_power = 0.1;
    config.impairments.doppler = 1e-4;
    config.impairments.carrier_offset = -0.03;
    config.impairments.clock_offset = clock_offset;
    config.impairments.phase_noise = 1e-5;
    config.impairments.tone_power = 0.1;
    config.impairments.tone_frequency = 0.2;
    config.impairments.iq_phase_deg = 3;
    config.impairments.dc_power = 1;
    return config;
}

/* Sends the whole input in pieces of 0 to most samples. */
static size_t send_in_pieces(stbc_channel *channel, uint32_t most, stbc_complex (*out)[ROOM])
{
    stbc_random random;
    stbc_random_seed(&random, most, 0);
    size_t n_out = 0;
    for (size_t done = 0; done < LENGTH;) {
        const size_t wanted = stbc_random_below(&random, most + 1);
        const size_t n = STBC_MIN(wanted, LENGTH - done);
        const stbc_complex *tx[] = {sent[0] + done, sent[1] + done};
        stbc_complex *rx[] = {out[0] + n_out, out[1] + n_out, out[2] + n_out};
        const size_t produced = stbc_channel_execute(channel, tx, n, rx);
        assert_true(produced <= stbc_channel_max_output(n));
        n_out += produced;
        done += n;
    }
    return n_out;
}

static void fill_with_noise(void)
{
    stbc_random random;
    stbc_random_seed(&random, 1, 0);
    stbc_random_add_noise(&random, 1, sent[0], LENGTH);
    stbc_random_add_noise(&random, 1, sent[1], LENGTH);
}

static void chunking_never_changes_a_bit(void **state)
{
    (void)state;
    fill_with_noise();
    const double clock_offsets[] = {0, 40, 1000, -1000};
    for (int i = 0; i < STBC_COUNT(clock_offsets); i++) {
        const stbc_channel_config config = every_impairment(clock_offsets[i]);
        stbc_channel *channel = stbc_channel_create(&config, NULL);
        const size_t n = send_in_pieces(channel, 100 * LENGTH, whole);
        const double expected = LENGTH * (1 + clock_offsets[i] * 1e-6);
        assert_in_range(n, expected - STBC_CHANNEL_LOOKAHEAD, expected);
        for (uint32_t most = 1; most < LENGTH; most *= 11) {
            stbc_channel_reset(channel, config.seed);
            assert_int_equal(send_in_pieces(channel, most, pieces), n);
            for (int rx = 0; rx < config.n_rx; rx++) {
                assert_memory_equal(whole[rx], pieces[rx], n * sizeof whole[0][0]);
            }
        }
        stbc_channel_destroy(channel);
    }
}

static void every_model_runs_on_every_array_in_any_pieces(void **state)
{
    (void)state;
    fill_with_noise();
    stbc_channel_model model;
    stbc_channel_model_defaults(&model);
    model.sample_rate = 7.68e6;
    model.correlation = "medium";
    model.saturation = 1;
    for (int i = 0; (model.name = stbc_channel_model_name(i)); i++) {
        stbc_channel_config config;
        stbc_channel_defaults(&config);
        config.n_rx = 3;
        config.impairments.doppler = 2e-5;
        stbc_channel *channel = stbc_channel_create_with(&config, &model, NULL);
        const size_t n = send_in_pieces(channel, 100 * LENGTH, whole);
        stbc_channel_reset(channel, config.seed);
        assert_int_equal(send_in_pieces(channel, 100, pieces), n);
        assert_memory_equal(whole[2], pieces[2], n * sizeof whole[0][0]);
        assert_true(cabsf(whole[2][n - 1]) > 0);
        stbc_channel_destroy(channel);

        config.n_tx = STBC_MAX_TX - i % STBC_MAX_TX;
        config.n_rx = STBC_MAX_RX - i / 2;
        channel = stbc_channel_create_with(&config, &model, NULL);
        const double frequency = 0.1;
        stbc_complex response[STBC_MAX_TX * STBC_MAX_RX];
        assert_int_equal(stbc_channel_get_response_at(channel, 1e9, &frequency, 1, response, NULL),
                         STBC_OK);
        assert_in_range(1e6 * cabsf(response[config.n_tx * config.n_rx - 1]), 1, 5e6);
        stbc_channel_destroy(channel);
    }
}

static void a_tone_comes_out_scaled_by_the_response_at_the_receivers_rate(void **state)
{
    (void)state;
    const double frequency = 26.0 / 64;
    for (int i = 0; i < LENGTH; i++) {
        sent[0][i] = cexp(2 * M_PI * I * frequency * i);
        sent[1][i] = 0;
    }
    stbc_channel_config config;
    stbc_channel_defaults(&config);
    config.n_rx = 3;
    config.n_paths = 4;
    config.rx_skew[1] = 0.5;
    config.impairments.clock_offset = 300;
    config.impairments.carrier_offset = 0.01;
    stbc_channel *channel = stbc_channel_create(&config, NULL);
    stbc_complex response[2][3];
    stbc_channel_get_response(channel, &frequency, 1, response[0]);
    const size_t n = send_in_pieces(channel, LENGTH, whole);
    for (size_t i = 50; i < n; i++) {
        const double complex tone = cexp(2 * M_PI * I * (frequency / (1 + 300e-6) + 0.01) * i);
        for (int rx = 0; rx < config.n_rx; rx++) {
            assert_true(cabs(whole[rx][i] / response[0][rx] - tone) < 2.5e-3);
        }
    }
    stbc_channel_destroy(channel);
}

static void the_noise_kernels_agree_at_any_length_and_alignment(void **state)
{
    (void)state;
    uint64_t seeds[STBC_NOISE_SEEDS];
    stbc_random random;
    stbc_random_seed(&random, 2, 0);
    for (int i = 0; i < STBC_NOISE_SEEDS; i++) {
        seeds[i] = stbc_random_bits(&random);
    }
    for (int n = 0; n < 40; n++) {
        stbc_complex plain[48] = {0};
        stbc_complex chosen[48] = {0};
        stbc_add_noise_plain(seeds, 2, plain + n % 3, n);
        STBC_CALL(stbc_add_noise, seeds, 2, chosen + n % 3, n);
        for (int i = 0; i < STBC_COUNT(plain); i++) {
            assert_true(cabsf(plain[i] - chosen[i]) < 1e-4F);
            assert_int_equal(chosen[i] != 0, i >= n % 3 && i < n % 3 + n);
        }
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(chunking_never_changes_a_bit),
        cmocka_unit_test(every_model_runs_on_every_array_in_any_pieces),
        cmocka_unit_test(a_tone_comes_out_scaled_by_the_response_at_the_receivers_rate),
        cmocka_unit_test(the_noise_kernels_agree_at_any_length_and_alignment),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "testing.h"

#include "detect/alamouti_pairs.h"
#include "detect/linear.h"
#include "math/random.h"

#include <stbc/combiner.h>
#include <stdlib.h>

static const float NOISE_POWER = 0.3F;

/* Exactly n on the heap, so that AddressSanitizer sees any access past the end. */
static stbc_complex *random_samples(size_t n, int stream)
{
    stbc_random random;
    stbc_random_seed(&random, n, stream);
    stbc_complex *samples = calloc(n, sizeof *samples);
    stbc_random_add_noise(&random, 1, samples, n);
    return samples;
}

static void assert_all_close(const float *first, const float *second, size_t n)
{
    for (size_t i = 0; i < n; i++) {
        assert_true(fabsf(first[i] - second[i]) < 1e-3F * (1 + fabsf(second[i])));
    }
}

/* One block through the plain general equaliser. */
static void check_block(stbc_link link, const stbc_complex *rx, const stbc_complex *channel,
                        const stbc_complex *symbols, const float *llrs, int n_bits)
{
    stbc_cvec y[STBC_MAX_SLOTS * STBC_MAX_RX];
    stbc_cvec h[STBC_MAX_TX * STBC_MAX_RX];
    stbc_vec filter[STBC_MAX_PARTS * (1 + STBC_MAX_PARTS)];
    stbc_vec z[STBC_MAX_PARTS];
    stbc_vec expected_llrs[STBC_MAX_SYMBOLS * 6];
    for (int i = 0; i < link.n_slots * link.n_rx; i++) {
        y[i] = cvec_splat(rx[i]);
    }
    for (int i = 0; i < link.n_tx * link.n_rx; i++) {
        h[i] = cvec_splat(channel[i]);
    }
    const stbc_vec noise = vec_splat(NOISE_POWER);
    stbc_filter_design_plain(link, h, &noise, 1, filter);
    stbc_equalize_plain(link, y, h, filter, z, expected_llrs);
    for (int p = 0; p < link.n_parts; p++) {
        assert_all_close((const float *)symbols + p, (const float *)&z[p], 1);
    }
    for (int bit = 0; bit < n_bits; bit++) {
        assert_all_close(llrs + bit, (const float *)&expected_llrs[bit], 1);
    }
}

static void check_blocks(const stbc_combiner_config *config, size_t n_blocks, size_t n_channels)
{
    const stbc_link link = stbc_link_make(config->code, config->modulation, config->n_rx);
    const int n_symbols = link.n_parts / 2;
    const int n_bits = n_symbols * stbc_modulation_bits(link.modulation);
    stbc_complex *rx = random_samples(n_blocks * link.n_slots * link.n_rx, 0);
    stbc_complex *channels = random_samples(n_channels * link.n_tx * link.n_rx, 1);
    stbc_complex *symbols = random_samples(n_blocks * n_symbols, 2);
    float *llrs = calloc(n_blocks * n_bits, sizeof *llrs);
    stbc_combiner *combiner = stbc_combiner_create(config, NULL);
    stbc_combiner_execute(combiner, rx, n_blocks, channels, n_channels, NOISE_POWER, symbols, NULL);
    stbc_combiner_execute(combiner, rx, n_blocks, channels, n_channels, NOISE_POWER, NULL, llrs);
    for (size_t b = 0; b < n_blocks; b++) {
        check_block(link, rx + b * link.n_slots * link.n_rx,
                    channels + b % n_channels * link.n_tx * link.n_rx, symbols + b * n_symbols,
                    llrs + b * n_bits, n_bits);
    }
    stbc_combiner_destroy(combiner);
    free(rx);
    free(channels);
    free(symbols);
    free(llrs);
}

static void every_block_meets_its_own_channel(void **state)
{
    (void)state;
    const char *const names[] = {"alamouti", "alamouti-lte", "rate34-3tx", "siso"};
    const size_t sizes[][2] = {{1, 1},     {3, 7},     {4301, 1}, {201, 3},
                               {3407, 52}, {4500, 67}, {131, 131}};
    for (int i = 0; i < STBC_COUNT(names) * STBC_COUNT(sizes); i++) {
        stbc_code *code = stbc_code_create(names[i % STBC_COUNT(names)], NULL);
        const stbc_combiner_config config = {code, i % 5, i % 9 ? 1 + i % 3 : STBC_MAX_RX};
        const size_t *size = sizes[i / STBC_COUNT(names)];
        check_blocks(&config, size[0], size[1]);
        stbc_code_destroy(code);
    }
}

static void no_channels_give_no_information(void **state)
{
    (void)state;
    stbc_code *code = stbc_code_create("alamouti", NULL);
    stbc_combiner *combiner =
        stbc_combiner_create(&(stbc_combiner_config){code, STBC_QPSK, 1}, NULL);
    float llrs[4] = {1, 1, 1, 1};
    stbc_combiner_execute(combiner, (stbc_complex[]){1, I}, 1, NULL, 0, 0, NULL, llrs);
    assert_all_close(llrs, (float[4]){0}, 4);
    stbc_combiner_destroy(combiner);
    stbc_code_destroy(code);
}

static void vector_and_plain_alamouti_kernels_agree(void **state)
{
    (void)state;
    enum { N_CHANNELS = 5, MAX_BLOCKS = 17 };
    static stbc_pairs kernel;
    stbc_code *code = stbc_code_create("alamouti", NULL);
    stbc_complex *samples = random_samples(4 * MAX_BLOCKS * STBC_MAX_RX, 0);
    for (int n = 1; n <= MAX_BLOCKS; n++) {
        const stbc_complex *channels = samples + n;
        const stbc_complex *rx = samples + 2 * n + 1;
        stbc_complex z[2][2 * MAX_BLOCKS + 1] = {0};
        float llrs[2][12 * MAX_BLOCKS + 1] = {0};
        assert_true(stbc_pairs_init(&kernel, code, 1 + n % 4));
        stbc_pairs_design_plain(&kernel, channels, n, N_CHANNELS, NOISE_POWER, (n + 1) / 2);
        stbc_pairs_combine_plain(&kernel, rx, n, 1, 0, z[0] + 1);
        stbc_pairs_demap_plain(&kernel, n % 5, z[0] + 1, n, llrs[0] + 1);
        STBC_CALL(stbc_pairs_design, &kernel, channels, n, N_CHANNELS, NOISE_POWER, (n + 1) / 2);
        STBC_CALL(stbc_pairs_combine, &kernel, rx, n, 1, 0, z[1] + 1);
        STBC_CALL(stbc_pairs_demap, &kernel, n % 5, z[1] + 1, n, llrs[1] + 1);
        assert_all_close((float *)z[0], (float *)z[1], 2 * STBC_COUNT(z[0]));
        assert_all_close(llrs[0], llrs[1], STBC_COUNT(llrs[0]));
    }
    free(samples);
    stbc_code_destroy(code);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_block_meets_its_own_channel),
        cmocka_unit_test(no_channels_give_no_information),
        cmocka_unit_test(vector_and_plain_alamouti_kernels_agree),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Receivers side by side. tests/python/test_compare.py checks their counts against numpy. */
#include "testing.h"

#include "internal/comparison.h"
#include "support/recording.h"

#include <math.h>
#include <stbc/codebook.h>

enum { N_FRAMES = 3, N_BYTES = 200, MOST_RECEIVERS = 4 };

typedef struct {
    recording stream;
    stbc_comparison *comparison;
    int n_frames;
    stbc_frame_score scores[N_FRAMES][MOST_RECEIVERS];
} bench;

static void score_frame(const stbc_frame *report, void *user)
{
    bench *at = user;
    const uint8_t *sent = at->stream.payloads + (size_t)at->n_frames * N_BYTES;
    const uint8_t *other = at->stream.payloads + (size_t)(at->n_frames + 1) % N_FRAMES * N_BYTES;
    assert_true(at->n_frames < N_FRAMES && report->header.n_bytes == N_BYTES);
    assert_true(stbc_comparison_likeness(at->comparison, sent) > 10);
    assert_true(fabsf(stbc_comparison_likeness(at->comparison, other)) < 5);
    stbc_comparison_score(at->comparison, sent, at->scores[at->n_frames++]);
}

static bool give_nan(const stbc_open_frame *frame, const stbc_frame *report, stbc_complex *channel,
                     void *user)
{
    (void)frame;
    (void)user;
    for (int i = 0; i < report->n_positions * report->n_tx * report->n_rx; i++) {
        channel[i] = NAN;
    }
    return true;
}

/* The second half of the middle frame is NaN, and the others are clean. */
static void compare(const stbc_codebook *codebook, const char *const *names, int n_names, bench *at)
{
    stbc_arena arena = {0};
    recording_config config;
    recording_defaults(&config);
    config.waveform.codebook = codebook;
    config.header.n_bytes = N_BYTES;
    config.n_frames = N_FRAMES;
    config.snr_db = 25;
    assert_true(recording_make(&at->stream, &config, &arena, NULL));
    const size_t end = 2 * (config.gap + at->stream.frame_length);
    for (size_t i = end - at->stream.frame_length / 2; i < end; i++) {
        at->stream.antennas[0][i] = at->stream.antennas[1][i] = NAN;
    }
    at->comparison = stbc_comparison_create(&config.waveform, config.n_rx, score_frame, at, NULL);
    assert_int_equal(stbc_comparison_add(at->comparison, "oracle", NULL), STBC_INVALID);
    for (int i = 0; i < n_names; i++) {
        assert_int_equal(stbc_comparison_add(at->comparison, names[i], NULL), STBC_OK);
    }
    assert_int_equal(stbc_comparison_add_function(at->comparison, give_nan, NULL, NULL),
                     codebook ? STBC_INVALID : STBC_OK);
    stbc_comparison_execute(at->comparison, (const stbc_complex *const *)at->stream.antennas,
                            at->stream.n_samples);
    stbc_comparison_flush(at->comparison);
    assert_int_equal(at->n_frames, N_FRAMES);
    for (int i = 0; i < n_names; i++) {
        const stbc_score *clean = &at->scores[2][i].errors;
        const stbc_frame_score *spoilt = &at->scores[1][i];
        assert_true(clean->packets.errors == 0 && clean->bits.errors < 0.01 * clean->bits.total);
        assert_true(spoilt->errors.bits.errors > 0.1 * spoilt->errors.bits.total);
        assert_true(isfinite(spoilt->evm.errors));
    }
    stbc_comparison_destroy(at->comparison);
    stbc_arena_free(&arena);
}

static void linear_receivers_are_scored_through_nan(void **state)
{
    (void)state;
    bench at = {0};
    compare(NULL, (const char *[]){"semiblind", "blind", "cumulant"}, 3, &at);
    const stbc_score *function = &at.scores[0][3].errors;
    assert_true(function->packets.errors == 1);
    assert_true(fabs(function->bits.errors / function->bits.total - 0.5) < 0.05);
}

static void grassmann_receivers_are_scored_through_nan(void **state)
{
    (void)state;
    bench at = {0};
    stbc_codebook *codebook = stbc_codebook_create("grassmann-2tx-4x16", NULL);
    compare(codebook, (const char *[]){"glrt", "glrt:auto"}, 2, &at);
    stbc_codebook_destroy(codebook);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(linear_receivers_are_scored_through_nan),
        cmocka_unit_test(grassmann_receivers_are_scored_through_nan),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

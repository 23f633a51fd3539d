/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The receiver on several threads. scripts/sanitize-threads runs this under ThreadSanitizer. */
#include "testing.h"

#include "math/scalar.h"
#include "support/recording.h"

#include <stbc/codebook.h>
#include <zlib.h>

enum { CHUNK = 3001 };

/* All that a receiver said, in order. */
typedef struct {
    unsigned long digest;
    stbc_frame_rx_counters counters;
} transcript;

static void take_down(const stbc_frame *frame, void *user)
{
    transcript *said = user;
    const size_t n_gains = (size_t)frame->n_positions * frame->n_tx * frame->n_rx;
    said->digest =
        crc32(said->digest, (const Bytef *)frame->channel, n_gains * sizeof *frame->channel);
    if (frame->payload) {
        said->digest = crc32(said->digest, frame->payload, frame->header.n_bytes);
    }
}

/* Halfway through, the receiver is chosen again and the threads are replaced. */
static transcript hear(const recording *stream, const char *name, double budget, int n_threads)
{
    transcript said = {0};
    stbc_frame_rx *rx = recording_receiver(stream, name, NULL, NULL, NULL);
    stbc_frame_rx_watch(rx, take_down, &said);
    assert_int_equal(stbc_frame_rx_set_budget(rx, budget, NULL), STBC_OK);
    assert_int_equal(stbc_frame_rx_set_threads(rx, n_threads, NULL), STBC_OK);
    for (size_t first = 0; first < stream->n_samples; first += CHUNK) {
        recording_play(stream, rx, first, STBC_MIN(stream->n_samples - first, CHUNK));
        if (first / CHUNK == stream->n_samples / CHUNK / 2) {
            assert_int_equal(stbc_frame_rx_choose_receiver(rx, name, NULL), STBC_OK);
            assert_int_equal(stbc_frame_rx_set_threads(rx, 2 * n_threads - 1, NULL), STBC_OK);
        }
    }
    stbc_frame_rx_flush(rx);
    assert_int_equal(stbc_frame_rx_collect(rx, 0), 0);
    said.counters = *stbc_frame_rx_get_counters(rx);

    stbc_frame_rx_watch(rx, NULL, NULL);
    recording_play(stream, rx, 0, stream->n_samples / 4); /* it may end with frames in hand */
    stbc_frame_rx_destroy(rx);
    return said;
}

static void assert_threads_agree(const char *name, const stbc_codebook *codebook, double budget)
{
    stbc_arena arena = {0};
    recording stream;
    recording_config config;
    recording_defaults(&config);
    config.waveform.codebook = codebook;
    config.header.n_bytes = 60;
    config.n_frames = 110;
    config.snr_db = 0.5F;
    assert_true(recording_make(&stream, &config, &arena, NULL));
    const transcript alone = hear(&stream, name, budget, 1);
    const transcript together = hear(&stream, name, budget, 2);
    assert_true(alone.counters.frames_ok > 0 && alone.counters.over_budget > 0);
    assert_memory_equal(&alone, &together, sizeof alone);
    stbc_arena_free(&arena);
}

static void threads_say_what_one_does_when_the_budget_binds(void **state)
{
    (void)state;
    stbc_codebook *codebook = stbc_codebook_create("grassmann-2tx-4x16", NULL);
    assert_threads_agree("semiblind", NULL, 50);
    assert_threads_agree("blind", NULL, 150);
    assert_threads_agree("cumulant", NULL, 150);
    assert_threads_agree("glrt", codebook, STBC_OWN_BUDGET);
    stbc_codebook_destroy(codebook);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(threads_say_what_one_does_when_the_budget_binds),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

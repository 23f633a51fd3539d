/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The receiver in parts, through the public interface alone. */
#include "testing.h"

#include "support/recording.h"

#include <math.h>
#include <stbc/codebook.h>
#include <stbc/estimator.h>
#include <stbc/open_frame.h>

enum { N_FRAMES = 3, N_BYTES = 500, N_RX = 2 };

typedef struct {
    stbc_arena arena;
    recording stream;
    stbc_payload_decoder *decoder;
    int n_frames;
} bench;

static const uint8_t *expected(const bench *at)
{
    return at->stream.payloads + (size_t)at->n_frames * N_BYTES;
}

static void assert_payload(const bench *at, const uint8_t *payload)
{
    assert_non_null(payload);
    assert_memory_equal(payload, expected(at), N_BYTES);
}

static void play(const stbc_code *code, const stbc_codebook *codebook,
                 stbc_open_frame_callback on_frame)
{
    bench at = {0};
    recording_config config;
    recording_defaults(&config);
    config.waveform.code = code;
    config.waveform.codebook = codebook;
    config.n_frames = N_FRAMES;
    config.snr_db = 20;
    config.carrier_offset = 1.3F;
    assert_true(recording_make(&at.stream, &config, &at.arena, NULL));
    at.decoder = stbc_payload_decoder_create(&config.waveform, N_RX, NULL);
    stbc_frame_sync *sync = stbc_frame_sync_create(&config.waveform, N_RX, on_frame, &at, NULL);
    stbc_frame_sync_execute(sync, (const stbc_complex *const *)at.stream.antennas,
                            at.stream.n_samples);
    stbc_frame_sync_flush(sync);
    assert_int_equal(at.n_frames, N_FRAMES);
    assert_int_equal(stbc_frame_sync_get_counters(sync)->frames_ok, N_FRAMES);
    stbc_frame_sync_destroy(sync);
    stbc_payload_decoder_destroy(at.decoder);
    stbc_arena_free(&at.arena);
}

static void estimate_and_settle(const stbc_open_frame *frame, const stbc_frame *report, void *user)
{
    bench *at = user;
    const size_t size = (size_t)report->n_positions * report->n_tx * N_RX;
    stbc_estimator_config config;
    stbc_estimator_defaults(&config);
    config.code = at->stream.config.waveform.code;
    config.n_subchannels = report->n_positions;
    stbc_estimator *estimator = stbc_estimator_create(&config, NULL);
    const stbc_window window = {.rx = frame->blocks, .n_blocks = frame->n_rows};
    stbc_complex *channel = NULL;
    STBC_ALLOC(&at->arena, channel, size);
    memcpy(channel, stbc_estimator_execute(estimator, &window, NULL)->channel,
           sizeof *channel * size);
    assert_int_equal(stbc_payload_settle(at->decoder, frame, channel, NULL), STBC_OK);
    assert_payload(at, stbc_payload_decode(at->decoder, frame, channel, NULL));
    memset(channel, 0, sizeof *channel * size);
    assert_null(stbc_payload_decode(at->decoder, frame, channel, NULL));
    stbc_estimator_destroy(estimator);
    at->n_frames++;
}

static void run_each_receiver(const stbc_open_frame *frame, const stbc_frame *report, void *user)
{
    (void)report;
    bench *at = user;
    const char *name = NULL;
    for (int i = 0; (name = stbc_frame_receiver_name(i)); i++) {
        if (stbc_payload_choose_receiver(at->decoder, name, NULL) == STBC_OK) {
            float quality = 0;
            const stbc_open_frame *found =
                stbc_payload_estimate(at->decoder, frame, &quality, NULL);
            assert_true(quality > 0.9F);
            assert_payload(at, stbc_payload_decode(at->decoder, found, found->channel, NULL));
        }
    }
    at->n_frames++;
}

static void decode_the_sent_bits(const stbc_open_frame *frame, const stbc_frame *report, void *user)
{
    (void)report;
    bench *at = user;
    const stbc_payload_shape shape = stbc_payload_get_shape(at->decoder, &frame->header, NULL);
    const int n_labels = shape.n_positions * shape.n_rows * shape.n_labels;
    const int bits = shape.label_bits;
    int32_t *labels = NULL;
    float *llrs = NULL;
    STBC_ALLOC(&at->arena, labels, n_labels);
    STBC_ALLOC(&at->arena, llrs, (size_t)n_labels * bits);
    stbc_payload_encode(at->decoder, &frame->header, expected(at), labels, NULL);
    for (int i = 0; i < n_labels * bits; i++) {
        llrs[i] = labels[i / bits] >> (bits - 1 - i % bits) & 1 ? -INFINITY : 1;
    }
    assert_payload(at, stbc_payload_decode_llrs(at->decoder, &frame->header, llrs, NULL));
    assert_payload(at, stbc_payload_decode(at->decoder, frame, frame->channel, NULL));

    stbc_error error = {0};
    stbc_open_frame wrong = *frame;
    wrong.n_rows++;
    assert_null(stbc_payload_decode(at->decoder, &wrong, frame->channel, &error));
    assert_contains(error.message, "n_rows");
    at->n_frames++;
}

static void linear_frames_decode_by_every_route(void **state)
{
    (void)state;
    stbc_code *code = stbc_code_create("rate34-2tx", NULL);
    play(code, NULL, estimate_and_settle);
    play(code, NULL, run_each_receiver);
    play(code, NULL, decode_the_sent_bits);
    stbc_code_destroy(code);
}

static void grassmann_frames_decode_from_blocks_and_from_llrs(void **state)
{
    (void)state;
    stbc_codebook *codebook = stbc_codebook_create("grassmann-2tx-4x16", NULL);
    play(NULL, codebook, decode_the_sent_bits);
    stbc_codebook_destroy(codebook);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(linear_frames_decode_by_every_route),
        cmocka_unit_test(grassmann_frames_decode_from_blocks_and_from_llrs),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Every receiver on whole frames, and the loop that runs them. */
#include "testing.h"

#include "frame/decode/decoder.h"
#include "frame/finder.h"
#include "support/recording.h"

#include <stbc/codebook.h>

enum { N_FRAMES = 4, LONGEST_STEP = 300000 };

typedef struct {
    recording stream;
    int n_right;
} tally;

static void count_frame(const stbc_frame *frame, void *user)
{
    tally *counted = user;
    counted->n_right += recording_holds(&counted->stream, frame);
}

static void assert_all_arrive(const char *receiver, const stbc_code *code,
                              const stbc_codebook *codebook)
{
    stbc_arena arena = {0};
    stbc_error error = {0};
    tally counted = {0};
    recording_config config;
    recording_defaults(&config);
    config.waveform.code = code;
    config.waveform.codebook = codebook;
    config.n_frames = N_FRAMES;
    config.snr_db = 20;
    config.carrier_offset = 1.3F;
    assert_true(recording_make(&counted.stream, &config, &arena, NULL));
    stbc_frame_rx *rx =
        recording_receiver(&counted.stream, receiver, count_frame, &counted, &error);
    assert_string_equal(error.message, "");
    recording_play(&counted.stream, rx, 0, counted.stream.n_samples);
    stbc_frame_rx_flush(rx);
    if (counted.n_right != N_FRAMES) {
        fail_msg("%s got %d frames", receiver, counted.n_right);
    }
    stbc_frame_rx_destroy(rx);
    stbc_arena_free(&arena);
}

static void every_receiver_decodes_a_code_that_suits_it(void **state)
{
    (void)state;
    stbc_code *identifiable = stbc_code_create("rate34-2tx", NULL);
    stbc_codebook *codebook = stbc_codebook_create("grassmann-2tx-4x16", NULL);
    const char *name = NULL;
    for (int i = 0; (name = stbc_frame_receiver_name(i)); i++) {
        const bool is_subspace = strstr(name, "closed-form") || strstr(name, "bem");
        assert_all_arrive(name, is_subspace ? identifiable : NULL,
                          strstr(name, "glrt") ? codebook : NULL);
    }
    assert_all_arrive("glrt:auto", NULL, codebook);
    assert_all_arrive("glrt:1:2:combined", NULL, codebook);
    stbc_code_destroy(identifiable);
    stbc_codebook_destroy(codebook);
}

typedef struct {
    int n_passed;
    int n_failed;
    float snr_db; /* the sum */
} hearing;

static void count_heard(const stbc_frame *frame, void *user)
{
    hearing *heard = user;
    ++*(frame->payload ? &heard->n_passed : &heard->n_failed);
    heard->snr_db += frame->snr_db;
}

static void a_watcher_hears_of_each_frame_once_whether_it_fails_or_is_cut(void **state)
{
    (void)state;
    stbc_arena arena = {0};
    hearing heard = {0};
    recording stream;
    recording_config config;
    recording_defaults(&config);
    config.n_frames = 20;
    config.snr_db = 0;
    assert_true(recording_make(&stream, &config, &arena, NULL));
    stbc_frame_rx *rx = recording_receiver(&stream, "semiblind", NULL, NULL, NULL);
    stbc_frame_rx_watch(rx, count_heard, &heard);
    recording_play(&stream, rx, 0, stream.n_samples - stream.frame_length / 2);
    stbc_frame_rx_flush(rx);
    assert_in_range(heard.n_failed, 2, config.n_frames - 1);
    assert_int_equal(heard.n_passed, stbc_frame_rx_get_counters(rx)->frames_ok);
    assert_int_equal(heard.n_passed + heard.n_failed, config.n_frames);
    assert_true(fabsf(heard.snr_db / config.n_frames - config.snr_db) < 1);
    stbc_frame_rx_destroy(rx);
    stbc_arena_free(&arena);
}

/* Several decoders behind one finder. */
typedef struct {
    stbc_arena arena;
    stbc_reception reception;
    stbc_finder finder;
    stbc_frame_decoder decoder;
    int n_frames;
    void (*on_frame)(const stbc_raw_frame *frame, void *user);
} bench;

static void read_frame(const stbc_found_frame *found, void *user)
{
    bench *made = user;
    stbc_versions versions = {
        .reader = &made->finder.reader, .found = found, .work = &made->decoder.work};
    made->on_frame(stbc_next_version(&versions), made);
}

static void find_frames(const recording_config *config,
                        void (*on_frame)(const stbc_raw_frame *, void *))
{
    bench *made = test_calloc(1, sizeof *made);
    made->on_frame = on_frame;
    recording stream;
    assert_true(recording_make(&stream, config, &made->arena, NULL));
    assert_true(stbc_reception_init(&made->reception, &config->waveform, config->n_rx, NULL));
    stbc_finder_init(&made->finder, &made->reception, read_frame, made, &made->arena);
    stbc_frame_decoder_init(&made->decoder, &made->reception, &made->arena);
    stbc_finder_execute(&made->finder, (const stbc_complex *const *)stream.antennas,
                        stream.n_samples);
    stbc_finder_flush(&made->finder);
    assert_int_equal(made->n_frames, config->n_frames);
    stbc_frame_decoder_release(&made->decoder);
    stbc_reception_release(&made->reception);
    stbc_arena_free(&made->arena);
    test_free(made);
}

static void decode_with_each(const stbc_raw_frame *frame, void *user)
{
    bench *made = user;
    const char *const names[] = {"blind", "cumulant", "trained", "semiblind"};
    const size_t size = sizeof(stbc_cvec) * stbc_grid_size(&frame->grid);
    void *before = memcpy(test_malloc(size), frame->grid.y, size);
    for (int i = 0; i < STBC_COUNT(names); i++) {
        assert_int_equal(stbc_frame_decoder_choose(&made->decoder, names[i], NULL), STBC_OK);
        assert_true(stbc_frame_decode(&made->decoder, frame));
    }
    assert_memory_equal(before, frame->grid.y, size);
    test_free(before);
    made->n_frames++;
}

static void several_receivers_decode_one_frame_and_leave_it_unchanged(void **state)
{
    (void)state;
    recording_config config;
    recording_defaults(&config);
    find_frames(&config, decode_with_each);
}

/* Rows that are each whole, but in the wrong order, never pass the CRC. */
static void decode_under_budgets(const stbc_raw_frame *frame, void *user)
{
    bench *made = user;
    stbc_frame_decoder *decoder = &made->decoder;
    stbc_raw_frame damaged = *frame;
    damaged.grid.y = stbc_grid_at(&frame->grid, 1, 0);
    assert_int_equal(stbc_frame_decoder_choose(decoder, "blind", NULL), STBC_OK);
    assert_false(stbc_frame_decode(decoder, &damaged));
    for (int64_t limit = decoder->work.spent / 2; limit > 0; limit /= 4) {
        stbc_work_start(&decoder->work, limit);
        assert_false(stbc_frame_decode(decoder, &damaged));
        assert_true(stbc_was_refused(decoder->work.answers));
        assert_in_range(decoder->work.spent, 0, limit + LONGEST_STEP);
    }
    stbc_work_start(&decoder->work, 0);
    assert_false(stbc_frame_decode(decoder, frame));
    decoder->is_excused = true;
    assert_true(stbc_frame_decode(decoder, frame));
    made->n_frames++;
}

static void a_failing_frame_spends_its_budget_and_no_more(void **state)
{
    (void)state;
    recording_config config;
    recording_defaults(&config);
    find_frames(&config, decode_under_budgets);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_receiver_decodes_a_code_that_suits_it),
        cmocka_unit_test(a_watcher_hears_of_each_frame_once_whether_it_fails_or_is_cut),
        cmocka_unit_test(several_receivers_decode_one_frame_and_leave_it_unchanged),
        cmocka_unit_test(a_failing_frame_spends_its_budget_and_no_more),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

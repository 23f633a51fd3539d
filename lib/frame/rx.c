/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The whole receiver: its stages in a line. */
#include <stbc/frame.h>

#include "base/error.h"
#include "frame/decode/decoder.h"
#include "frame/decode/duplicates.h"
#include "frame/decode/report.h"
#include "frame/finder.h"

#include <stdlib.h>

struct stbc_frame_rx {
    stbc_arena arena;
    stbc_reception reception;
    stbc_finder finder;
    stbc_frame_decoder decoder;
    stbc_duplicates duplicates;
    stbc_reporter reporter;
    stbc_frame_callback on_frame;
    void *user;
    stbc_frame_callback on_heard;
    void *watcher;
};

void stbc_frame_rx_defaults(stbc_frame_rx_config *config)
{
    *config = (stbc_frame_rx_config){.n_rx = 2, .receiver = STBC_SEMIBLIND};
    stbc_waveform_defaults(&config->waveform);
}

static void take_frame(const stbc_raw_frame *frame, void *user)
{
    stbc_frame_rx *rx = user;
    if (!stbc_frame_decode(&rx->decoder, frame)) {
        stbc_finder_refuse(&rx->finder);
        return;
    }
    if (stbc_is_duplicate(&rx->duplicates, frame, rx->decoder.bits.bytes)) {
        rx->finder.counters.duplicates++;
        return;
    }
    stbc_frame report =
        stbc_report(&rx->reporter, frame, &rx->decoder.tracker, rx->decoder.removed);
    report.payload = rx->decoder.bits.bytes;
    rx->finder.counters.frames_ok++;
    if (rx->on_heard) {
        rx->on_heard(&report, rx->watcher);
    }
    if (rx->on_frame) {
        rx->on_frame(&report, rx->user);
    }
}

static void report_loss(const stbc_raw_frame *frame, void *user)
{
    stbc_frame_rx *rx = user;
    const stbc_frame report = stbc_report(&rx->reporter, frame, NULL, (stbc_attitude){0});
    rx->on_heard(&report, rx->watcher);
}

static bool assemble(stbc_frame_rx *rx, const stbc_frame_rx_config *config, stbc_error *error)
{
    if (!stbc_reception_init(&rx->reception, &config->waveform, config->n_rx, error)) {
        return false;
    }
    rx->on_frame = config->on_frame;
    rx->user = config->user;
    stbc_finder_init(&rx->finder, &rx->reception, take_frame, rx, &rx->arena);
    rx->finder.may_refuse = true;
    stbc_frame_decoder_init(&rx->decoder, &rx->reception, &rx->arena);
    stbc_reporter_init(&rx->reporter, &rx->reception, config->keep_symbols, &rx->arena);
    return stbc_arena_check(&rx->arena, error) &&
           stbc_frame_rx_set_receiver(rx, config->receiver, error) == STBC_OK;
}

stbc_frame_rx *stbc_frame_rx_create(const stbc_frame_rx_config *config, stbc_error *error)
{
    stbc_frame_rx *rx = calloc(1, sizeof *rx);
    if (!rx) {
        stbc_fail_memory(error);
    } else if (!assemble(rx, config, error)) {
        stbc_frame_rx_destroy(rx);
        return NULL;
    }
    return rx;
}

void stbc_frame_rx_destroy(stbc_frame_rx *rx)
{
    if (rx) {
        stbc_frame_decoder_release(&rx->decoder);
        stbc_finder_release(&rx->finder);
        stbc_reception_release(&rx->reception);
        stbc_arena_free(&rx->arena);
        free(rx);
    }
}

void stbc_frame_rx_execute(stbc_frame_rx *rx, const stbc_complex *const *antennas, size_t n_samples)
{
    stbc_finder_execute(&rx->finder, antennas, n_samples);
}

void stbc_frame_rx_flush(stbc_frame_rx *rx)
{
    stbc_finder_flush(&rx->finder);
}

void stbc_frame_rx_watch(stbc_frame_rx *rx, stbc_frame_callback on_heard, void *user)
{
    rx->on_heard = on_heard;
    rx->watcher = user;
    rx->finder.on_loss = on_heard ? report_loss : NULL;
}

stbc_status stbc_frame_rx_choose_receiver(stbc_frame_rx *rx, const char *name, stbc_error *error)
{
    return stbc_frame_decoder_choose(&rx->decoder, name, error);
}

stbc_status stbc_frame_rx_set_receiver(stbc_frame_rx *rx, stbc_receiver receiver, stbc_error *error)
{
    if (!stbc_check_int("receiver", receiver, STBC_SEMIBLIND, STBC_TRAINED, error)) {
        return STBC_INVALID;
    }
    return stbc_frame_rx_choose_receiver(rx, stbc_receiver_name(receiver), error);
}

const stbc_frame_rx_counters *stbc_frame_rx_get_counters(const stbc_frame_rx *rx)
{
    return &rx->finder.counters;
}

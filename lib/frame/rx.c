/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The receiver's schedule. A frame passes three steps, each as soon as its samples are in:
 * detection and synchronisation, the header, and the payload. The search for preambles never
 * pauses, so a frame that is cut short, or a false header, hides nothing behind it. */
#include <stbc/frame.h>

#include "base/error.h"
#include "frame/payload/payload_rx.h"
#include "sync/history.h"

#include <stdlib.h>
#include <string.h>

enum {
    MAX_CANDIDATES = 40, /* detections lie a symbol apart, and no header has this many */
    MAX_PENDING = 4,
};

/* A payload trips the trigger far more often than noise does, and seldom hides another frame. */
static const float STRENGTH_INSIDE_FRAME = 2.5F;

typedef struct {
    stbc_opening opening;
    size_t n_samples; /* 0 if the place is free */
} pending_frame;

struct stbc_frame_rx {
    stbc_arena arena;
    stbc_layout layout;
    stbc_frame_callback on_frame;
    void *user;
    stbc_frame_rx_counters counters;

    stbc_history history;
    stbc_trigger trigger;
    stbc_demodulator demodulator;
    stbc_synchronizer synchronizer;
    stbc_smoother carrier_smoother; /* only where the payload's positions are not the carriers */
    stbc_opening_rx opening_rx;
    stbc_payload_rx payload_rx;

    stbc_sync candidates[MAX_CANDIDATES]; /* waiting for their headers, oldest first */
    int n_candidates;
    int64_t last_start; /* of the last frame with a good header */
    int64_t last_end;
    pending_frame pending[MAX_PENDING + 1]; /* waiting for their payloads; one is always free */
};

void stbc_frame_rx_defaults(stbc_frame_rx_config *config)
{
    *config = (stbc_frame_rx_config){.n_rx = 2, .receiver = STBC_SEMIBLIND};
    stbc_waveform_defaults(&config->waveform);
}

/* ---- Steps ---- */

/* The count of samples at which the last FFT window of a frame's first n_samples is complete. */
static int64_t due(const stbc_frame_rx *rx, int64_t start, size_t n_samples)
{
    return start + (int64_t)n_samples - rx->layout.prefix / 2;
}

static int64_t header_due(const stbc_frame_rx *rx)
{
    const size_t n_samples = (size_t)stbc_opening_symbols(&rx->layout) * rx->layout.symbol_length;
    return rx->n_candidates ? due(rx, rx->candidates[0].start, n_samples) : INT64_MAX;
}

static int64_t payload_due(const stbc_frame_rx *rx, const pending_frame *frame)
{
    return frame->n_samples ? due(rx, frame->opening.sync.start, frame->n_samples) : INT64_MAX;
}

static void synchronize(stbc_frame_rx *rx, const stbc_detection *detection)
{
    const bool inside_frame = detection->start + rx->layout.fft_size < rx->last_end;
    if (inside_frame && detection->strength < STRENGTH_INSIDE_FRAME) {
        return;
    }
    const stbc_complex *samples[STBC_MAX_RX];
    stbc_history_at(&rx->history, detection->start, samples);
    if (rx->n_candidates < MAX_CANDIDATES && stbc_synchronize(&rx->synchronizer, samples, detection,
                                                              &rx->candidates[rx->n_candidates])) {
        rx->n_candidates++;
    }
}

static void give_up(stbc_frame_rx *rx, pending_frame *frame)
{
    rx->counters.bad_payloads += frame->n_samples > 0;
    frame->n_samples = 0;
}

/* A free place if there is one, else that of the oldest frame. */
static pending_frame *least_needed(stbc_frame_rx *rx)
{
    pending_frame *oldest = rx->pending;
    for (pending_frame *frame = rx->pending; frame <= rx->pending + MAX_PENDING; frame++) {
        if (frame->n_samples == 0) {
            return frame;
        }
        oldest = frame->opening.sync.start < oldest->opening.sync.start ? frame : oldest;
    }
    return oldest;
}

static void receive_header(stbc_frame_rx *rx)
{
    pending_frame *frame = least_needed(rx);
    stbc_sync *sync = &frame->opening.sync;
    *sync = rx->candidates[0];
    rx->n_candidates--;
    memmove(rx->candidates, rx->candidates + 1, sizeof *sync * rx->n_candidates);
    if (sync->start < rx->last_start + rx->layout.symbol_length) {
        return; /* the same frame, detected twice */
    }
    stbc_history_at(&rx->history, sync->start, sync->capture.samples);
    const stbc_header_state state = stbc_opening_receive(&rx->opening_rx, &frame->opening);
    if (state == STBC_HEADER_VALID) {
        frame->n_samples = stbc_frame_samples(&rx->layout, &frame->opening.header, NULL);
    }
    if (frame->n_samples) {
        rx->last_start = sync->start;
        rx->last_end = sync->start + (int64_t)frame->n_samples;
        give_up(rx, least_needed(rx));
    } else if (state != STBC_HEADER_DAMAGED) {
        rx->counters.unsupported_headers++;
    } else if (sync->is_certain) {
        rx->counters.bad_headers++;
    }
}

static void receive_payload(stbc_frame_rx *rx, pending_frame *pending)
{
    stbc_sync *sync = &pending->opening.sync;
    stbc_frame frame;
    stbc_history_at(&rx->history, sync->start, sync->capture.samples);
    if (!stbc_payload_receive(&rx->payload_rx, &pending->opening, &frame)) {
        give_up(rx, pending);
        return;
    }
    frame.offset = STBC_MAX(sync->start, 0);
    frame.n_samples = pending->n_samples;
    pending->n_samples = 0;
    rx->counters.frames_ok++;
    if (rx->on_frame) {
        rx->on_frame(&frame, rx->user);
    }
}

/* ---- Schedule ---- */

/* Takes the headers and payloads that are complete by this count of samples, in that order. */
static void take_due_steps(stbc_frame_rx *rx, int64_t now)
{
    for (;;) {
        pending_frame *first = rx->pending;
        for (pending_frame *frame = first + 1; frame <= rx->pending + MAX_PENDING; frame++) {
            first = payload_due(rx, frame) < payload_due(rx, first) ? frame : first;
        }
        if (payload_due(rx, first) <= STBC_MIN(now, header_due(rx))) {
            receive_payload(rx, first);
        } else if (header_due(rx) <= now) {
            receive_header(rx);
        } else {
            return;
        }
    }
}

static int64_t oldest_needed(const stbc_frame_rx *rx)
{
    int64_t oldest = stbc_trigger_oldest(&rx->trigger) - rx->layout.fft_size;
    for (int i = 0; i < rx->n_candidates; i++) {
        oldest = STBC_MIN(oldest, rx->candidates[i].start);
    }
    for (const pending_frame *frame = rx->pending; frame <= rx->pending + MAX_PENDING; frame++) {
        oldest = frame->n_samples ? STBC_MIN(oldest, frame->opening.sync.start) : oldest;
    }
    return oldest;
}

/* Appends samples, or zeros if antennas is NULL, and works through them if asked to. */
static void take_samples(stbc_frame_rx *rx, const stbc_complex *const *antennas, size_t n_samples,
                         bool search)
{
    stbc_history *history = &rx->history;
    for (size_t done = 0; done < n_samples; done += STBC_HISTORY_PIECE) {
        stbc_history_append(history, antennas, done, STBC_MIN(n_samples - done, STBC_HISTORY_PIECE),
                            oldest_needed(rx));
        stbc_detection detection;
        while (search &&
               stbc_trigger_search(&rx->trigger, (const stbc_complex *const *)history->samples,
                                   history->first, history->end, &detection)) {
            take_due_steps(rx, detection.known_at);
            synchronize(rx, &detection);
        }
        take_due_steps(rx, history->end);
    }
}

/* Starts from silence, long enough for a frame that is detected before the first sample. */
static void start_search(stbc_frame_rx *rx)
{
    const int64_t place = (int64_t)rx->counters.samples;
    rx->n_candidates = 0;
    rx->last_start = INT64_MIN;
    rx->last_end = INT64_MIN;
    stbc_trigger_reset(&rx->trigger, place);
    const int64_t oldest = oldest_needed(rx);
    stbc_history_reset(&rx->history, oldest);
    take_samples(rx, NULL, place - oldest, false);
}

void stbc_frame_rx_execute(stbc_frame_rx *rx, const stbc_complex *const *antennas, size_t n_samples)
{
    rx->counters.samples += n_samples;
    take_samples(rx, antennas, n_samples, true);
}

void stbc_frame_rx_flush(stbc_frame_rx *rx)
{
    /* A frame that lacks no more than its last row may still decode. */
    const size_t n_symbols = rx->layout.blocks->symbols_per_row + 1;
    take_samples(rx, NULL, n_symbols * rx->layout.symbol_length, true);
    for (int i = 0; i <= MAX_PENDING; i++) {
        give_up(rx, &rx->pending[i]);
    }
    start_search(rx);
}

/* ---- Life cycle ---- */

static const stbc_smoother *smoother_over_carriers(stbc_frame_rx *rx)
{
    const stbc_mapper_info *map = rx->layout.carriers;
    if (map->n_positions == rx->layout.blocks->n_positions) {
        return &rx->payload_rx.smoother;
    }
    stbc_smoother_init(&rx->carrier_smoother, map->positions, map->n_positions,
                       stbc_max_delay(&rx->layout), &rx->arena);
    return &rx->carrier_smoother;
}

static bool init_parts(stbc_frame_rx *rx, const stbc_frame_rx_config *config, stbc_error *error)
{
    const stbc_layout *layout = &rx->layout;
    stbc_arena *arena = &rx->arena;
    const size_t span = stbc_max_frame_samples(layout) + 4 * (size_t)layout->symbol_length;
    stbc_cell *cells = stbc_opening_cells(layout, arena);
    stbc_history_init(&rx->history, config->n_rx, span, arena);
    stbc_trigger_init(&rx->trigger, layout->fft_size, layout->prefix, layout->preamble_symbols,
                      config->n_rx, arena);
    stbc_demodulator_init(&rx->demodulator, layout->fft_size, layout->prefix, config->n_rx, arena);
    stbc_synchronizer_init(&rx->synchronizer, layout, cells, &rx->demodulator, arena);
    stbc_opening_rx_init(&rx->opening_rx, layout, cells, &rx->demodulator,
                         smoother_over_carriers(rx), arena);
    for (int i = 0; i <= MAX_PENDING; i++) {
        stbc_opening_init(&rx->pending[i].opening, layout, config->n_rx, arena);
    }
    return stbc_payload_rx_init(&rx->payload_rx, layout, &rx->demodulator, config->keep_symbols,
                                arena, error);
}

stbc_frame_rx *stbc_frame_rx_create(const stbc_frame_rx_config *config, stbc_error *error)
{
    stbc_frame_rx *rx = calloc(1, sizeof *rx);
    if (!rx) {
        stbc_fail_memory(error);
        return NULL;
    }
    if (!stbc_check_int("n_rx", config->n_rx, 1, STBC_MAX_RX, error) ||
        !stbc_layout_init(&rx->layout, &config->waveform, error) ||
        !init_parts(rx, config, error) ||
        stbc_frame_rx_set_receiver(rx, config->receiver, error) != STBC_OK) {
        stbc_frame_rx_destroy(rx);
        return NULL;
    }
    rx->on_frame = config->on_frame;
    rx->user = config->user;
    start_search(rx);
    return rx;
}

void stbc_frame_rx_destroy(stbc_frame_rx *rx)
{
    if (rx) {
        stbc_payload_rx_release(&rx->payload_rx);
        stbc_synchronizer_release(&rx->synchronizer);
        stbc_demodulator_release(&rx->demodulator);
        stbc_layout_release(&rx->layout);
        stbc_arena_free(&rx->arena);
        free(rx);
    }
}

stbc_status stbc_frame_rx_set_receiver(stbc_frame_rx *rx, stbc_receiver receiver, stbc_error *error)
{
    return stbc_payload_rx_choose(&rx->payload_rx, receiver, error);
}

const stbc_frame_rx_counters *stbc_frame_rx_get_counters(const stbc_frame_rx *rx)
{
    return &rx->counters;
}

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The receiver's first stage on its own: finds frames, and takes out their drift. */
#include "base/error.h"
#include "code/modulation.h"
#include "frame/decode/report.h"
#include "frame/finder.h"
#include "frame/open/arrays.h"

#include <stdlib.h>

/* Decisions have gone astray if they leave this many times the opening's noise, and their quality
 * is below this too. A stricter test gives up on drift that could be followed, and a looser one
 * adds drift of its own to a payload whose channel is not the opening's. */
static const float ASTRAY_NOISE = 4;
static const float ASTRAY_QUALITY = 0.3F;

struct stbc_frame_sync {
    stbc_arena arena;
    stbc_reception reception;
    stbc_finder finder;
    stbc_tracker tracker; /* for linear codes */
    stbc_reporter reporter;
    stbc_grid still; /* the payload, less its drift */
    stbc_open_arrays arrays;
    stbc_open_frame_callback on_frame;
    void *user;
};

/* Soft decisions with the opening's channel show how each row has turned. Returns false if they
 * cannot be trusted. */
static bool follow_payload(stbc_frame_sync *sync, const stbc_raw_frame *frame)
{
    const stbc_opening *opening = &frame->opening;
    const stbc_tracker_start start =
        stbc_start_from(opening, opening->channel, stbc_opening_symbols(&sync->reception.layout));
    stbc_tracker *tracker = &sync->tracker;
    stbc_tracker_sweep(tracker, &frame->grid, &start, STBC_SWEEP_PHASE);
    const float quality =
        stbc_decision_quality(opening->header.modulation, tracker->evm * tracker->evm);
    return tracker->noise < ASTRAY_NOISE || quality > ASTRAY_QUALITY;
}

/* Takes out the drift that the opening predicts. */
static void extend_opening(stbc_frame_sync *sync, const stbc_raw_frame *frame)
{
    stbc_drift phase = frame->opening.phase;
    stbc_drift slope = frame->opening.slope;
    for (int row = 0; row < frame->grid.n_rows; row++) {
        const stbc_turn turn = stbc_predict_turn(&frame->grid, &phase, &slope);
        STBC_CALL(stbc_grid_turn_back, &frame->grid, row, &turn, &sync->still);
        stbc_drift_advance(&phase, frame->grid.symbols_per_row);
        stbc_drift_advance(&slope, frame->grid.symbols_per_row);
    }
}

static void open_frame(const stbc_raw_frame *frame, void *user)
{
    stbc_frame_sync *sync = user;
    const bool is_linear = sync->reception.layout.code != NULL;
    sync->still.link = frame->grid.link;
    sync->still.n_rows = frame->grid.n_rows;
    const bool is_followed = is_linear && follow_payload(sync, frame);
    if (is_followed) {
        stbc_tracker_take_out_drift(&sync->tracker, &sync->still);
    } else {
        extend_opening(sync, frame);
    }
    const stbc_frame report = stbc_report(&sync->reporter, frame,
                                          is_followed ? &sync->tracker : NULL, (stbc_attitude){0});
    stbc_open_arrays_fill(&sync->arrays, &frame->opening, &sync->still,
                          is_linear ? sync->tracker.channel : sync->reporter.smoothed);
    sync->finder.counters.frames_ok++;
    sync->on_frame(&sync->arrays.frame, &report, sync->user);
}

static bool assemble(stbc_frame_sync *sync, const stbc_waveform *waveform, int n_rx,
                     stbc_error *error)
{
    const stbc_reception *reception = &sync->reception;
    stbc_arena *arena = &sync->arena;
    if (!stbc_reception_init(&sync->reception, waveform, n_rx, error)) {
        return false;
    }
    stbc_finder_init(&sync->finder, reception, open_frame, sync, arena);
    stbc_reporter_init(&sync->reporter, reception, false, arena);
    stbc_open_arrays_init(&sync->arrays, reception, arena);
    sync->still = stbc_reception_grid(reception, arena);
    if (reception->layout.code) {
        stbc_vec *llrs = NULL;
        STBC_ALLOC(arena, llrs, stbc_max_bit_vectors(&reception->layout));
        stbc_tracker_init(&sync->tracker, &reception->largest, llrs, &reception->smoother, arena);
        sync->tracker.detector = stbc_best_detector_for(reception->layout.code);
    }
    return stbc_arena_check(arena, error);
}

stbc_frame_sync *stbc_frame_sync_create(const stbc_waveform *waveform, int n_rx,
                                        stbc_open_frame_callback on_frame, void *user,
                                        stbc_error *error)
{
    if (!on_frame) {
        stbc_check_pointer("on_frame", NULL, error);
        return NULL;
    }
    stbc_frame_sync *sync = calloc(1, sizeof *sync);
    if (!sync) {
        stbc_fail_memory(error);
        return NULL;
    }
    sync->on_frame = on_frame;
    sync->user = user;
    if (!assemble(sync, waveform, n_rx, error)) {
        stbc_frame_sync_destroy(sync);
        return NULL;
    }
    return sync;
}

void stbc_frame_sync_destroy(stbc_frame_sync *sync)
{
    if (sync) {
        stbc_finder_release(&sync->finder);
        stbc_reception_release(&sync->reception);
        stbc_arena_free(&sync->arena);
        free(sync);
    }
}

void stbc_frame_sync_execute(stbc_frame_sync *sync, const stbc_complex *const *antennas,
                             size_t n_samples)
{
    stbc_finder_execute(&sync->finder, antennas, n_samples);
}

void stbc_frame_sync_flush(stbc_frame_sync *sync)
{
    stbc_finder_flush(&sync->finder);
}

const stbc_frame_rx_counters *stbc_frame_sync_get_counters(const stbc_frame_sync *sync)
{
    return &sync->finder.counters;
}

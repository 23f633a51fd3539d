/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "frame/open/opener.h"

#include "code/modulation.h"

/* Decisions have gone astray if they leave this many times the opening's noise, and their quality
 * is below this too. A stricter test gives up on drift that could be followed, and a looser one
 * adds drift of its own to a payload whose channel is not the opening's. */
static const float ASTRAY_NOISE = 4;
static const float ASTRAY_QUALITY = 0.3F;

void stbc_opener_init(stbc_opener *opener, const stbc_reception *reception, stbc_arena *arena)
{
    stbc_reporter_init(&opener->reporter, reception, false, arena);
    stbc_open_arrays_init(&opener->arrays, reception, arena);
    opener->still = stbc_reception_grid(reception, arena);
    if (reception->layout.code) {
        stbc_vec *llrs = NULL;
        STBC_ALLOC(arena, llrs, stbc_max_bit_vectors(&reception->layout));
        stbc_tracker_init(&opener->tracker, &reception->largest, llrs, &reception->smoother, arena);
        opener->tracker.detector = stbc_best_detector_for(reception->layout.code);
    }
}

/* Soft decisions with the opening's channel show how each row has turned. Returns false if they
 * cannot be trusted. */
static bool follow_payload(stbc_opener *opener, const stbc_raw_frame *frame)
{
    const stbc_tracker_start start = stbc_start_from_opening(frame);
    stbc_tracker *tracker = &opener->tracker;
    stbc_tracker_sweep(tracker, &frame->grid, &start, STBC_SWEEP_PHASE);
    const float quality =
        stbc_decision_quality(frame->opening.header.modulation, tracker->evm * tracker->evm);
    return tracker->noise < ASTRAY_NOISE || quality > ASTRAY_QUALITY;
}

/* Takes out the drift that the opening predicts. */
static void extend_opening(stbc_opener *opener, const stbc_raw_frame *frame)
{
    stbc_drift phase = frame->opening.phase;
    stbc_drift slope = frame->opening.slope;
    for (int row = 0; row < frame->grid.n_rows; row++) {
        const stbc_turn turn = stbc_predict_turn(&frame->grid, &phase, &slope);
        STBC_CALL(stbc_grid_turn_back, &frame->grid, row, &turn, &opener->still);
        stbc_drift_advance(&phase, frame->grid.symbols_per_row);
        stbc_drift_advance(&slope, frame->grid.symbols_per_row);
    }
}

stbc_frame stbc_open(stbc_opener *opener, const stbc_raw_frame *frame)
{
    const bool is_linear = frame->reception->layout.code != NULL;
    opener->still.link = frame->grid.link;
    opener->still.n_rows = frame->grid.n_rows;
    const bool is_followed = is_linear && follow_payload(opener, frame);
    if (is_followed) {
        stbc_tracker_take_out_drift(&opener->tracker, &opener->still);
    } else {
        extend_opening(opener, frame);
    }
    stbc_frame report = stbc_report(&opener->reporter, frame, NULL, (stbc_origin){0});
    if (is_followed) {
        /* The SNR stays the opening's, since a channel that is held would count fading as noise. */
        const float snr_db = report.snr_db;
        report = stbc_report(&opener->reporter, frame, &opener->tracker, (stbc_origin){0});
        report.snr_db = frame->rejection.has_changed ? report.snr_db : snr_db;
    }
    stbc_open_arrays_fill(&opener->arrays, &frame->opening, &opener->still,
                          is_linear ? opener->tracker.channel : opener->reporter.smoothed);
    return report;
}

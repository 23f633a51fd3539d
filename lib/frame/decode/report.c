/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "frame/decode/report.h"

#include <float.h>

void stbc_reporter_init(stbc_reporter *reporter, const stbc_reception *reception, bool keep_symbols,
                        stbc_arena *arena)
{
    const stbc_grid *largest = &reception->largest;
    STBC_ALLOC(arena, reporter->smoothed, stbc_channel_groups(reception));
    STBC_ALLOC(arena, reporter->channel, largest->n_lanes * stbc_count_paths(largest->link));
    if (reception->layout.code && keep_symbols) {
        STBC_ALLOC(arena, reporter->symbols,
                   (size_t)largest->n_rows * largest->n_lanes * largest->link.n_parts / 2);
    }
}

/* channel and noise are on the grid's scale. */
static void report_channel(stbc_reporter *reporter, const stbc_raw_frame *frame,
                           const stbc_cvec *channel, float noise, stbc_frame *report)
{
    const stbc_layout *layout = &frame->reception->layout;
    const int n_paths = report->n_tx * report->n_rx;
    const int size = report->n_positions * n_paths;
    const float transform_gain = layout->fft_size / sqrtf(layout->carriers->n_carriers);
    stbc_lanes_unpack(channel, report->n_positions, n_paths, reporter->channel);
    const float snr = (float)stbc_energy(reporter->channel, size) / ((float)size * noise);
    for (int antenna = 0; antenna < report->n_rx; antenna++) {
        const float gain = frame->opening.sync.capture.gain[antenna] * transform_gain;
        const float scale = gain > 0 ? 1 / gain : 0;
        for (int i = antenna; i < size; i += report->n_rx) {
            const stbc_complex entry = scale * reporter->channel[i];
            reporter->channel[i] = isfinite(stbc_power(entry)) ? entry : 0;
        }
    }
    report->snr_db = 10 * log10f(stbc_clamp(snr, FLT_MIN, FLT_MAX));
    report->channel = reporter->channel;
}

static void report_symbols(stbc_reporter *reporter, const stbc_tracker *tracker, stbc_frame *report)
{
    const stbc_grid *grid = &tracker->grid;
    const int n_parts = grid->link.n_parts;
    float *parts = (float *)reporter->symbols;
    for (size_t row = 0; row < (size_t)grid->n_rows; row++) {
        for (int lane = 0; lane < grid->n_lanes; lane++) {
            const stbc_vec *z = tracker->z + (row * grid->n_groups + lane / STBC_LANES) * n_parts;
            for (int p = 0; p < n_parts; p++) {
                const float part = z[p][lane % STBC_LANES];
                *parts++ = isfinite(part) ? part : 0;
            }
        }
    }
    report->symbols = reporter->symbols;
    report->n_symbols = (size_t)grid->n_rows * grid->n_lanes * n_parts / 2;
}

static void report_tracker(stbc_reporter *reporter, const stbc_raw_frame *frame,
                           const stbc_tracker *tracker, float removed_rate, stbc_frame *report)
{
    const float rate = removed_rate + tracker->phase.rate;
    /* The FEC can carry a frame through junk that leaves these meaningless. */
    report->evm = isfinite(tracker->evm) ? tracker->evm : 1;
    report->carrier_offset +=
        isfinite(rate) ? stbc_rate_in_carriers(&frame->reception->layout, rate) : 0;
    report_channel(reporter, frame, tracker->channel, tracker->noise, report);
    if (reporter->symbols) {
        report_symbols(reporter, tracker, report);
    }
}

/* A Grassmann payload needs no channel, so the one reported is the opening's. */
static void report_opening(stbc_reporter *reporter, const stbc_raw_frame *frame, stbc_frame *report)
{
    const stbc_smoother *smoother = &frame->reception->smoother;
    const stbc_cvec *raw = frame->opening.channel;
    const int n_paths = report->n_tx * report->n_rx;
    const float error = stbc_opening_error(&frame->reception->layout);
    const stbc_delay_window window = stbc_smoother_choose(smoother, raw, n_paths, error);
    stbc_smoother_apply(smoother, window, raw, n_paths, error, reporter->smoothed);
    report_channel(reporter, frame, reporter->smoothed, 1, report);
}

stbc_frame stbc_report(stbc_reporter *reporter, const stbc_raw_frame *frame,
                       const stbc_tracker *tracker, float removed_rate)
{
    const stbc_layout *layout = &frame->reception->layout;
    stbc_frame report = {
        .header = frame->opening.header,
        .offset = STBC_MAX(frame->opening.sync.start, 0),
        .n_samples = frame->n_samples,
        .carrier_offset = (float)frame->opening.sync.capture.carrier_offset,
        .n_tx = layout->n_tx,
        .n_rx = frame->reception->n_rx,
        .n_positions = layout->blocks->n_positions,
        .positions = layout->blocks->positions,
    };
    if (layout->code) {
        report_tracker(reporter, frame, tracker, removed_rate, &report);
    } else {
        report_opening(reporter, frame, &report);
    }
    return report;
}

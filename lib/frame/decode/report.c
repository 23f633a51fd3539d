/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "frame/decode/report.h"

#include "code/modulation.h"
#include "estimate/track/time_smoother.h"

#include <float.h>

/* A channel that ends within this share of its power from its mean counts as still. */
static const float STILL = 0.1F;

/* Above this EVM, in decision margins, or this much noise over the pure noise, the SNR is the
 * opening's. That is noisier, but unbiased. */
static const float SURE_EVM = 1.3F;
static const float STILL_NOISE = 1.5F;

/* A position may have slipped if it leaves this many times the noise, and this share of the signal
 * besides. Less would take fading for a slip. */
static const float SLIPPED_NOISE = 3;
static const float SLIPPED_SHARE = 0.05F;

void stbc_reporter_init(stbc_reporter *reporter, const stbc_reception *reception, bool keep_symbols,
                        stbc_arena *arena)
{
    const stbc_grid *largest = &reception->largest;
    STBC_ALLOC(arena, reporter->smoothed, stbc_channel_groups(reception));
    STBC_ALLOC(arena, reporter->channel, largest->n_lanes * stbc_count_paths(largest->link));
    STBC_ALLOC(arena, reporter->mean, stbc_channel_groups(reception));
    stbc_unwhitener_init(&reporter->unwhitener, &reception->smoother, reception->layout.n_tx,
                         reception->n_rx, arena);
    if (reception->layout.code && keep_symbols) {
        STBC_ALLOC(arena, reporter->symbols,
                   (size_t)largest->n_rows * largest->n_lanes * largest->link.n_parts / 2);
    }
}

static float decibels(float ratio)
{
    return 10 * log10f(stbc_clamp(ratio, FLT_MIN, FLT_MAX));
}

/* From the reported channel's scale to that of an FFT's output. */
static float transform_gain(const stbc_layout *layout)
{
    return layout->fft_size / sqrtf(layout->carriers->n_carriers);
}

static float mean_power(const stbc_reception *reception, const stbc_cvec *channel)
{
    const stbc_grid *grid = &reception->largest;
    return stbc_lanes_energy(channel, stbc_channel_groups(reception)) /
           (float)(grid->n_lanes * stbc_count_paths(grid->link));
}

/* The SNR that a smoothed channel shows, which lacks as much power as its error has. All is on the
 * grid's scale. */
static float snr_of(const stbc_reception *reception, const stbc_cvec *channel, float error,
                    float noise)
{
    return decibels((mean_power(reception, channel) + error) / noise);
}

/* channel is on the grid's scale. */
static void report_channel(stbc_reporter *reporter, const stbc_raw_frame *frame,
                           const stbc_cvec *channel, const stbc_frame *report)
{
    const int n_paths = report->n_tx * report->n_rx;
    stbc_lanes_unpack(channel, report->n_positions, n_paths, reporter->channel);
    for (int antenna = 0; antenna < report->n_rx; antenna++) {
        const float gain =
            frame->opening.sync.capture.gain[antenna] * transform_gain(&frame->reception->layout);
        const float scale = gain > 0 ? 1 / gain : 0;
        for (int i = antenna; i < report->n_positions * n_paths; i += report->n_rx) {
            reporter->channel[i] *= scale;
        }
    }
}

/* Gives the reported channel its instant, in symbols from the payload's first, and the carrier's
 * phase at that instant. The attitude's slope becomes the timing. */
static void date_channel(stbc_reporter *reporter, const stbc_raw_frame *frame, float instant,
                         stbc_attitude attitude, stbc_frame *report)
{
    const stbc_layout *layout = &frame->reception->layout;
    const stbc_sync *sync = &frame->opening.sync;
    if (!isfinite(instant + attitude.phase + attitude.slope)) {
        instant = 0;
        attitude = (stbc_attitude){0};
    }
    const double elapsed = ((double)instant + stbc_opening_symbols(layout)) * layout->symbol_length;
    const float middle = report->positions[0] - frame->reception->largest.positions[0];
    const double carrier = 2 * M_PI * sync->capture.carrier_offset * elapsed / layout->fft_size;
    const stbc_complex turn =
        (stbc_complex)cexp(I * (carrier + attitude.phase - attitude.slope * middle));
    for (int i = 0; i < report->n_positions * report->n_tx * report->n_rx; i++) {
        const stbc_complex entry = turn * reporter->channel[i];
        reporter->channel[i] = isfinite(stbc_power(entry)) ? entry : 0;
    }

    report->channel_instant = (double)sync->start + elapsed + stbc_window_start(layout->prefix) +
                              0.5 * (layout->fft_size - 1);
    report->channel_timing = (double)sync->start - attitude.slope * layout->fft_size / STBC_TURN;
}

/* ---- Cleaned frames ---- */

/* responses [n_positions, n_rx, n_rx] lead from the reported channel to the grid's. */
static void find_responses(const stbc_raw_frame *frame, stbc_complex *responses)
{
    const stbc_layout *layout = &frame->reception->layout;
    const stbc_capture *capture = &frame->opening.sync.capture;
    const int n_rx = frame->reception->n_rx;
    for (int lane = 0; lane < layout->blocks->n_positions; lane++) {
        const float carrier = layout->blocks->positions[lane] + (float)capture->carrier_offset;
        stbc_whitener_response(&frame->rejection.whitener, carrier / layout->fft_size, responses);
        for (int i = 0; i < n_rx * n_rx; i++) {
            *responses++ *= capture->gain[i / n_rx] * transform_gain(layout);
        }
    }
}

/* The power at the antennas that gives 1 on the grid, in the directions that hold only noise. Those
 * are the large eigenvalues of M = A^H A, and tr(M^2) / tr(M) picks them out. */
static float noise_at_antennas(const stbc_complex *responses, int n_positions, int n_rx)
{
    double trace = 0;
    double trace_of_square = 0;
    for (int lane = 0; lane < n_positions; lane++, responses += n_rx * n_rx) {
        for (int i = 0; i < n_rx * n_rx; i++) {
            double complex entry = 0;
            for (int out = 0; out < n_rx; out++) {
                entry += conj(responses[out * n_rx + i / n_rx]) * responses[out * n_rx + i % n_rx];
            }
            trace += i % (n_rx + 1) == 0 ? creal(entry) : 0;
            trace_of_square += creal(entry * conj(entry));
        }
    }
    return (float)(trace / trace_of_square);
}

/* channel rests on n_symbols. It and noise are on the grid's scale. */
static void report_cleaned(stbc_reporter *reporter, const stbc_raw_frame *frame,
                           const stbc_cvec *channel, float n_symbols, float noise,
                           stbc_frame *report)
{
    const stbc_layout *layout = &frame->reception->layout;
    const stbc_foreign_power *foreign = &frame->rejection.foreign;
    const int size = report->n_positions * report->n_tx * report->n_rx;
    stbc_complex *responses = reporter->unwhitener.responses;
    find_responses(frame, responses);
    stbc_unwhiten(&reporter->unwhitener, channel,
                  noise * report->n_tx / (n_symbols * stbc_block_span(layout)), reporter->channel);

    /* Powers per sample. The noise shows beside a steady interferer, or between bursts. */
    const float spread = (float)layout->fft_size / layout->carriers->n_carriers;
    const float signal = (float)stbc_energy(reporter->channel, size) / (float)size;
    const float floor =
        fminf(spread * noise * noise_at_antennas(responses, report->n_positions, report->n_rx),
              foreign->quiet);
    /* What the signal leaves unexplained is exact for strong interference, and rough for weak. */
    const float others = stbc_clamp(frame->rejection.received_power - signal,
                                    fminf(foreign->preamble, foreign->prefixes),
                                    fmaxf(foreign->preamble, foreign->prefixes));
    report->snr_db = decibels(spread * signal / floor);
    report->interference_db = fmaxf(decibels(others / floor), 0);
}

/* Along an interferer's direction the channel is barely seen, so all of the payload is needed.
 * Returns the channel's instant. */
static float report_cleaned_tracker(stbc_reporter *reporter, const stbc_raw_frame *frame,
                                    const stbc_tracker *tracker, stbc_frame *report)
{
    const int n_values = tracker->n_values;
    const int n_segments = (int)stbc_ceil_div(tracker->grid.n_rows, tracker->segment_rows);
    const stbc_time_series series = {tracker->segments + n_values, tracker->weights_in_time + 1,
                                     n_segments, n_values};
    const float n_symbols = stbc_series_mean(series, reporter->mean);
    float distance = 0;
    for (int i = 0; i < n_values; i++) {
        distance += vec_sum(cvec_power(cvec_sub(reporter->mean[i], tracker->channel[i])));
    }
    if (n_symbols > tracker->start.n_symbols &&
        distance < STILL * stbc_lanes_energy(tracker->channel, n_values)) {
        report_cleaned(reporter, frame, reporter->mean, n_symbols, tracker->noise, report);
        return stbc_grid_middle(&tracker->grid);
    }
    report_cleaned(reporter, frame, tracker->channel, tracker->start.n_symbols, tracker->noise,
                   report);
    return tracker->instant;
}

/* ---- Any frame ---- */

/* A finite EVM vouches for every symbol. */
static void report_symbols(stbc_reporter *reporter, const stbc_tracker *tracker, stbc_frame *report)
{
    const stbc_grid *grid = &tracker->grid;
    const int per_block = grid->link.n_parts / 2;
    const stbc_cvec *z = (const stbc_cvec *)tracker->z;
    for (size_t row = 0; row < (size_t)grid->n_rows; row++) {
        stbc_lanes_unpack(z + row * grid->n_groups * per_block, grid->n_lanes, per_block,
                          reporter->symbols + row * grid->n_lanes * per_block);
    }
    report->symbols = reporter->symbols;
    report->n_symbols = (size_t)grid->n_rows * grid->n_lanes * per_block;
    for (size_t i = 0; !isfinite(tracker->evm) && i < report->n_symbols; i++) {
        reporter->symbols[i] =
            isfinite(stbc_power(reporter->symbols[i])) ? reporter->symbols[i] : 0;
    }
}

/* Smooths the opening's channel into reporter->smoothed, and returns the SNR that it shows. */
static float smooth_opening(stbc_reporter *reporter, const stbc_raw_frame *frame)
{
    const stbc_reception *reception = frame->reception;
    const stbc_cvec *raw = frame->opening.channel;
    const int n_paths = stbc_count_paths(reception->largest.link);
    const float error = stbc_opening_error(&reception->layout);
    const stbc_delay_window window =
        stbc_smoother_choose(&reception->smoother, raw, n_paths, error);
    const float share =
        stbc_smoother_apply(&reception->smoother, window, raw, n_paths, error, reporter->smoothed);
    return snr_of(reception, reporter->smoothed, share * error, 1);
}

static void report_opening(stbc_reporter *reporter, const stbc_raw_frame *frame, stbc_frame *report)
{
    const stbc_tracker_start start = stbc_start_from_opening(frame);
    report->snr_db = smooth_opening(reporter, frame);
    if (frame->rejection.has_changed) {
        report_cleaned(reporter, frame, start.channel, start.n_symbols, 1, report);
    } else {
        report_channel(reporter, frame, reporter->smoothed, report);
    }
    date_channel(reporter, frame, start.instant,
                 stbc_predict_attitude(&start.phase, &start.slope, start.instant + 1), report);
}

/* The payload gives a steadier figure than the opening, but only where its residual is noise. Soft
 * decisions miss noise that reaches past the nearest levels, or are approximate if symbols mix. And
 * a channel that moves, or differs across a block, leaves an error of its own. */
static bool residual_is_noise(const stbc_raw_frame *frame, const stbc_tracker *tracker)
{
    const stbc_link link = tracker->grid.link;
    const bool is_sure = link.modulation <= STBC_QPSK ||
                         tracker->evm < SURE_EVM * stbc_decision_margin(link.modulation);
    return is_sure && link.is_orthogonal && stbc_block_span(&frame->reception->layout) == 1 &&
           tracker->noise < STILL_NOISE * tracker->pure_noise;
}

/* The FEC may carry a blind start past carriers that followed another symmetry. */
static bool has_slipped(const stbc_raw_frame *frame, const stbc_tracker *tracker)
{
    const float most =
        SLIPPED_NOISE + SLIPPED_SHARE * mean_power(frame->reception, tracker->channel);
    for (int lane = 0; lane < tracker->grid.n_lanes; lane++) {
        if (tracker->lane_noise[lane / STBC_LANES][lane % STBC_LANES] > most) {
            return true;
        }
    }
    return false;
}

static void report_tracked_channel(stbc_reporter *reporter, const stbc_raw_frame *frame,
                                   const stbc_tracker *tracker, stbc_attitude removed,
                                   stbc_frame *report)
{
    float instant = tracker->instant;
    if (frame->rejection.has_changed) {
        instant = report_cleaned_tracker(reporter, frame, tracker, report);
    } else {
        report_channel(reporter, frame, tracker->channel, report);
    }
    date_channel(reporter, frame, instant,
                 stbc_add_attitudes(removed, stbc_tracker_attitude(tracker, instant)), report);
}

/* The payload's channel is not the one that was there if it was levelled or has slipped, so such a
 * frame has its opening's. Soft decisions explain less than least squares would, which makes the
 * pure noise too high. */
static void report_payload(stbc_reporter *reporter, const stbc_raw_frame *frame,
                           const stbc_tracker *tracker, stbc_origin origin, stbc_frame *report)
{
    const bool is_slipped = origin.is_blind && has_slipped(frame, tracker);
    const bool takes_opening = frame->is_levelled || is_slipped;
    const bool is_cleaned = frame->rejection.has_changed;
    if (takes_opening) {
        report_opening(reporter, frame, report);
    } else {
        report_tracked_channel(reporter, frame, tracker, origin.removed, report);
    }
    if (!is_cleaned && !is_slipped && residual_is_noise(frame, tracker)) {
        report->snr_db = snr_of(frame->reception, tracker->channel, tracker->channel_error,
                                fminf(tracker->noise, tracker->pure_noise));
    } else if (!is_cleaned && !takes_opening) {
        report->snr_db = smooth_opening(reporter, frame);
    }
    const float rate = origin.removed.rate + tracker->phase.rate;
    /* The FEC can carry a frame through junk that leaves these meaningless. */
    report->evm = isfinite(tracker->evm) ? tracker->evm : 1;
    report->carrier_offset +=
        isfinite(rate) ? stbc_rate_in_carriers(&frame->reception->layout, rate) : 0;
    if (reporter->symbols && !reporter->skips_symbols) {
        report_symbols(reporter, tracker, report);
    }
}

stbc_frame stbc_report(stbc_reporter *reporter, const stbc_raw_frame *frame,
                       const stbc_tracker *tracker, stbc_origin origin)
{
    const stbc_layout *layout = &frame->reception->layout;
    stbc_frame report = {
        .header = frame->opening.header,
        .offset = STBC_MAX(frame->opening.sync.start, 0),
        .n_samples = frame->n_samples,
        .carrier_offset = (float)frame->opening.sync.capture.carrier_offset,
        .is_mirrored = frame->is_mirrored,
        .n_tx = layout->n_tx,
        .n_rx = frame->reception->n_rx,
        .n_positions = layout->blocks->n_positions,
        .positions = layout->blocks->positions,
        .channel = reporter->channel,
    };
    if (layout->code && tracker) {
        report_payload(reporter, frame, tracker, origin, &report);
    } else {
        report_opening(reporter, frame, &report);
    }
    return report;
}

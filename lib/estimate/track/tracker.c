/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "estimate/track/tracker.h"

#include "detect/aided.h"
#include "estimate/track/segment.h"
#include "estimate/track/time_smoother.h"

#include <string.h>

enum { STEADY_SEGMENT_SYMBOLS = 8, AGILE_SEGMENT_SYMBOLS = 2 };

/* The Doppler that each kind of tracking is tuned for, in radians per OFDM symbol. */
static const float STEADY_DOPPLER = 0.008F;
static const float AGILE_DOPPLER = 0.08F;

/* Row i of the mean of X^H X over the constellation, summed in magnitude. */
static float gram_row_sum(stbc_link link, int i)
{
    float sum = 0;
    for (int j = 0; j < link.n_tx; j++) {
        stbc_complex entry = 0;
        for (int part = 0; part < link.n_parts; part += stbc_part_step(link)) {
            const stbc_complex *matrix = stbc_code_matrix(link.code, part);
            for (int slot = 0; slot < link.n_slots; slot++) {
                entry += conjf(matrix[slot * link.n_tx + i]) * matrix[slot * link.n_tx + j];
            }
        }
        sum += stbc_part_energy(link) * sqrtf(stbc_power(entry));
    }
    return sum;
}

/* The largest step for which h + step * gradient, from one row, converges: 1 / |E X^H X|. It takes
 * Gershgorin's bound, which is exact for every built-in code. */
static float largest_step(stbc_link link)
{
    float largest = 0;
    for (int i = 0; i < link.n_tx; i++) {
        largest = fmaxf(largest, gram_row_sum(link, i));
    }
    return 1 / largest;
}

static int rows_in_segment(const stbc_grid *grid, int n_symbols)
{
    return (int)stbc_ceil_div(n_symbols, grid->symbols_per_row);
}

void stbc_tracker_init(stbc_tracker *tracker, const stbc_grid *largest, stbc_vec *llrs,
                       const stbc_smoother *smoother, stbc_arena *arena)
{
    const stbc_link link = largest->link;
    const size_t n_rows = largest->n_rows;
    const size_t n_groups = largest->n_groups;
    const size_t n_segments = 3 + n_rows / rows_in_segment(largest, AGILE_SEGMENT_SYMBOLS);
    const int n_values = largest->n_groups * link.n_tx * link.n_rx;
    *tracker = (stbc_tracker){.llrs = llrs,
                              .detector = stbc_detector_for(link.code),
                              .smoother = smoother,
                              .n_values = n_values};
    STBC_ALLOC(arena, tracker->z, n_rows * n_groups * link.n_parts);
    STBC_ALLOC(arena, tracker->channel, n_values);
    STBC_ALLOC(arena, tracker->phases, n_rows * largest->symbols_per_row);
    STBC_ALLOC(arena, tracker->smooth_phases, n_rows * largest->symbols_per_row);
    STBC_ALLOC(arena, tracker->slopes, n_rows);
    STBC_ALLOC(arena, tracker->segments, n_segments * n_values);
    STBC_ALLOC(arena, tracker->neighbours, n_segments * n_values);
    STBC_ALLOC(arena, tracker->weights_in_time, 2 * n_segments);
    STBC_ALLOC(arena, tracker->average, n_values);
    STBC_ALLOC(arena, tracker->gradient, n_values);
    STBC_ALLOC(arena, tracker->filters, n_groups * stbc_filter_size(link));
    STBC_ALLOC(arena, tracker->precisions, n_segments * n_groups * link.n_parts);
    STBC_ALLOC(arena, tracker->lane_noise, n_groups);
    STBC_ALLOC(arena, tracker->lane_weights, n_groups);
    STBC_ALLOC(arena, tracker->pure_lane_noise, n_groups);
    STBC_ALLOC(arena, tracker->pure_weights, n_groups);
    STBC_ALLOC(arena, tracker->residual, n_groups);
    STBC_ALLOC(arena, tracker->explained, n_groups);
    STBC_ALLOC(arena, tracker->symbol_error, n_groups);
}

/* The error of an unsmoothed estimate that rests on this many OFDM symbols. */
static float error_power(const stbc_tracker *tracker, float n_symbols)
{
    return tracker->noise * tracker->step * tracker->grid.symbols_per_row / n_symbols;
}

static void begin_sweep(stbc_tracker *tracker)
{
    memset(tracker->residual, 0, sizeof(stbc_vec) * tracker->grid.n_groups);
    memset(tracker->symbol_error, 0, sizeof(stbc_vec) * tracker->grid.n_groups);
    memset(tracker->explained, 0, sizeof(stbc_vec) * tracker->grid.n_groups);
    tracker->phase = tracker->start.phase;
    tracker->slope = tracker->start.slope;
}

static void end_sweep(stbc_tracker *tracker)
{
    const stbc_grid *grid = &tracker->grid;
    float sum = 0;
    for (int lane = 0; lane < grid->n_lanes; lane++) {
        sum += ((const float *)tracker->symbol_error)[lane];
    }
    sum = sum < 0 ? 0 : sum; /* rounding can take a variance of zero below it */
    tracker->evm = sqrtf(2 * sum / ((float)grid->n_lanes * grid->n_rows * grid->link.n_parts));
    STBC_CALL(stbc_pool_noise, tracker, grid->n_rows);
}

static stbc_turn smoothed_turn(const stbc_tracker *tracker, int row)
{
    const int per_row = tracker->grid.symbols_per_row;
    stbc_turn turn = {.slope = tracker->slopes[row]};
    for (int slot = 0; slot < tracker->grid.link.n_slots; slot++) {
        turn.phase[slot] = tracker->smooth_phases[row * per_row + (per_row > 1 ? slot : 0)];
    }
    return turn;
}

static void observe_row(stbc_tracker *tracker, int row, const stbc_turn *turn,
                        const stbc_alignment *alignment)
{
    const int per_row = tracker->grid.symbols_per_row;
    stbc_complex total = 0;
    for (int slot = 0; slot < tracker->grid.link.n_slots; slot++) {
        total += alignment->match[slot];
    }
    for (int symbol = 0; symbol < per_row; symbol++) {
        const stbc_angle phase =
            stbc_measure_phase(per_row > 1 ? alignment->match[symbol] : total, turn->phase[symbol]);
        stbc_drift_advance(&tracker->phase, 1);
        stbc_drift_observe(&tracker->phase, phase);
        tracker->phases[row * per_row + symbol] = phase;
        tracker->smooth_phases[row * per_row + symbol] = tracker->phase.value;
    }
    stbc_drift_advance(&tracker->slope, 0.5F * (per_row + 1));
    stbc_drift_observe(&tracker->slope, stbc_measure_slope(alignment, total, turn->slope));
    stbc_drift_advance(&tracker->slope, 0.5F * (per_row - 1));
    tracker->slopes[row] = turn->slope;
}

static int count_segments(const stbc_tracker *tracker)
{
    return (int)stbc_ceil_div(tracker->grid.n_rows, tracker->segment_rows);
}

/* Segment 0 is the start. */
static float middle_of_segment(const stbc_tracker *tracker, int segment)
{
    const int first = (segment - 1) * tracker->segment_rows * tracker->grid.symbols_per_row;
    return segment ? first + 0.5F * (tracker->weights_in_time[segment] - 1)
                   : tracker->start.instant;
}

/* Detects one segment with tracker->channel, and replaces its estimate. Returns the row after it.
 */
static int sweep_segment(stbc_tracker *tracker, int segment, bool predict)
{
    const stbc_grid *grid = &tracker->grid;
    const int first = (segment - 1) * tracker->segment_rows;
    const int end = STBC_MIN(first + tracker->segment_rows, grid->n_rows);
    const stbc_pass pass = {tracker->channel,  tracker->filters,  tracker->lane_weights,
                            tracker->gradient, tracker->residual, tracker->symbol_error,
                            tracker->llrs,     tracker->z};
    STBC_CALL(stbc_begin_segment, tracker, first);
    for (int row = first; row < end; row++) {
        const stbc_turn turn = predict ? stbc_predict_turn(grid, &tracker->phase, &tracker->slope)
                                       : smoothed_turn(tracker, row);
        if (tracker->preview.see) {
            tracker->preview.see(tracker->preview.user, row, &turn);
        }
        stbc_alignment alignment;
        if (tracker->is_aided) {
            STBC_CALL(stbc_aided_row, grid, row, &turn, &pass, tracker->aid_map, &alignment);
        } else {
            tracker->detector.detect_row(grid, row, &turn, &pass, &alignment);
        }
        observe_row(tracker, row, &turn, &alignment);
    }
    STBC_CALL(stbc_end_segment, tracker, segment, end - first);
    return end;
}

/* Smooths the average, which rests on n_symbols, into the channel. Returns the share of its error
 * that is left. */
static float smooth_average(stbc_tracker *tracker, float n_symbols, bool choose_window)
{
    const float error = error_power(tracker, n_symbols);
    if (choose_window) {
        tracker->window = stbc_smoother_choose(tracker->smoother, tracker->average,
                                               stbc_count_paths(tracker->grid.link), error);
    }
    const float share =
        stbc_smoother_apply(tracker->smoother, tracker->window, tracker->average,
                            stbc_count_paths(tracker->grid.link), error, tracker->channel);
    tracker->channel_error = share * error;
    return share;
}

/* The memory T, in symbols, that minimises noise / (2 T) + power (doppler T)^2 / 2. */
static float best_memory(const stbc_tracker *tracker, float error_share, float doppler)
{
    const float power = stbc_lanes_energy(tracker->channel, tracker->n_values) /
                        ((float)stbc_count_paths(tracker->grid.link) * tracker->grid.n_lanes);
    const float noise = error_share * error_power(tracker, 1);
    return stbc_clamp(cbrtf(noise / (2 * power * doppler * doppler)), 1, 64);
}

static void follow(stbc_tracker *tracker, const stbc_grid *grid, const stbc_tracker_start *start,
                   stbc_sweep sweep)
{
    const bool agile = sweep == STBC_SWEEP_AGILE;
    const size_t size = sizeof(stbc_cvec) * tracker->n_values;
    tracker->grid = *grid;
    tracker->start = *start;
    tracker->instant = start->instant;
    tracker->channel_error = 0;
    tracker->step = largest_step(grid->link);
    tracker->segment_rows =
        rows_in_segment(grid, agile ? AGILE_SEGMENT_SYMBOLS : STEADY_SEGMENT_SYMBOLS);
    begin_sweep(tracker);
    STBC_CALL(stbc_pool_noise, tracker, 0);
    memcpy(tracker->average, start->channel, size);
    memcpy(tracker->channel, start->channel, size);
    const float error_share =
        sweep == STBC_SWEEP_HOLD ? 0 : smooth_average(tracker, start->n_symbols, true);
    const float memory = best_memory(tracker, error_share, agile ? AGILE_DOPPLER : STEADY_DOPPLER);
    float n_symbols = start->n_symbols;
    for (int segment = 1, row = 0; row < grid->n_rows; segment++) {
        row = sweep_segment(tracker, segment, true);
        STBC_CALL(stbc_pool_noise, tracker, row);
        if (sweep >= STBC_SWEEP_STEADY) {
            const float weight = tracker->weights_in_time[segment];
            const float share = STBC_MAX(weight / (weight + n_symbols), weight / (weight + memory));
            STBC_CALL(stbc_lanes_blend, tracker->average,
                      tracker->segments + (size_t)segment * tracker->n_values, share,
                      tracker->n_values);
            tracker->instant += share * (middle_of_segment(tracker, segment) - tracker->instant);
            n_symbols = 1 / ((1 - share) * (1 - share) / n_symbols + share * share / weight);
            smooth_average(tracker, n_symbols, false);
        }
    }
    end_sweep(tracker);
}

/* Relaxes towards the most likely random walk through the measured phases. */
static void smooth_phases(stbc_tracker *tracker)
{
    const int n = tracker->grid.n_rows * tracker->grid.symbols_per_row;
    const float stiffness = 1 / tracker->phase.wander;
    const float rate = tracker->phase.rate;
    float *phases = tracker->smooth_phases;
    for (int step = 0; step < 4 * n; step++) {
        const int i = step / n % 2 ? step % n : n - 1 - step % n;
        const float before = i > 0 ? phases[i - 1] : tracker->start.phase.value;
        const float after = i + 1 < n ? phases[i + 1] : before + 2 * rate;
        const stbc_angle measured = tracker->phases[i];
        phases[i] = (measured.information * measured.value + stiffness * (before + after)) /
                    (measured.information + 2 * stiffness);
    }
}

/* Of the last segment's estimate, once it is an average whose weights decay so. */
static float last_instant(const stbc_tracker *tracker, float decay)
{
    float instant = 0;
    float weight = 0;
    for (int segment = 0; segment <= count_segments(tracker); segment++) {
        const float own = tracker->weights_in_time[segment];
        weight = decay * weight + own;
        instant += own / weight * (middle_of_segment(tracker, segment) - instant);
    }
    return instant;
}

static void refine(stbc_tracker *tracker)
{
    const int n_values = tracker->n_values;
    const int n_segments = 1 + count_segments(tracker);
    const stbc_time_series series = {tracker->segments, tracker->weights_in_time, n_segments,
                                     n_values};
    memcpy(tracker->segments, tracker->start.channel, sizeof(stbc_cvec) * n_values);
    tracker->weights_in_time[0] = tracker->start.n_symbols;
    const float n_symbols = stbc_series_mean(series, tracker->average);
    smooth_average(tracker, n_symbols, true);
    for (int segment = 0; segment < n_segments; segment++) {
        stbc_cvec *estimate = tracker->segments + (size_t)segment * n_values;
        stbc_smoother_apply(tracker->smoother, tracker->window, estimate,
                            stbc_count_paths(tracker->grid.link), error_power(tracker, n_symbols),
                            estimate);
    }
    const float decay =
        stbc_series_smooth(series, tracker->neighbours, tracker->weights_in_time + n_segments);
    tracker->instant = last_instant(tracker, decay);
    smooth_phases(tracker);

    begin_sweep(tracker);
    for (int segment = 1; segment < n_segments; segment++) {
        memcpy(tracker->channel, tracker->segments + (size_t)segment * n_values,
               sizeof(stbc_cvec) * n_values);
        sweep_segment(tracker, segment, false);
    }
    end_sweep(tracker);
}

void stbc_tracker_sweep(stbc_tracker *tracker, const stbc_grid *grid,
                        const stbc_tracker_start *start, stbc_sweep sweep)
{
    tracker->sweep = sweep;
    if (sweep == STBC_SWEEP_REFINE) {
        refine(tracker);
    } else {
        follow(tracker, grid, start, sweep);
    }
}

void stbc_tracker_aid(stbc_tracker *tracker, const float *map)
{
    tracker->is_aided = true;
    tracker->aid_map = map;
    refine(tracker);
    tracker->is_aided = false;
}

/* The start for a sweep with the mean of the track that ends in tracker->channel. */
static stbc_tracker_start find_mean(stbc_tracker *tracker, stbc_cvec *mean)
{
    const stbc_grid grid = tracker->grid;
    stbc_tracker_start start = tracker->start;
    start.channel = memcpy(mean, tracker->channel, sizeof *mean * tracker->n_values);
    follow(tracker, &grid, &start, STBC_SWEEP_STEADY);
    refine(tracker);
    memcpy(mean, tracker->average, sizeof *mean * tracker->n_values);
    start.n_symbols += (float)grid.n_rows * grid.symbols_per_row;
    start.instant = last_instant(tracker, 1);
    return start;
}

void stbc_tracker_hold_still(stbc_tracker *tracker, bool is_aided, stbc_cvec *mean)
{
    const bool has_moved = tracker->sweep >= STBC_SWEEP_STEADY;
    tracker->is_aided = is_aided;
    tracker->aid_map = NULL;
    if (has_moved || is_aided) {
        const stbc_grid grid = tracker->grid;
        const stbc_tracker_start start = has_moved ? find_mean(tracker, mean) : tracker->start;
        stbc_tracker_sweep(tracker, &grid, &start, has_moved ? STBC_SWEEP_PHASE : tracker->sweep);
    }
    tracker->is_aided = false;
}

/* An estimate rests on the symbols to either side of its instant, so their turns are averaged. */
stbc_attitude stbc_tracker_attitude(const stbc_tracker *tracker, float instant)
{
    const int per_row = tracker->grid.symbols_per_row;
    if (!(instant >= 0)) {
        stbc_attitude before =
            stbc_predict_attitude(&tracker->start.phase, &tracker->start.slope, instant + 1);
        before.rate = tracker->phase.rate;
        return before;
    }
    const int last = STBC_MIN((int)(2 * instant + 0.5F), tracker->grid.n_rows * per_row - 1);
    const int first = STBC_MIN((int)(2 * instant + 0.5F) - last, last);
    stbc_attitude mean = {.rate = tracker->phase.rate};
    for (int symbol = first; symbol <= last; symbol++) {
        mean.phase += tracker->smooth_phases[symbol] / (float)(last - first + 1);
        mean.slope += tracker->slopes[symbol / per_row] / (float)(last - first + 1);
    }
    return mean;
}

void stbc_tracker_take_out_drift(stbc_tracker *tracker, const stbc_grid *target)
{
    smooth_phases(tracker);
    for (int row = 0; row < tracker->grid.n_rows; row++) {
        const stbc_turn turn = smoothed_turn(tracker, row);
        STBC_CALL(stbc_grid_turn_back, &tracker->grid, row, &turn, target);
    }
}

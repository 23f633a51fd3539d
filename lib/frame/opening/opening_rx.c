/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "frame/opening/opening_rx.h"

#include "frame/opening/halves.h"
#include "frame/opening/header_llrs.h"

#include <string.h>

enum { MOST_PREAMBLE_ROUNDS = 4, HEADER_ROUNDS = 2 };

/* Radians per symbol: the error of the trigger's carrier offset, and a change too small to chase.
 */
static const float TRIGGER_RATE_ERROR = 0.25F;
static const float SETTLED = 0.015F;
/* Until the symbols are aligned, their turns look like further paths. Taking the estimate's error
 * to be at least this share of its power keeps the smoother from fitting them. */
static const float UNALIGNED_ERROR = 0.15F;
/* A symbol that is part of the estimate it is compared with seems more certain than it is. */
static const float SELF_FIT = 0.5F;
/* Halves that correlate this well, as from 17 dB up, give a better offset than the trigger did. */
static const float CLEAN_HALVES = 0.98F;

static void load_values(stbc_opening_rx *rx, int first_symbol, int end_symbol)
{
    const int n_carriers = rx->layout->carriers->n_carriers;
    for (int symbol = first_symbol; symbol < end_symbol; symbol++) {
        stbc_cvec *values = rx->training.values + symbol * rx->training.n_groups;
        for (int c = 0; c < n_carriers; c++) {
            lane_set(values, 1, c, rx->cells[symbol * n_carriers + c].value);
        }
    }
}

static void fill_tables(stbc_opening_rx *rx)
{
    const stbc_mapper_info *carriers = rx->layout->carriers;
    const stbc_mapper_info *blocks = rx->layout->blocks;
    stbc_centre_positions(carriers->positions, carriers->n_positions,
                          (float *)rx->training.offsets);
    load_values(rx, 0, rx->layout->preamble_symbols);
    for (int symbol = 0; symbol < stbc_opening_symbols(rx->layout); symbol++) {
        int32_t *senders = (int32_t *)(rx->training.senders + symbol * rx->training.n_groups);
        for (int c = 0; c < carriers->n_carriers; c++) {
            senders[c] = rx->cells[symbol * carriers->n_carriers + c].tx;
        }
    }
    for (int position = 0, c = 0; position < blocks->n_positions; position++) {
        while (carriers->cells[c] != blocks->cells[position * blocks->n_slots]) {
            c++;
        }
        rx->first_carriers[position] = c;
    }
}

void stbc_opening_rx_init(stbc_opening_rx *rx, const stbc_layout *layout, stbc_cell *cells,
                          stbc_demodulator *demodulator, const stbc_smoother *smoother,
                          stbc_arena *arena)
{
    const int n_symbols = stbc_opening_symbols(layout);
    const int n_groups = stbc_groups(layout->carriers->n_carriers);
    const int n_rx = demodulator->n_rx;
    *rx = (stbc_opening_rx){
        .layout = layout,
        .demodulator = demodulator,
        .smoother = smoother,
        .cells = cells,
        .training = {.n_tx = layout->n_tx, .n_rx = n_rx, .n_groups = n_groups},
    };
    stbc_lane_map_init(&rx->lanes, layout->carriers, layout->prefix, arena);
    stbc_viterbi_init(&rx->viterbi, STBC_HEADER_BYTES, arena);
    STBC_ALLOC(arena, rx->training.offsets, n_groups);
    STBC_ALLOC(arena, rx->training.y, n_symbols * n_groups * n_rx);
    STBC_ALLOC(arena, rx->training.values, n_symbols * n_groups);
    STBC_ALLOC(arena, rx->training.senders, n_symbols * n_groups);
    STBC_ALLOC(arena, rx->training.weights, n_groups);
    STBC_ALLOC(arena, rx->training.phases, n_symbols);
    STBC_ALLOC(arena, rx->training.slopes, n_symbols);
    STBC_ALLOC(arena, rx->training.turns, n_symbols * n_groups);
    STBC_ALLOC(arena, rx->first_carriers, layout->blocks->n_positions);
    STBC_ALLOC(arena, rx->channel, n_groups * layout->n_tx * n_rx);
    STBC_ALLOC(arena, rx->combined, n_groups);
    STBC_ALLOC(arena, rx->noise, n_groups);
    STBC_ALLOC(arena, rx->lane_noise, n_groups);
    STBC_ALLOC(arena, rx->phases, n_symbols);
    STBC_ALLOC(arena, rx->slopes, n_symbols);
    if (!arena->failed) {
        fill_tables(rx);
    }
}

void stbc_opening_init(stbc_opening *opening, const stbc_layout *layout, int n_rx,
                       stbc_arena *arena)
{
    const int n_groups = stbc_groups(layout->blocks->n_positions);
    STBC_ALLOC(arena, opening->preamble_channel, n_groups * layout->n_tx * n_rx);
    STBC_ALLOC(arena, opening->channel, n_groups * layout->n_tx * n_rx);
    STBC_ALLOC(arena, opening->noise, n_groups);
}

void stbc_opening_copy(stbc_opening *target, const stbc_opening *source, const stbc_layout *layout,
                       int n_rx)
{
    const int n_groups = stbc_groups(layout->blocks->n_positions);
    const size_t size = sizeof(stbc_cvec) * n_groups * layout->n_tx * n_rx;
    const stbc_opening own = *target;
    *target = *source;
    target->preamble_channel = memcpy(own.preamble_channel, source->preamble_channel, size);
    target->channel = memcpy(own.channel, source->channel, size);
    target->noise = memcpy(own.noise, source->noise, sizeof(stbc_vec) * n_groups);
}

static float noise_looks(const stbc_opening_rx *rx)
{
    return 0.5F * rx->layout->preamble_symbols * rx->training.n_rx;
}

/* The trigger's windows overhang the symbols. On a strong frame, the error that this leaves in the
 * offset would leak into the empty cells, and pass for noise. */
static void sharpen_offset(const stbc_layout *layout, int n_rx, stbc_capture *capture)
{
    stbc_complex sum = 0;
    for (int rx = 0; rx < n_rx; rx++) {
        const stbc_complex own = stbc_correlate_preamble(layout, capture->samples[rx]);
        sum += stbc_power(own) > CLEAN_HALVES * CLEAN_HALVES ? own : 0;
    }
    capture->carrier_offset += stbc_offset_error(capture, sum);
}

static void demodulate_and_whiten(stbc_opening_rx *rx, stbc_capture *capture)
{
    const stbc_layout *layout = rx->layout;
    const int n_carriers = layout->carriers->n_carriers;
    float scales[STBC_MAX_RX];
    sharpen_offset(layout, rx->training.n_rx, capture);
    stbc_refine_dc(layout, rx->training.n_rx, capture);
    stbc_demodulate(rx->demodulator, capture, &rx->lanes, 0, stbc_opening_symbols(layout),
                    rx->training.y);
    STBC_CALL(stbc_training_whiten, &rx->training, layout->preamble_symbols,
              stbc_opening_symbols(layout), n_carriers, scales, rx->noise);
    STBC_CALL(stbc_lane_noise, rx->noise, n_carriers, noise_looks(rx), rx->lane_noise,
              rx->training.weights);
    for (int i = 0; i < rx->training.n_rx; i++) {
        capture->gain[i] *= scales[i];
    }
}

/* Compares the first n_symbols with rx->channel. */
static void measure_turns(stbc_opening_rx *rx, int n_symbols)
{
    for (int symbol = 0; symbol < n_symbols; symbol++) {
        stbc_alignment alignment;
        STBC_CALL(stbc_training_combine, &rx->training, symbol, rx->channel, rx->combined,
                  &alignment);
        rx->phases[symbol] = stbc_measure_phase(alignment.match[0], rx->training.phases[symbol]);
        rx->slopes[symbol] =
            stbc_measure_slope(&alignment, alignment.match[0], rx->training.slopes[symbol]);
    }
}

/* Fits a line to measured [n_measured], and puts its values in fitted [n_fitted]. Its rate, which
 * is returned, has the given variance beforehand. */
static float fit_line(const stbc_angle *measured, int n_measured, float rate_variance,
                      float *fitted, int n_fitted)
{
    const float middle = 0.5F * (n_measured - 1);
    float mean = 0;
    for (int i = 0; i < n_measured; i++) {
        mean += measured[i].value / n_measured;
    }
    float moment = 0;
    float spread = 1 / rate_variance;
    for (int i = 0; i < n_measured; i++) {
        moment += measured[i].information * (i - middle) * (measured[i].value - mean);
        spread += measured[i].information * (i - middle) * (i - middle);
    }
    const float rate = stbc_clamp(moment / spread, -2, 2);
    for (int i = 0; i < n_fitted; i++) {
        fitted[i] = mean + rate * (i - middle);
    }
    return rate;
}

/* Finds the steady turn under which the preamble's cells form a smooth channel, starting from
 * phase_rate radians per symbol, and carries it on through the header. */
static void align_preamble(stbc_opening_rx *rx, float phase_rate)
{
    stbc_training *training = &rx->training;
    const int n_known = rx->layout->preamble_symbols;
    const int n_total = stbc_opening_symbols(rx->layout);
    const int n_paths = training->n_tx * training->n_rx;
    const int n_carriers = rx->layout->carriers->n_carriers;
    for (int symbol = 0; symbol < n_total; symbol++) {
        training->phases[symbol] = phase_rate * symbol;
        training->slopes[symbol] = 0;
    }
    stbc_delay_window window = {0};
    float slope_rate = 0;
    for (int round = 0; round < MOST_PREAMBLE_ROUNDS; round++) {
        STBC_CALL(stbc_training_turn, training, 0, n_known);
        STBC_CALL(stbc_training_estimate, training, n_known, rx->channel);
        const float power =
            stbc_lanes_energy(rx->channel, training->n_groups * n_paths) / (n_carriers * n_paths);
        const float error = fmaxf((float)training->n_tx / n_known, UNALIGNED_ERROR * power);
        if (round == 0) {
            window = stbc_smoother_choose(rx->smoother, rx->channel, n_paths, error);
        }
        stbc_smoother_apply(rx->smoother, window, rx->channel, n_paths, error, rx->channel);
        measure_turns(rx, n_known);
        const float new_phase_rate =
            fit_line(rx->phases, n_known, TRIGGER_RATE_ERROR * TRIGGER_RATE_ERROR, training->phases,
                     n_total);
        const float new_slope_rate = fit_line(rx->slopes, n_known, stbc_slope_drift().rate_variance,
                                              training->slopes, n_total);
        const float change = fabsf(new_phase_rate - phase_rate) +
                             fabsf((new_slope_rate - slope_rate) * training->offsets[0][0]);
        phase_rate = new_phase_rate;
        slope_rate = new_slope_rate;
        if (change < SETTLED) {
            break;
        }
    }
}

static void decode_header(stbc_opening_rx *rx, uint8_t *bytes)
{
    const int n_carriers = rx->layout->carriers->n_carriers;
    stbc_header_llrs llrs = {0};
    for (int symbol = rx->layout->preamble_symbols; symbol < stbc_opening_symbols(rx->layout);
         symbol++) {
        stbc_alignment unused;
        STBC_CALL(stbc_training_combine, &rx->training, symbol, rx->channel, rx->combined, &unused);
        for (int c = 0; c < n_carriers; c++) {
            stbc_header_llrs_add(&llrs, &rx->cells[symbol * n_carriers + c],
                                 lane_get(rx->combined, 1, c));
        }
    }
    stbc_header_decode(&llrs, &rx->viterbi, bytes);
}

/* With the header known, each entry of the channel is heard several times, which gives each
 * symbol's turn with no need for smoothing. */
static void align_opening(stbc_opening_rx *rx, const uint8_t *header_bytes)
{
    stbc_training *training = &rx->training;
    const int n_total = stbc_opening_symbols(rx->layout);
    stbc_opening_set_header(rx->layout, header_bytes, rx->cells);
    load_values(rx, rx->layout->preamble_symbols, n_total);
    for (int round = 0; round < HEADER_ROUNDS; round++) {
        STBC_CALL(stbc_training_turn, training, 0, n_total);
        STBC_CALL(stbc_training_estimate, training, n_total, rx->channel);
        measure_turns(rx, n_total);
        fit_line(rx->slopes, n_total, stbc_slope_drift().rate_variance, training->slopes, n_total);
        for (int symbol = 0; symbol < n_total; symbol++) {
            training->phases[symbol] = rx->phases[symbol].value;
        }
    }
}

static stbc_drift follow_drift(stbc_drift drift, const stbc_angle *measured, int n)
{
    for (int i = 0; i < n; i++) {
        stbc_drift_advance(&drift, 1);
        stbc_drift_observe(&drift,
                           (stbc_angle){measured[i].value, SELF_FIT * measured[i].information});
    }
    return drift;
}

/* Averages rows [carrier groups, width] of vectors over the carriers of each block. */
static void carriers_to_blocks(const stbc_opening_rx *rx, const stbc_vec *carriers, int width,
                               stbc_vec *blocks)
{
    const stbc_mapper_info *map = rx->layout->blocks;
    const int span = stbc_block_span(rx->layout);
    if (span == 1) {
        memcpy(blocks, carriers, sizeof *blocks * rx->training.n_groups * width);
        return;
    }
    memset(blocks, 0, sizeof *blocks * stbc_groups(map->n_positions) * width);
    for (int lane = 0; lane < map->n_positions; lane++) {
        for (int c = rx->first_carriers[lane]; c < rx->first_carriers[lane] + span; c++) {
            for (int i = 0; i < width; i++) {
                blocks[lane / STBC_LANES * width + i][lane % STBC_LANES] +=
                    carriers[c / STBC_LANES * width + i][c % STBC_LANES] / span;
            }
        }
    }
}

static void export_channel(stbc_opening_rx *rx, int n_symbols, stbc_cvec *channel)
{
    STBC_CALL(stbc_training_estimate, &rx->training, n_symbols, rx->channel);
    carriers_to_blocks(rx, &rx->channel->re, 2 * rx->training.n_tx * rx->training.n_rx,
                       &channel->re);
}

static void export_opening(stbc_opening_rx *rx, stbc_opening *opening)
{
    const stbc_layout *layout = rx->layout;
    const int n_total = stbc_opening_symbols(layout);
    const int span = stbc_block_span(layout);
    STBC_CALL(stbc_training_turn, &rx->training, 0, n_total);
    export_channel(rx, layout->preamble_symbols, opening->preamble_channel);
    export_channel(rx, n_total, opening->channel);
    carriers_to_blocks(rx, rx->noise, 1, opening->noise);
    opening->n_looks = noise_looks(rx) * span;
    opening->slope = follow_drift(stbc_slope_drift(), rx->slopes, n_total);
    opening->phase = follow_drift(stbc_phase_drift(TRIGGER_RATE_ERROR), rx->phases, n_total);
    /* The demodulator takes over the steady part of the turn. */
    opening->sync.capture.carrier_offset += stbc_rate_in_carriers(layout, opening->phase.rate);
    opening->phase.value -= opening->phase.rate * (n_total - 1);
    opening->phase.rate = 0;
}

/* The header's phase is carried on from the preamble, and may be off. Tries others near it. */
static stbc_header_state search_header(stbc_opening_rx *rx, uint8_t *bytes,
                                       stbc_frame_header *header)
{
    static const float TURNS[] = {0, 0.6F, -0.6F, 1.2F, -1.2F}; /* radians, at its middle */
    const int first = rx->layout->preamble_symbols;
    const int n_total = stbc_opening_symbols(rx->layout);
    stbc_header_state state = STBC_HEADER_DAMAGED;
    for (int i = 0; i < STBC_COUNT(TURNS) && state == STBC_HEADER_DAMAGED; i++) {
        const float rate = i ? (TURNS[i] - TURNS[i - 1]) / (0.5F * n_total) : 0;
        for (int symbol = first; symbol < n_total; symbol++) {
            rx->training.phases[symbol] += rate * (symbol - 0.5F * (first - 1));
        }
        STBC_CALL(stbc_training_turn, &rx->training, first, n_total);
        decode_header(rx, bytes);
        state = stbc_header_unpack(bytes, header);
    }
    return state;
}

stbc_header_state stbc_opening_receive(stbc_opening_rx *rx, stbc_opening *opening)
{
    uint8_t bytes[STBC_HEADER_BYTES];
    demodulate_and_whiten(rx, &opening->sync.capture);
    /* Alignment pulls in only about half a turn over the preamble. On a long one the trigger's
     * error may be more, so a failure is tried again from either side. */
    const int n_known = rx->layout->preamble_symbols;
    const float first_rates[] = {0, 0.75F * STBC_TURN / n_known, -0.75F * STBC_TURN / n_known};
    const int n_tries = first_rates[1] < 3 * TRIGGER_RATE_ERROR ? STBC_COUNT(first_rates) : 1;
    stbc_header_state state = STBC_HEADER_DAMAGED;
    for (int i = 0; i < n_tries && state == STBC_HEADER_DAMAGED; i++) {
        align_preamble(rx, first_rates[i]);
        state = search_header(rx, bytes, &opening->header);
    }
    if (state == STBC_HEADER_BURST) {
        opening->stretch_length = stbc_header_stretch_length(bytes);
    }
    if (state == STBC_HEADER_VALID || state == STBC_HEADER_BURST) {
        opening->version = stbc_header_version(bytes);
        align_opening(rx, bytes);
        export_opening(rx, opening);
    }
    return state;
}

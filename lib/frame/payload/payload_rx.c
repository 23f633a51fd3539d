/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "frame/payload/payload_rx.h"

#include "base/error.h"
#include "estimate/track/time_smoother.h"
#include "frame/payload/erasure.h"

#include <float.h>

static stbc_grid largest_grid(const stbc_layout *layout, int n_rx, stbc_arena *arena)
{
    const stbc_mapper_info *map = layout->blocks;
    const stbc_link uncoded = {.n_slots = map->n_slots, .n_tx = layout->n_tx, .n_rx = n_rx};
    stbc_grid grid = {
        .link = layout->code ? stbc_link_make(layout->code, STBC_BPSK, n_rx) : uncoded,
        .n_lanes = map->n_positions,
        .n_groups = stbc_groups(map->n_positions),
        .n_rows = stbc_max_rows(layout),
        .symbols_per_row = map->symbols_per_row,
    };
    stbc_vec *offsets;
    STBC_ALLOC(arena, offsets, grid.n_groups);
    STBC_ALLOC(arena, grid.y, (size_t)grid.n_rows * grid.n_groups * map->n_slots * n_rx);
    if (offsets) {
        stbc_grid_offsets(map->positions, map->n_positions, offsets);
    }
    grid.offsets = offsets;
    return grid;
}

bool stbc_payload_rx_init(stbc_payload_rx *rx, const stbc_layout *layout,
                          stbc_demodulator *demodulator, bool keep_symbols, stbc_arena *arena,
                          stbc_error *error)
{
    const stbc_mapper_info *map = layout->blocks;
    const int n_paths = layout->n_tx * demodulator->n_rx;
    stbc_payload *payload = &rx->payload;
    rx->demodulator = demodulator;
    payload->layout = layout;
    payload->smoother = &rx->smoother;
    payload->grid = largest_grid(layout, demodulator->n_rx, arena);
    stbc_lane_map_init(&rx->lanes, map, layout->prefix, arena);
    stbc_smoother_init(&rx->smoother, map->positions, map->n_positions, stbc_max_delay(layout),
                       arena);
    stbc_bit_decoder_init(&payload->decoder, layout, arena);
    STBC_ALLOC(arena, rx->row_energies, payload->grid.n_rows);
    STBC_ALLOC(arena, rx->smoothed, payload->grid.n_groups * n_paths);
    STBC_ALLOC(arena, rx->channel, map->n_positions * n_paths);
    if (layout->code) {
        stbc_tracker_init(&payload->tracker, &payload->grid, stbc_max_bit_vectors(layout),
                          &rx->smoother, keep_symbols, arena);
    }
    if (layout->code && keep_symbols) {
        STBC_ALLOC(arena, rx->symbols,
                   (size_t)payload->grid.n_rows * map->n_positions * layout->labels_per_block);
    }
    if (arena->failed) {
        stbc_fail_memory(error);
        return false;
    }
    rx->largest = payload->grid;
    if (layout->codebook) {
        rx->grassmann = stbc_grassmann_payload_create(payload, error);
    }
    return layout->code || rx->grassmann;
}

void stbc_payload_rx_release(stbc_payload_rx *rx)
{
    stbc_blind_payload_destroy(rx->blind);
    stbc_grassmann_payload_destroy(rx->grassmann);
}

stbc_status stbc_payload_rx_choose(stbc_payload_rx *rx, stbc_receiver receiver, stbc_error *error)
{
    if (!stbc_check_int("receiver", receiver, STBC_SEMIBLIND, STBC_TRAINED, error)) {
        return STBC_INVALID;
    }
    if (receiver == STBC_BLIND && !rx->blind && !rx->grassmann) {
        stbc_error cause = {0};
        rx->payload.grid = rx->largest;
        rx->blind = stbc_blind_payload_create(&rx->payload, &cause);
        if (!rx->blind) {
            return stbc_fail(error, cause.status, "%s", cause.message);
        }
    }
    rx->receiver = receiver;
    return STBC_OK;
}

void stbc_payload_rx_demodulate(stbc_payload_rx *rx, const stbc_opening *opening)
{
    stbc_payload *payload = &rx->payload;
    payload->opening = opening;
    payload->grid.link.modulation = opening->header.modulation;
    payload->grid.n_rows = stbc_payload_rows(payload->layout, &opening->header);
    stbc_demodulate(rx->demodulator, &opening->sync.capture, &rx->lanes,
                    stbc_opening_symbols(payload->layout), payload->grid.n_rows, payload->grid.y);
}

static bool decode(stbc_payload_rx *rx)
{
    if (rx->grassmann) {
        return stbc_grassmann_payload_decode(rx->grassmann, &rx->payload);
    }
    switch (rx->receiver) {
    case STBC_BLIND:
        return stbc_blind_payload_decode(rx->blind, &rx->payload);
    case STBC_TRAINED:
        return stbc_payload_trained(&rx->payload);
    default:
        return stbc_payload_semiblind(&rx->payload);
    }
}

static bool decode_without_bursts(stbc_payload_rx *rx)
{
    return rx->payload.opening->header.fec != STBC_FEC_NONE &&
           stbc_erase_bursts(&rx->payload.grid, rx->row_energies) && decode(rx);
}

/* channel and noise are on the grid's scale. */
static void report_channel(stbc_payload_rx *rx, const stbc_cvec *channel, float noise,
                           stbc_frame *frame)
{
    const stbc_layout *layout = rx->payload.layout;
    const stbc_grid *grid = &rx->payload.grid;
    const int n_paths = frame->n_tx * frame->n_rx;
    const float transform_gain = layout->fft_size / sqrtf(layout->carriers->n_carriers);
    for (int antenna = 0; antenna < frame->n_rx; antenna++) {
        const float gain = rx->payload.opening->sync.capture.gain[antenna] * transform_gain;
        const float scale = gain > 0 ? 1 / gain : 0;
        for (int path = antenna; path < n_paths; path += frame->n_rx) {
            for (int lane = 0; lane < grid->n_lanes; lane++) {
                const stbc_complex entry = scale * lane_get(channel + path, n_paths, lane);
                rx->channel[lane * n_paths + path] = isfinite(stbc_power(entry)) ? entry : 0;
            }
        }
    }
    const float energy = stbc_lanes_energy(channel, grid->n_groups * n_paths);
    const float snr = energy / ((float)grid->n_lanes * n_paths * noise);
    frame->snr_db = 10 * log10f(stbc_clamp(snr, FLT_MIN, FLT_MAX));
    frame->channel = rx->channel;
}

static void report_symbols(stbc_payload_rx *rx, stbc_frame *frame)
{
    const stbc_grid *grid = &rx->payload.grid;
    const int n_parts = grid->link.n_parts;
    float *parts = (float *)rx->symbols;
    for (size_t row = 0; row < (size_t)grid->n_rows; row++) {
        for (int lane = 0; lane < grid->n_lanes; lane++) {
            const stbc_vec *z =
                rx->payload.tracker.z + (row * grid->n_groups + lane / STBC_LANES) * n_parts;
            for (int p = 0; p < n_parts; p++) {
                const float part = z[p][lane % STBC_LANES];
                *parts++ = isfinite(part) ? part : 0;
            }
        }
    }
    frame->symbols = rx->symbols;
    frame->n_symbols = (size_t)grid->n_rows * grid->n_lanes * n_parts / 2;
}

static void report_tracker(stbc_payload_rx *rx, stbc_frame *frame)
{
    const stbc_tracker *tracker = &rx->payload.tracker;
    /* The FEC can carry a frame through junk that leaves these meaningless. */
    const float rate = isfinite(tracker->phase.rate) ? tracker->phase.rate : 0;
    frame->evm = isfinite(tracker->evm) ? tracker->evm : 1;
    frame->carrier_offset += stbc_rate_in_carriers(rx->payload.layout, rate);
    report_channel(rx, tracker->channel, tracker->noise, frame);
    if (rx->symbols) {
        report_symbols(rx, frame);
    }
}

/* A Grassmann payload needs no channel, so the one reported is the opening's. */
static void report_opening(stbc_payload_rx *rx, stbc_frame *frame)
{
    const stbc_layout *layout = rx->payload.layout;
    const stbc_cvec *raw = rx->payload.opening->channel;
    const int n_paths = frame->n_tx * frame->n_rx;
    const float error =
        (float)layout->n_tx / (stbc_opening_symbols(layout) * layout->blocks->n_slots);
    const stbc_delay_window window = stbc_smoother_choose(&rx->smoother, raw, n_paths, error);
    stbc_smoother_apply(&rx->smoother, window, raw, n_paths, error, rx->smoothed);
    report_channel(rx, rx->smoothed, 1, frame);
}

bool stbc_payload_receive(stbc_payload_rx *rx, const stbc_opening *opening, stbc_frame *frame)
{
    const stbc_layout *layout = rx->payload.layout;
    stbc_payload_rx_demodulate(rx, opening);
    if (!decode(rx) && !decode_without_bursts(rx)) {
        return false;
    }
    *frame = (stbc_frame){
        .header = opening->header,
        .payload = rx->payload.decoder.bytes,
        .carrier_offset = (float)opening->sync.capture.carrier_offset,
        .n_tx = layout->n_tx,
        .n_rx = rx->demodulator->n_rx,
        .n_positions = layout->blocks->n_positions,
        .positions = layout->blocks->positions,
    };
    if (rx->grassmann) {
        report_opening(rx, frame);
    } else {
        report_tracker(rx, frame);
    }
    return true;
}

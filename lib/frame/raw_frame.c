/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "frame/raw_frame.h"

#include "base/error.h"
#include "frame/dither.h"

#include <string.h>

static stbc_grid largest_grid(const stbc_layout *layout, int n_rx, stbc_arena *arena)
{
    const stbc_mapper_info *map = layout->blocks;
    const stbc_link uncoded = {.n_slots = map->n_slots, .n_tx = layout->n_tx, .n_rx = n_rx};
    const int n_groups = stbc_groups(map->n_positions);
    float *positions = NULL;
    if (STBC_ALLOC(arena, positions, n_groups * STBC_LANES)) {
        stbc_centre_positions(map->positions, map->n_positions, positions);
    }
    return (stbc_grid){
        .link = layout->code ? stbc_link_make(layout->code, STBC_BPSK, n_rx) : uncoded,
        .n_lanes = map->n_positions,
        .n_groups = n_groups,
        .n_rows = stbc_max_rows(layout),
        .symbols_per_row = map->symbols_per_row,
        .positions = positions,
    };
}

bool stbc_reception_init(stbc_reception *reception, const stbc_waveform *waveform, int n_rx,
                         stbc_error *error)
{
    stbc_layout *layout = &reception->layout;
    stbc_arena *arena = &reception->arena;
    if (!stbc_check_int("n_rx", n_rx, 1, STBC_MAX_RX, error) ||
        !stbc_layout_init(layout, waveform, error)) {
        return false;
    }
    reception->n_rx = n_rx;
    reception->largest = largest_grid(layout, n_rx, arena);
    stbc_lane_map_init(&reception->lanes, layout->blocks, layout->prefix, arena);
    stbc_smoother_init(&reception->smoother, layout->blocks->positions, layout->blocks->n_positions,
                       stbc_max_delay(layout), arena);
    reception->carrier_smoother = reception->smoother;
    if (layout->carriers->n_positions != layout->blocks->n_positions) {
        stbc_smoother_init(&reception->carrier_smoother, layout->carriers->positions,
                           layout->carriers->n_positions, stbc_max_delay(layout), arena);
    }
    return stbc_arena_check(arena, error);
}

void stbc_reception_release(stbc_reception *reception)
{
    stbc_layout_release(&reception->layout);
    stbc_arena_free(&reception->arena);
}

stbc_grid stbc_reception_grid(const stbc_reception *reception, stbc_arena *arena)
{
    stbc_grid grid = reception->largest;
    STBC_ALLOC(arena, grid.y, stbc_grid_size(&grid));
    return grid;
}

void stbc_raw_frame_init(stbc_raw_frame *frame, const stbc_reception *reception, stbc_arena *arena)
{
    frame->reception = reception;
    frame->grid = stbc_reception_grid(reception, arena);
    stbc_opening_init(&frame->opening, &reception->layout, reception->n_rx, arena);
}

void stbc_raw_frame_demodulate(stbc_raw_frame *frame, stbc_demodulator *demodulator)
{
    const stbc_layout *layout = &frame->reception->layout;
    stbc_capture *capture = &frame->opening.sync.capture;
    frame->grid.link.modulation = frame->opening.header.modulation;
    frame->grid.n_rows = stbc_payload_rows(layout, &frame->opening.header);
    stbc_demodulate(demodulator, capture, &frame->reception->lanes, stbc_opening_symbols(layout),
                    frame->grid.n_rows, frame->grid.y);
    if (layout->codebook && frame->opening.version >= STBC_FIRST_DITHERED_VERSION) {
        stbc_undo_dither(layout, &frame->grid);
    }
    memset(capture->samples, 0, sizeof capture->samples);
}

float stbc_snr_margin(const stbc_reception *reception, const stbc_opening *opening)
{
    const stbc_layout *layout = &reception->layout;
    const stbc_grid *grid = &reception->largest;
    const int n_paths = stbc_count_paths(grid->link);
    /* A codeword counts as a symbol in each slot. */
    const int n_symbols = layout->code ? layout->labels_per_block : grid->link.n_slots;
    const float gain = (float)grid->link.n_slots / (float)(n_symbols * layout->n_tx);
    float nats = 0;
    for (int group = 0; group < grid->n_groups; group++) {
        stbc_vec power = vec_splat(-stbc_opening_error(layout) * n_paths);
        for (int path = 0; path < n_paths; path++) {
            power += cvec_power(opening->channel[group * n_paths + path]);
        }
        nats += vec_sum(vec_logarithm(1 + gain * vec_max(power, vec_splat(0))));
    }
    const float n_cells =
        (float)stbc_payload_rows(layout, &opening->header) * grid->n_lanes * n_symbols;
    const float bits = 8.0F * (opening->header.n_bytes + STBC_CRC_BYTES) / n_cells;
    return expm1f(nats / grid->n_lanes) / expm1f(bits * (float)M_LN2);
}

/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "frame/ideal_rx.h"

#include "base/error.h"
#include "frame/payload/payload_rx.h"

#include <stdlib.h>

struct stbc_ideal_rx {
    stbc_arena arena;
    stbc_layout layout;
    stbc_demodulator demodulator;
    stbc_payload_rx payload_rx;
    stbc_opening opening;
};

static bool init_parts(stbc_ideal_rx *rx, int n_rx, stbc_error *error)
{
    const stbc_layout *layout = &rx->layout;
    if (!layout->code) {
        stbc_fail(error, STBC_INVALID,
                  "a Grassmann code has no receiver that is given the channel");
        return false;
    }
    stbc_demodulator_init(&rx->demodulator, layout->fft_size, layout->prefix, n_rx, &rx->arena);
    stbc_opening_init(&rx->opening, layout, n_rx, &rx->arena);
    return stbc_payload_rx_init(&rx->payload_rx, layout, &rx->demodulator, false, &rx->arena,
                                error);
}

stbc_ideal_rx *stbc_ideal_rx_create(const stbc_waveform *waveform, int n_rx, stbc_error *error)
{
    stbc_ideal_rx *rx = calloc(1, sizeof *rx);
    if (!rx) {
        stbc_fail_memory(error);
        return NULL;
    }
    if (!stbc_check_int("n_rx", n_rx, 1, STBC_MAX_RX, error) ||
        !stbc_layout_init(&rx->layout, waveform, error) || !init_parts(rx, n_rx, error)) {
        stbc_ideal_rx_destroy(rx);
        return NULL;
    }
    return rx;
}

void stbc_ideal_rx_destroy(stbc_ideal_rx *rx)
{
    if (rx) {
        stbc_payload_rx_release(&rx->payload_rx);
        stbc_demodulator_release(&rx->demodulator);
        stbc_layout_release(&rx->layout);
        stbc_arena_free(&rx->arena);
        free(rx);
    }
}

const stbc_mapper_info *stbc_ideal_rx_map(const stbc_ideal_rx *rx)
{
    return rx->layout.blocks;
}

/* Writes the opening that a perfect receiver would have found. */
static void load_truth(stbc_ideal_rx *rx, const stbc_ideal_input *input)
{
    const stbc_layout *layout = &rx->layout;
    const stbc_mapper_info *map = layout->blocks;
    const int n_paths = layout->n_tx * rx->demodulator.n_rx;
    rx->opening.header = input->header;
    for (int antenna = 0; antenna < rx->demodulator.n_rx; antenna++) {
        rx->opening.sync.capture.samples[antenna] = input->antennas[antenna] + input->middle_delay;
        rx->opening.sync.capture.gain[antenna] =
            sqrtf(layout->carriers->n_carriers) / layout->fft_size;
    }
    for (int lane = 0; lane < map->n_positions; lane++) {
        const stbc_complex centring =
            stbc_phasor(STBC_TURN * map->positions[lane] * input->middle_delay / layout->fft_size);
        for (int path = 0; path < n_paths; path++) {
            lane_set(rx->opening.channel + path, n_paths, lane,
                     input->channel[lane * n_paths + path] * centring);
        }
        rx->opening.noise[lane / STBC_LANES][lane % STBC_LANES] =
            input->noise_power * layout->carriers->n_carriers / layout->fft_size;
    }
}

bool stbc_ideal_rx_decode(stbc_ideal_rx *rx, const stbc_ideal_input *input, const uint8_t **payload)
{
    stbc_payload *state = &rx->payload_rx.payload;
    const stbc_grid *grid = &state->grid;
    const stbc_tracker *buffers = &state->tracker;
    load_truth(rx, input);
    stbc_payload_rx_demodulate(&rx->payload_rx, &rx->opening);
    STBC_CALL(stbc_filter_design, grid->link, rx->opening.channel, rx->opening.noise,
              grid->n_groups, buffers->filters);
    const int n_llrs = grid->link.n_parts / 2 * stbc_modulation_bits(grid->link.modulation);
    for (size_t block = 0; block < (size_t)grid->n_rows * grid->n_groups; block++) {
        const int group = block % grid->n_groups;
        stbc_vec z[STBC_MAX_PARTS];
        STBC_CALL(stbc_equalize, grid->link, grid->y + block * grid->link.n_slots * grid->link.n_rx,
                  rx->opening.channel + group * grid->link.n_tx * grid->link.n_rx,
                  buffers->filters + group * stbc_filter_size(grid->link), z,
                  buffers->llrs + block * n_llrs);
    }
    *payload = state->decoder.bytes;
    return stbc_payload_check(state);
}

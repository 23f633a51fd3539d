/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "sim/ideal_rx.h"

#include "base/error.h"
#include "frame/score/entrant.h"

#include <stdlib.h>

/* So many samples behind the noise that the payload's own add nothing. */
static const float ENDLESS_LOOKS = 1e12F;

struct stbc_ideal_rx {
    stbc_arena arena;
    stbc_reception reception;
    stbc_demodulator demodulator;
    stbc_raw_frame frame;
    stbc_entrant entrant;
    stbc_bit_encoder encoder;
};

static bool init_parts(stbc_ideal_rx *rx, stbc_error *error)
{
    const stbc_layout *layout = &rx->reception.layout;
    if (!layout->code) {
        stbc_fail(error, STBC_INVALID,
                  "a Grassmann code has no receiver that is given the channel");
        return false;
    }
    stbc_demodulator_init(&rx->demodulator, layout->fft_size, layout->prefix, rx->reception.n_rx,
                          &rx->arena);
    stbc_raw_frame_init(&rx->frame, &rx->reception, &rx->arena);
    stbc_bit_encoder_init(&rx->encoder, layout, &rx->arena);
    stbc_entrant_init(&rx->entrant, &rx->reception, &rx->arena);
    rx->entrant.decoder.receiver.kind = &stbc_receiver_true;
    return stbc_arena_check(&rx->arena, error);
}

stbc_ideal_rx *stbc_ideal_rx_create(const stbc_waveform *waveform, int n_rx, stbc_error *error)
{
    stbc_ideal_rx *rx = calloc(1, sizeof *rx);
    if (!rx) {
        stbc_fail_memory(error);
        return NULL;
    }
    if (!stbc_reception_init(&rx->reception, waveform, n_rx, error) || !init_parts(rx, error)) {
        stbc_ideal_rx_destroy(rx);
        return NULL;
    }
    return rx;
}

void stbc_ideal_rx_destroy(stbc_ideal_rx *rx)
{
    if (rx) {
        stbc_reception_release(&rx->reception);
        stbc_arena_free(&rx->arena);
        free(rx);
    }
}

const stbc_mapper_info *stbc_ideal_rx_map(const stbc_ideal_rx *rx)
{
    return rx->reception.layout.blocks;
}

/* Writes the opening that a perfect receiver would have found. */
static void load_truth(stbc_ideal_rx *rx, const stbc_ideal_input *input)
{
    const stbc_layout *layout = &rx->reception.layout;
    stbc_opening *opening = &rx->frame.opening;
    const stbc_mapper_info *map = layout->blocks;
    const int n_paths = layout->n_tx * rx->demodulator.n_rx;
    opening->header = input->header;
    opening->n_looks = ENDLESS_LOOKS;
    opening->phase = opening->slope = stbc_fixed_drift(0, 0);
    for (int antenna = 0; antenna < rx->demodulator.n_rx; antenna++) {
        opening->sync.capture.samples[antenna] = input->antennas[antenna] + input->middle_delay;
        opening->sync.capture.gain[antenna] =
            sqrtf(layout->carriers->n_carriers) / layout->fft_size;
    }
    for (int lane = 0; lane < map->n_positions; lane++) {
        const stbc_complex centring =
            stbc_phasor(STBC_TURN * map->positions[lane] * input->middle_delay / layout->fft_size);
        for (int path = 0; path < n_paths; path++) {
            lane_set(opening->channel + path, n_paths, lane,
                     input->channel[lane * n_paths + path] * centring);
        }
        opening->noise[lane / STBC_LANES][lane % STBC_LANES] =
            input->noise_power * layout->carriers->n_carriers / layout->fft_size;
    }
}

stbc_score stbc_ideal_rx_score(stbc_ideal_rx *rx, const stbc_ideal_input *input)
{
    load_truth(rx, input);
    stbc_raw_frame_demodulate(&rx->frame, &rx->demodulator);
    stbc_entrant_decode(&rx->entrant, &rx->frame);
    stbc_bit_encoder_load(&rx->encoder, &input->header, input->payload);
    return stbc_entrant_score(&rx->entrant, &rx->encoder).errors;
}

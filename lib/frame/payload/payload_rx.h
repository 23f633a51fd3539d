/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Receives a payload whose opening is known: demodulates it, runs the chosen receiver, and
 * describes the frame. */
#ifndef STBC_FRAME_PAYLOAD_PAYLOAD_RX_H
#define STBC_FRAME_PAYLOAD_PAYLOAD_RX_H

#include "frame/payload/blind_payload.h"
#include "frame/payload/grassmann_payload.h"

typedef struct {
    stbc_payload payload;
    stbc_grid largest;
    stbc_demodulator *demodulator;
    stbc_lane_map lanes;
    stbc_smoother smoother;
    stbc_receiver receiver;
    stbc_blind_payload *blind;         /* made when it is first chosen */
    stbc_grassmann_payload *grassmann; /* with a codebook */
    float *row_energies;               /* [n_rows] */
    stbc_cvec *smoothed;               /* [n_groups, n_tx, n_rx] */
    stbc_complex *channel;             /* as reported */
    stbc_complex *symbols;             /* as reported, or NULL */
} stbc_payload_rx;

/* rx starts as all zeros, and needs stbc_payload_rx_release() even after a failure. */
bool stbc_payload_rx_init(stbc_payload_rx *rx, const stbc_layout *layout,
                          stbc_demodulator *demodulator, bool keep_symbols, stbc_arena *arena,
                          stbc_error *error);

void stbc_payload_rx_release(stbc_payload_rx *rx);

stbc_status stbc_payload_rx_choose(stbc_payload_rx *rx, stbc_receiver receiver, stbc_error *error);

/* Fills rx->payload.grid. */
void stbc_payload_rx_demodulate(stbc_payload_rx *rx, const stbc_opening *opening);

/* Returns whether the CRC holds, and if so fills all of the frame but its place in the stream. */
bool stbc_payload_receive(stbc_payload_rx *rx, const stbc_opening *opening, stbc_frame *frame);

/* How far from zero a smoother should look for delays, in cycles per carrier. The margin beyond the
 * prefix allows for filters that ring, and for timing that is a little off. */
static inline float stbc_max_delay(const stbc_layout *layout)
{
    return 0.5F * layout->prefix / layout->fft_size + 3.0F / 64;
}

#endif

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The yardstick for the real receivers: the same detector and decoder, told the frame's header,
 * timing, noise and channel. It serves linear codes on a static channel with no carrier offset. */
#ifndef STBC_SIM_IDEAL_RX_H
#define STBC_SIM_IDEAL_RX_H

#include <stbc/experiment.h>

typedef struct stbc_ideal_rx stbc_ideal_rx;

typedef struct {
    stbc_frame_header header;
    const uint8_t *payload;              /* to score against */
    const stbc_complex *const *antennas; /* [n_rx], from the frame's first sample */
    const stbc_complex *channel; /* [n_positions, n_tx, n_rx], the transmit level included */
    int middle_delay;            /* samples: the middle of the channel's delays */
    float noise_power;           /* per sample */
} stbc_ideal_input;

stbc_ideal_rx *stbc_ideal_rx_create(const stbc_waveform *waveform, int n_rx, stbc_error *error);

void stbc_ideal_rx_destroy(stbc_ideal_rx *rx);

/* The positions at which it needs the channel. */
const stbc_mapper_info *stbc_ideal_rx_map(const stbc_ideal_rx *rx);

/* Reads the frame's samples and up to middle_delay more. */
stbc_score stbc_ideal_rx_score(stbc_ideal_rx *rx, const stbc_ideal_input *input);

#endif

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* From a payload to the labels of its symbols: CRC, scrambling, FEC and interleaving. */
#ifndef STBC_FRAME_BITS_BIT_ENCODER_H
#define STBC_FRAME_BITS_BIT_ENCODER_H

#include "frame/bits/interleaver.h"

typedef struct {
    const stbc_layout *layout;
    stbc_interleaver interleaver;
    uint8_t bytes[STBC_MAX_MESSAGE];
    uint8_t *coded; /* a bit per byte */
    uint8_t *air;   /* the same, in the interleaver's order */
} stbc_bit_encoder;

/* Failure shows in the arena. */
void stbc_bit_encoder_init(stbc_bit_encoder *encoder, const stbc_layout *layout, stbc_arena *arena);

void stbc_bit_encoder_load(stbc_bit_encoder *encoder, const stbc_frame_header *header,
                           const uint8_t *payload);

/* One row of the loaded payload: labels [n_positions rounded up to groups, labels_per_block]. */
void stbc_bit_encoder_labels(const stbc_bit_encoder *encoder, int row, int32_t *labels);

#endif

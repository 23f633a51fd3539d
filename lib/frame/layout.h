/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The sizes of a frame's parts, for one waveform. Transmitter and receiver share them. */
#ifndef STBC_FRAME_LAYOUT_H
#define STBC_FRAME_LAYOUT_H

#include "math/scalar.h"

#include <stbc/frame.h>

enum {
    STBC_CRC_BYTES = 4,
    STBC_MAX_FRAME_SAMPLES = 1 << 22,
    STBC_MAX_MESSAGE = STBC_MAX_PAYLOAD + STBC_CRC_BYTES, /* bytes that a codec takes */
};

/* Just under 1, so that rounding cannot take a scaled peak over it. */
#define STBC_FULL_SCALE 0.9999F

typedef struct {
    stbc_code *code; /* one of these two is NULL */
    struct stbc_codebook *codebook;
    int n_tx;
    int fft_size;
    int prefix;
    int symbol_length;
    int preamble_symbols;
    int header_symbols;
    stbc_mapper *carrier_mapper;
    stbc_mapper *block_mapper;
    const stbc_mapper_info *carriers;   /* a position per carrier, for the preamble and header */
    const stbc_mapper_info *blocks;     /* for the payload */
    int labels_per_block;               /* symbols of a linear code, or one codeword's index */
    int codeword_bits;                  /* 0 for a linear code */
    uint8_t sequence[STBC_MAX_MESSAGE]; /* the pseudo-random bits that all parts draw on */
} stbc_layout;

/* layout starts as all zeros, and needs stbc_layout_release() even after a failure. */
bool stbc_layout_init(stbc_layout *layout, const stbc_waveform *waveform, stbc_error *error);

void stbc_layout_release(stbc_layout *layout);

/* The preamble and the header. */
static inline int stbc_opening_symbols(const stbc_layout *layout)
{
    return layout->preamble_symbols + layout->header_symbols;
}

/* A carrier offset, from radians per OFDM symbol. */
static inline float stbc_rate_in_carriers(const stbc_layout *layout, float rate)
{
    return rate / STBC_TURN * layout->fft_size / layout->symbol_length;
}

/* How far from zero a smoother should look for delays, in cycles per carrier. The margin beyond the
 * prefix allows for filters that ring, and for timing that is a little off. */
static inline float stbc_max_delay(const stbc_layout *layout)
{
    return 0.5F * layout->prefix / layout->fft_size + 3.0F / 64;
}

/* The adjacent carriers that a block spans. */
static inline int stbc_block_span(const stbc_layout *layout)
{
    return layout->blocks->n_slots / layout->blocks->symbols_per_row;
}

/* Bit i of the sequence, which repeats. */
static inline int stbc_sequence_bit(const stbc_layout *layout, size_t i)
{
    return layout->sequence[i % 32767 / 8] >> (7 - i % 32767 % 8) & 1;
}

/* Scrambles bytes [n], or undoes that. */
static inline void stbc_scramble(const stbc_layout *layout, uint8_t *restrict bytes, size_t n)
{
    for (size_t i = 0; i < n; i++) {
        bytes[i] ^= layout->sequence[i];
    }
}

int stbc_label_bits(const stbc_layout *layout, stbc_modulation modulation);

/* Bits of payload and CRC after coding. */
size_t stbc_sent_bits(const stbc_frame_header *header);

int stbc_payload_rows(const stbc_layout *layout, const stbc_frame_header *header);

/* Samples per antenna, or 0 if the waveform cannot carry a frame with this header. */
size_t stbc_frame_samples(const stbc_layout *layout, const stbc_frame_header *header,
                          stbc_error *error);

/* Bounds over all the frames that the waveform can carry. */
int stbc_max_rows(const stbc_layout *layout);

size_t stbc_max_frame_samples(const stbc_layout *layout);

/* Counting unused lanes, eight bits to a vector. */
size_t stbc_max_bit_vectors(const stbc_layout *layout);

#endif

/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "frame/bits/bit_encoder.h"

#include "fec/codec.h"
#include "math/vec.h"

#include <string.h>
#include <zlib.h>

void stbc_bit_encoder_init(stbc_bit_encoder *encoder, const stbc_layout *layout, stbc_arena *arena)
{
    encoder->layout = layout;
    stbc_interleaver_init(&encoder->interleaver, layout, arena);
    STBC_ALLOC(arena, encoder->coded, stbc_most_sent_bits(sizeof encoder->bytes));
    STBC_ALLOC(arena, encoder->air, stbc_max_bit_vectors(layout) * STBC_LANES);
}

static void add_crc_and_scramble(stbc_bit_encoder *encoder, const uint8_t *payload, size_t n_bytes)
{
    const uint32_t crc = crc32(0, payload, n_bytes);
    memcpy(encoder->bytes, payload, n_bytes);
    for (int i = 0; i < STBC_CRC_BYTES; i++) {
        encoder->bytes[n_bytes + i] = crc >> 8 * i & 0xff;
    }
    stbc_scramble(encoder->layout, encoder->bytes, n_bytes + STBC_CRC_BYTES);
}

void stbc_bit_encoder_load(stbc_bit_encoder *encoder, const stbc_frame_header *header,
                           const uint8_t *payload)
{
    const stbc_interleaver *interleaver = &encoder->interleaver;
    stbc_interleaver_prepare(&encoder->interleaver, encoder->layout, header);
    add_crc_and_scramble(encoder, payload, header->n_bytes);
    const size_t n_sent = interleaver->n_sent;
    const uint32_t *places = interleaver->places;
    uint8_t *coded = encoder->coded;
    uint8_t *air = encoder->air;
    const stbc_codec *codec = stbc_codec_of(header->fec);
    codec->encode(codec, encoder->bytes, header->n_bytes + STBC_CRC_BYTES, coded);
#pragma GCC unroll 4
    for (size_t i = 0; i < n_sent; i++) {
        air[places[i]] = coded[i];
    }
    for (size_t i = n_sent; i < interleaver->n_places; i++) {
        air[places[i]] = stbc_sequence_bit(encoder->layout, i - n_sent);
    }
}

typedef uint8_t bit_vec __attribute__((vector_size(STBC_LANES), aligned(1), may_alias));

void stbc_bit_encoder_labels(const stbc_bit_encoder *encoder, int row, int32_t *labels)
{
    const stbc_layout *layout = encoder->layout;
    const int n_groups = stbc_groups(layout->blocks->n_positions);
    const int n_labels = layout->labels_per_block;
    const int n_bits = stbc_label_bits(layout, encoder->interleaver.header.modulation);
    const bit_vec *bits =
        (const bit_vec *)encoder->air + (size_t)row * n_groups * n_labels * n_bits;
    for (int group = 0; group < n_groups; group++, labels += STBC_LANES * n_labels) {
        for (int k = 0; k < n_labels; k++) {
            stbc_ivec found = {0};
            for (int bit = 0; bit < n_bits; bit++) {
                found = found << 1 | __builtin_convertvector(*bits++, stbc_ivec);
            }
            for (int lane = 0; lane < STBC_LANES; lane++) {
                labels[lane * n_labels + k] = found[lane];
            }
        }
    }
}

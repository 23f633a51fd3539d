/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "frame/bits/bit_decoder.h"

#include <zlib.h>

void stbc_bit_decoder_init(stbc_bit_decoder *decoder, const stbc_layout *layout, stbc_arena *arena)
{
    decoder->layout = layout;
    stbc_interleaver_init(&decoder->interleaver, layout, arena);
    stbc_viterbi_init(&decoder->viterbi, sizeof decoder->bytes, arena);
    STBC_ALLOC(arena, decoder->air, stbc_max_bit_vectors(layout) * STBC_LANES + 1);
    STBC_ALLOC(arena, decoder->soft, stbc_coded_bits(sizeof decoder->bytes));
}

static void take_signs(stbc_bit_decoder *decoder, const float *llrs)
{
    const uint32_t *places = decoder->interleaver.places;
    for (size_t i = 0; i < decoder->interleaver.n_coded / 8; i++) {
        unsigned byte = 0;
        for (int bit = 0; bit < 8; bit++) {
            byte = byte << 1 | (llrs[*places++] < 0);
        }
        decoder->bytes[i] = byte;
    }
}

static void correct_errors(stbc_bit_decoder *decoder, const stbc_vec *llrs)
{
    const stbc_interleaver *interleaver = &decoder->interleaver;
    const size_t n_coded = interleaver->n_coded;
    const size_t n_used = interleaver->n_places - n_coded + stbc_sent_bits(&interleaver->header);
    const uint32_t *places = interleaver->places;
    int8_t *air = decoder->air;
    int8_t *soft = decoder->soft;
    STBC_CALL(stbc_quantize_llrs, llrs, interleaver->n_air / STBC_LANES, n_used, air);
    air[interleaver->n_air] = 0;
#pragma GCC unroll 4
    for (size_t i = 0; i < n_coded; i++) {
        soft[i] = air[places[i]];
    }
    stbc_viterbi_decode(&decoder->viterbi, soft, interleaver->header.n_bytes + STBC_CRC_BYTES,
                        decoder->bytes);
}

bool stbc_bit_decoder_decode(stbc_bit_decoder *decoder, const stbc_frame_header *header,
                             const stbc_vec *llrs)
{
    stbc_interleaver_prepare(&decoder->interleaver, decoder->layout, header);
    if (header->fec == STBC_FEC_NONE) {
        take_signs(decoder, (const float *)llrs);
    } else {
        correct_errors(decoder, llrs);
    }
    stbc_scramble(decoder->layout, decoder->bytes, header->n_bytes + STBC_CRC_BYTES);
    uint32_t sent = 0;
    for (int i = 0; i < STBC_CRC_BYTES; i++) {
        sent |= (uint32_t)decoder->bytes[header->n_bytes + i] << 8 * i;
    }
    return sent == crc32(0, decoder->bytes, header->n_bytes);
}

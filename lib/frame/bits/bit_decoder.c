/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "frame/bits/bit_decoder.h"

#include <string.h>
#include <zlib.h>

void stbc_bit_decoder_init(stbc_bit_decoder *decoder, const stbc_layout *layout, stbc_arena *arena)
{
    decoder->layout = layout;
    stbc_interleaver_init(&decoder->interleaver, layout, arena);
    for (int fec = 0; fec < STBC_N_CODECS; fec++) {
        const stbc_codec *codec = stbc_codec_of(fec);
        if (fec > 0 && codec->create == stbc_codec_of(fec - 1)->create) {
            decoder->memories[fec] = decoder->memories[fec - 1];
        } else if (codec->create) {
            decoder->memories[fec] = codec->create(STBC_MAX_MESSAGE, arena);
        }
    }
    STBC_ALLOC(arena, decoder->air, stbc_max_bit_vectors(layout) * STBC_LANES);
    STBC_ALLOC(arena, decoder->soft, stbc_most_sent_bits(STBC_MAX_MESSAGE));
    STBC_ALLOC(arena, decoder->probed, stbc_most_sent_bits(STBC_MAX_MESSAGE));
}

/* The codec's own work, and that of bringing it the bits. */
static void charge(const stbc_bit_decoder *decoder, int64_t units)
{
    if (decoder->work) {
        stbc_spend(decoder->work, units + (int64_t)decoder->interleaver.n_sent / 2);
    }
}

static void deinterleave(stbc_bit_decoder *decoder, const stbc_frame_header *header,
                         const stbc_vec *llrs, int8_t *soft)
{
    const stbc_interleaver *interleaver = &decoder->interleaver;
    stbc_interleaver_prepare(&decoder->interleaver, decoder->layout, header);
    const size_t n_sent = interleaver->n_sent;
    const uint32_t *places = interleaver->places;
    int8_t *air = decoder->air;

    STBC_CALL(stbc_quantize_llrs, llrs, interleaver->n_air / STBC_LANES, interleaver->n_places,
              stbc_codec_of(header->fec)->scale, air);
#pragma GCC unroll 4
    for (size_t i = 0; i < n_sent; i++) {
        soft[i] = air[places[i]];
    }
}

bool stbc_bit_decoder_decode(stbc_bit_decoder *decoder, const stbc_frame_header *header,
                             const stbc_vec *llrs)
{
    const stbc_codec *codec = stbc_codec_of(header->fec);
    const size_t n_bytes = header->n_bytes + STBC_CRC_BYTES;
    deinterleave(decoder, header, llrs, decoder->soft);
    charge(decoder, codec->decode(codec, decoder->memories[header->fec], decoder->soft, n_bytes,
                                  decoder->bytes));
    stbc_scramble(decoder->layout, decoder->bytes, n_bytes);

    uint32_t sent = 0;
    for (int i = 0; i < STBC_CRC_BYTES; i++) {
        sent |= (uint32_t)decoder->bytes[header->n_bytes + i] << 8 * i;
    }
    return sent == crc32(0, decoder->bytes, header->n_bytes);
}

float stbc_bit_decoder_misfit(stbc_bit_decoder *decoder, const stbc_frame_header *header,
                              const stbc_vec *llrs)
{
    const stbc_codec *codec = stbc_codec_of(header->fec);
    deinterleave(decoder, header, llrs, decoder->probed);
    charge(decoder, 3 * (int64_t)decoder->interleaver.n_sent / 2);
    return codec->misfit(codec, decoder->memories[header->fec], decoder->probed,
                         header->n_bytes + STBC_CRC_BYTES);
}

void stbc_bit_decoder_beliefs(const stbc_bit_decoder *decoder, stbc_vec *llrs)
{
    const stbc_interleaver *interleaver = &decoder->interleaver;
    const float unit = 1 / stbc_codec_of(interleaver->header.fec)->scale.per_nat;
    float *beliefs = memset(llrs, 0, sizeof(float) * interleaver->n_air);
    for (size_t i = 0; i < interleaver->n_sent; i++) {
        beliefs[interleaver->places[i]] = unit * decoder->soft[i];
    }
    for (size_t i = interleaver->n_sent; i < interleaver->n_places; i++) {
        const bool is_one = stbc_sequence_bit(decoder->layout, i - interleaver->n_sent);
        beliefs[interleaver->places[i]] = unit * (is_one ? -INT8_MAX : INT8_MAX);
    }
}

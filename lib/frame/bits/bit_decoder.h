/* SPDX-License-Identifier: GPL-3.0-or-later */
/* From LLRs to a payload: de-interleaving, FEC, descrambling and the CRC. */
#ifndef STBC_FRAME_BITS_BIT_DECODER_H
#define STBC_FRAME_BITS_BIT_DECODER_H

#include "base/work.h"
#include "fec/codec.h"
#include "frame/bits/interleaver.h"

typedef struct {
    const stbc_layout *layout;
    stbc_work *work; /* unless NULL, it is charged for each decoding */
    stbc_interleaver interleaver;
    void *memories[STBC_N_CODECS];
    int8_t *air;    /* in the interleaver's order */
    int8_t *soft;   /* in the codec's order */
    int8_t *probed; /* the same for a misfit, which must leave the beliefs in soft */
    uint8_t bytes[STBC_MAX_MESSAGE];
} stbc_bit_decoder;

/* Failure shows in the arena. */
void stbc_bit_decoder_init(stbc_bit_decoder *decoder, const stbc_layout *layout, stbc_arena *arena);

/* llrs [n_rows, n_groups, block bits], zero in unused lanes. Returns whether the CRC holds; the
 * payload is then in decoder->bytes. */
bool stbc_bit_decoder_decode(stbc_bit_decoder *decoder, const stbc_frame_header *header,
                             const stbc_vec *llrs);

/* The codec's misfit to the same LLRs, if it is not sequential. */
float stbc_bit_decoder_misfit(stbc_bit_decoder *decoder, const stbc_frame_header *header,
                              const stbc_vec *llrs);

/* After a decode by a codec that gives beliefs: its posterior LLRs, in the layout of its input. */
void stbc_bit_decoder_beliefs(const stbc_bit_decoder *decoder, stbc_vec *llrs);

#endif

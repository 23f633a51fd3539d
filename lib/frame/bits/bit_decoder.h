/* SPDX-License-Identifier: GPL-3.0-or-later */
/* From LLRs to a payload: de-interleaving, FEC, descrambling and the CRC. */
#ifndef STBC_FRAME_BITS_BIT_DECODER_H
#define STBC_FRAME_BITS_BIT_DECODER_H

#include "fec/convolutional.h"
#include "frame/bits/interleaver.h"
#include "math/dispatch.h"
#include "math/vec.h"

typedef struct {
    const stbc_layout *layout;
    stbc_interleaver interleaver;
    stbc_viterbi viterbi;
    int8_t *air;  /* in the interleaver's order */
    int8_t *soft; /* [interleaver.n_coded], in the encoder's order, with 0 where punctured */
    uint8_t bytes[STBC_MAX_PAYLOAD + STBC_CRC_BYTES];
} stbc_bit_decoder;

/* Failure shows in the arena. */
void stbc_bit_decoder_init(stbc_bit_decoder *decoder, const stbc_layout *layout, stbc_arena *arena);

/* llrs [n_rows, n_groups, block bits], zero in unused lanes. Returns whether the CRC holds; the
 * payload is then in decoder->bytes. */
bool stbc_bit_decoder_decode(stbc_bit_decoder *decoder, const stbc_frame_header *header,
                             const stbc_vec *llrs);

/* soft [n, 8] = llrs [n] times the scale that suits the Viterbi decoder, rounded and clipped.
 * n_used counts the LLRs that are not in unused lanes. */
STBC_DECLARE_KERNEL(void, stbc_quantize_llrs, const stbc_vec *llrs, size_t n, size_t n_used,
                    int8_t *soft);

#endif

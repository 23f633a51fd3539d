/* SPDX-License-Identifier: GPL-3.0-or-later */
/* No FEC: each byte is sent as it is, most significant bit first. */
#include "fec/codec.h"

static size_t sent_bits(const stbc_codec *codec, size_t n_bytes)
{
    (void)codec;
    return 8 * n_bytes;
}

static void encode(const stbc_codec *codec, const uint8_t *bytes, size_t n_bytes, uint8_t *bits)
{
    (void)codec;
    stbc_unpack_bits(bytes, n_bytes, bits);
}

static int64_t decode(const stbc_codec *codec, void *memory, int8_t *soft, size_t n_bytes,
                      uint8_t *bytes)
{
    (void)memory;
    (void)codec;
    stbc_decide_bytes(soft, n_bytes, bytes);
    return (int64_t)n_bytes;
}

const stbc_codec stbc_uncoded = {.name = "none",
                                 .sent_bits = sent_bits,
                                 .encode = encode,
                                 .decode = decode,
                                 .gap = 2,
                                 .scale = STBC_ANY_SCALE};

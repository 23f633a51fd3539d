/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The convolutional code as codecs: rate 1/2, and 2/3 and 3/4 with the puncturing of IEEE 802.11.
 */
#include "fec/codec.h"
#include "fec/convolutional.h"

#include <stdlib.h>
#include <string.h>

enum { WORK_PER_BYTE = 30 };

/* Coded bit i is sent if bit i % period of sent is set. */
typedef struct {
    unsigned period;
    unsigned sent;
} pattern;

static const pattern ALL = {1, 1};
static const pattern THREE_OF_FOUR = {4, 0x07}; /* 1 1 1 0 */
static const pattern FOUR_OF_SIX = {6, 0x27};   /* 1 1 1 0 0 1 */

static size_t sent_bits(const stbc_codec *codec, size_t n_bytes)
{
    const pattern *kept = codec->settings;
    const size_t n_coded = stbc_coded_bits(n_bytes);
    const unsigned last_part = kept->sent & ((1U << n_coded % kept->period) - 1);
    return n_coded / kept->period * __builtin_popcount(kept->sent) + __builtin_popcount(last_part);
}

static void encode(const stbc_codec *codec, const uint8_t *bytes, size_t n_bytes, uint8_t *bits)
{
    const pattern kept = *(const pattern *)codec->settings;
    const size_t n_coded = stbc_coded_bits(n_bytes);
    uint8_t *next = bits;
    stbc_convolutional_encode(bytes, n_bytes, bits);
    for (size_t i = 0, phase = 0; kept.period > 1 && i < n_coded; i++) {
        *next = bits[i];
        next += kept.sent >> phase & 1;
        phase = phase + 1 < kept.period ? phase + 1 : 0;
    }
}

/* Spreads the sent bits out, from the last, with an erasure for each that was punctured. */
STBC_INLINE void spread_out(pattern kept, int8_t *soft, size_t n_sent, size_t n_coded)
{
    while (n_coded % kept.period) {
        n_coded--;
        soft[n_coded] = kept.sent >> n_coded % kept.period & 1 ? soft[--n_sent] : 0;
    }
    while (n_coded > 0) {
#pragma GCC unroll 6
        for (int phase = (int)kept.period - 1; phase >= 0; phase--) {
            soft[--n_coded] = kept.sent >> phase & 1 ? soft[--n_sent] : 0;
        }
    }
}

/* The patterns are passed as constants, so that a period unrolls. */
static void depuncture(const stbc_codec *codec, int8_t *soft, size_t n_bytes)
{
    if (codec->settings == &THREE_OF_FOUR) {
        spread_out(THREE_OF_FOUR, soft, sent_bits(codec, n_bytes), stbc_coded_bits(n_bytes));
    } else if (codec->settings == &FOUR_OF_SIX) {
        spread_out(FOUR_OF_SIX, soft, sent_bits(codec, n_bytes), stbc_coded_bits(n_bytes));
    }
}

static void *create(size_t max_bytes, stbc_arena *arena)
{
    stbc_viterbi *viterbi = NULL;
    if (STBC_ALLOC(arena, viterbi, 1)) {
        stbc_viterbi_init(viterbi, max_bytes, arena);
    }
    return viterbi;
}

static int64_t decode(const stbc_codec *codec, void *viterbi, int8_t *soft, size_t n_bytes,
                      uint8_t *bytes)
{
    depuncture(codec, soft, n_bytes);
    stbc_viterbi_decode(viterbi, soft, n_bytes, bytes);
    return WORK_PER_BYTE * (int64_t)n_bytes;
}

/* The share of the soft weight that disagrees with the nearest codeword. */
static float misfit(const stbc_codec *codec, void *viterbi, int8_t *soft, size_t n_bytes)
{
    const size_t n_bits = 16 * n_bytes;
    uint8_t bytes[STBC_MAX_PROBE_BYTES];
    uint8_t coded[16 * (STBC_MAX_PROBE_BYTES + 1)];
    depuncture(codec, soft, n_bytes);
    /* The tail is erased, so that the path may end in any state. */
    memset(soft + n_bits, 0, stbc_coded_bits(n_bytes) - n_bits);
    stbc_viterbi_decode(viterbi, soft, n_bytes, bytes);
    stbc_convolutional_encode(bytes, n_bytes, coded);
    int against = 0;
    int total = 1;
    for (size_t i = 0; i < n_bits; i++) {
        against += ((soft[i] < 0) != coded[i]) * abs(soft[i]);
        total += abs(soft[i]);
    }
    return (float)against / (float)total;
}

#define PUNCTURED(rate, kept)                                                                      \
    {                                                                                              \
        .name = (rate), .settings = &(kept), .sent_bits = sent_bits, .encode = encode,             \
        .create = create, .decode = decode, .gap = 1.15F, .scale = STBC_ANY_SCALE,                 \
        .misfit = misfit, .stands_out = 0.75F, .is_sequential = true                               \
    }

const stbc_codec stbc_convolutional_1_2 = PUNCTURED("1/2", ALL);
const stbc_codec stbc_convolutional_2_3 = PUNCTURED("2/3", THREE_OF_FOUR);
const stbc_codec stbc_convolutional_3_4 = PUNCTURED("3/4", FOUR_OF_SIX);

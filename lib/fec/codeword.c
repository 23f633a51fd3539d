/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Sequences of bits are polynomials in the delay D. A message u is sent as u g133 and u g171, so
 *     first g171 + second g133 = 0   holds for codewords alone, and
 *     first (D^2 + D^4) + second (1 + D + D^2 + D^3 + D^4) = u. */
#include "fec/codeword.h"

enum {
    RUN = 7,      /* bytes that fit a word beside the six bits before them */
    PER_BYTE = 16 /* soft bits */
};

/* The latest bits of each output, with the newest in bit 0. */
typedef struct {
    uint64_t first;
    uint64_t second;
} outputs;

/* Appends the signs of eight pairs. The product gathers every second byte's two in bits 48 on. */
static inline outputs append_signs(outputs heard, const int8_t *soft)
{
    const uint64_t even_bytes = 0x00FF00FF00FF00FFU;
    const uint64_t gather = 0x0008000400020001U;
    const uint64_t signs = stbc_eight_signs(soft) << 4 | stbc_eight_signs(soft + 8);
    return (outputs){heard.first << 8 | (signs & even_bytes) * gather >> 48,
                     heard.second << 8 | (signs >> 8 & even_bytes) * gather >> 48};
}

/* polynomial has D^k in bit k. */
static inline uint64_t times(uint64_t bits, unsigned polynomial)
{
    uint64_t product = 0;
    for (int k = 0; k < 7; k++) {
        product ^= polynomial >> k & 1 ? bits >> k : 0;
    }
    return product;
}

/* soft [RUN, PER_BYTE] -> bytes [RUN] */
static inline bool read_run(outputs *heard, const int8_t *soft, uint8_t *bytes)
{
    outputs latest = *heard;
    for (int i = 0; i < RUN; i++) {
        latest = append_signs(latest, soft + i * PER_BYTE);
    }
    const uint64_t message = times(latest.first, 024) ^ times(latest.second, 037);
    for (int i = 0; i < RUN; i++) {
        bytes[i] = (uint8_t)(message >> 8 * (RUN - 1 - i));
    }
    *heard = latest;
    return (times(latest.first, 0117) ^ times(latest.second, 0155)) << (64 - 8 * RUN) == 0;
}

bool stbc_read_codeword(const int8_t *soft, size_t n_bytes, uint8_t *bytes)
{
    outputs heard = {0};
    for (; n_bytes >= RUN; n_bytes -= RUN, bytes += RUN, soft += (size_t)RUN * PER_BYTE) {
        if (!read_run(&heard, soft, bytes)) {
            return false;
        }
    }
    /* Zeros follow the tail, and fit only a path that has ended in state 0. */
    int8_t last_soft[2][RUN * PER_BYTE] = {0};
    uint8_t last_bytes[2][RUN];
    memcpy(last_soft, soft, stbc_coded_bits(n_bytes));
    if (!read_run(&heard, last_soft[0], last_bytes[0]) ||
        !read_run(&heard, last_soft[1], last_bytes[1])) {
        return false;
    }
    memcpy(bytes, last_bytes, n_bytes);
    return true;
}

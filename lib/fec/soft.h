/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Soft bits, as every codec takes them: bytes that are positive for 0, negative for 1, and zero for
 * an erasure. */
#ifndef STBC_FEC_SOFT_H
#define STBC_FEC_SOFT_H

#include "math/dispatch.h"
#include "math/vec.h"

#include <string.h>

enum { STBC_SOFT_MAX = 63, STBC_SOFT_MEAN = 32 };

/* LLRs are scaled to a mean magnitude, or by per_nat if that is more. They are then rounded, and
 * clipped at +-limit. */
typedef struct {
    float mean;
    float per_nat;
    float limit;
} stbc_soft_scale;

/* For a decoder that needs only the LLRs' ratios. Scaling by the mean alone would round doubtful
 * bits to nothing on a channel that is very strong on most carriers; 16 nats is as good as certain.
 */
#define STBC_ANY_SCALE                                                                             \
    {                                                                                              \
        STBC_SOFT_MEAN, STBC_SOFT_MAX / 16.0F, STBC_SOFT_MAX                                       \
    }

/* llrs [n] -> soft [n, 8]. n_used counts the LLRs that are not in unused lanes. */
STBC_DECLARE_KERNEL(void, stbc_quantize_llrs, const stbc_vec *llrs, size_t n, size_t n_used,
                    stbc_soft_scale wanted, int8_t *soft);

/* bytes [n] -> bits [8 n], the most significant first. */
static inline void stbc_unpack_bits(const uint8_t *bytes, size_t n, uint8_t *bits)
{
    for (size_t i = 0; i < 8 * n; i++) {
        bits[i] = bytes[i / 8] >> (7 - i % 8) & 1;
    }
}

/* Byte k of the result, from the least significant, is 1 if soft[k] is negative, and else 0. */
static inline uint64_t stbc_eight_signs(const int8_t *soft)
{
    uint64_t eight;
    memcpy(&eight, soft, sizeof eight);
#if __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
    eight = __builtin_bswap64(eight);
#endif
    return eight >> 7 & 0x0101010101010101U;
}

/* bytes [n] from the signs of soft [8 n]. The product gathers eight of them in its top byte. */
static inline void stbc_decide_bytes(const int8_t *soft, size_t n, uint8_t *bytes)
{
    for (size_t i = 0; i < n; i++) {
        bytes[i] = stbc_eight_signs(soft + 8 * i) * 0x8040201008040201U >> 56;
    }
}

#endif

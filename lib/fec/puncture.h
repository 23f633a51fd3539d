/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Rates 2/3 and 3/4 from the rate 1/2 code, with the patterns of IEEE 802.11. */
#ifndef STBC_FEC_PUNCTURE_H
#define STBC_FEC_PUNCTURE_H

#include "fec/convolutional.h"

#include <stbc/frame.h>

/* Coded bit i is sent if bit i % period of sent is set. */
typedef struct {
    unsigned period;
    unsigned sent;
} stbc_puncture_pattern;

static inline stbc_puncture_pattern stbc_puncturing(stbc_fec fec)
{
    switch (fec) {
    case STBC_FEC_2_3:
        return (stbc_puncture_pattern){4, 0x07}; /* 1 1 1 0 */
    case STBC_FEC_3_4:
        return (stbc_puncture_pattern){6, 0x27}; /* 1 1 1 0 0 1 */
    default:
        return (stbc_puncture_pattern){1, 1};
    }
}

static inline size_t stbc_punctured_bits(stbc_puncture_pattern pattern, size_t n_coded)
{
    const unsigned last_part = pattern.sent & ((1U << n_coded % pattern.period) - 1);
    return n_coded / pattern.period * __builtin_popcount(pattern.sent) +
           __builtin_popcount(last_part);
}

#endif

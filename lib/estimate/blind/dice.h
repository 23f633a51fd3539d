/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Rough random numbers for guesses, eight at a time: Marsaglia's xorshift32 in each lane. */
#ifndef STBC_ESTIMATE_BLIND_DICE_H
#define STBC_ESTIMATE_BLIND_DICE_H

#include "math/random.h"
#include "math/vec.h"

typedef uint32_t stbc_dice __attribute__((vector_size(32), aligned(4)));

static inline void stbc_dice_seed(stbc_dice *dice, stbc_random *random)
{
    for (int lane = 0; lane < STBC_LANES; lane++) {
        (*dice)[lane] = (uint32_t)stbc_random_bits(random) | 1;
    }
}

/* From -1/2 to 1/2. */
STBC_INLINE stbc_vec dice_uniform(stbc_dice *dice)
{
    *dice ^= *dice << 13;
    *dice ^= *dice >> 17;
    *dice ^= *dice << 5;
    return __builtin_convertvector((stbc_ivec)*dice, stbc_vec) * 0x1p-32F;
}

/* Roughly Gaussian, with a variance of 1/2: the sum of two halves of one throw. */
STBC_INLINE stbc_vec dice_bell(stbc_dice *dice)
{
    const stbc_vec high = dice_uniform(dice);
    const stbc_vec low = __builtin_convertvector((stbc_ivec)(*dice << 16), stbc_vec) * 0x1p-32F;
    return 1.7320508F * (high + low);
}

#endif

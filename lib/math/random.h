/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Seeded random numbers, from Blackman and Vigna's xoshiro256++ generator. */
#ifndef STBC_MATH_RANDOM_H
#define STBC_MATH_RANDOM_H

#include <stbc/common.h>

typedef struct {
    uint64_t state[4];
} stbc_random;

/* Each (seed, stream) pair gives an unrelated sequence. */
void stbc_random_seed(stbc_random *random, uint64_t seed, uint64_t stream);

uint64_t stbc_random_bits(stbc_random *random);

/* Uniform on 0 ... n - 1. */
uint32_t stbc_random_below(stbc_random *random, uint32_t n);

/* Uniform on [0, 1). */
double stbc_random_uniform(stbc_random *random);

/* Circular Gaussian with E|x|^2 = 1. */
stbc_complex stbc_random_gaussian(stbc_random *random);

/* Adds circular Gaussian noise of the given power to samples [n]. */
void stbc_random_add_noise(stbc_random *random, float power, stbc_complex *samples, size_t n);

#endif

/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "math/random.h"

#include "math/noise.h"
#include "math/scalar.h"

static uint64_t rotate_left(uint64_t x, int n)
{
    return (x << n) | (x >> (64 - n));
}

/* One step of SplitMix64, which turns related seeds into unrelated states. */
static uint64_t split_mix(uint64_t *counter)
{
    *counter += 0x9e3779b97f4a7c15U;
    uint64_t x = *counter;
    x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9U;
    x = (x ^ (x >> 27)) * 0x94d049bb133111ebU;
    return x ^ (x >> 31);
}

void stbc_random_seed(stbc_random *random, uint64_t seed, uint64_t stream)
{
    uint64_t counter = split_mix(&seed) + stream;
    counter = split_mix(&counter);
    for (int i = 0; i < 4; i++) {
        random->state[i] = split_mix(&counter);
    }
}

uint64_t stbc_random_bits(stbc_random *random)
{
    uint64_t *s = random->state;
    const uint64_t result = rotate_left(s[0] + s[3], 23) + s[0];
    const uint64_t shifted = s[1] << 17;
    s[2] ^= s[0];
    s[3] ^= s[1];
    s[1] ^= s[2];
    s[0] ^= s[3];
    s[2] ^= shifted;
    s[3] = rotate_left(s[3], 45);
    return result;
}

uint32_t stbc_random_below(stbc_random *random, uint32_t n)
{
    return (uint32_t)(((stbc_random_bits(random) >> 32) * n) >> 32);
}

double stbc_random_uniform(stbc_random *random)
{
    return (double)(stbc_random_bits(random) >> 11) * 0x1p-53;
}

/* Marsaglia's polar method. */
stbc_complex stbc_random_gaussian(stbc_random *random)
{
    for (;;) {
        const uint64_t bits = stbc_random_bits(random);
        const stbc_complex point = CMPLXF((int32_t)bits, (int32_t)(bits >> 32)) * 0x1p-31F;
        const float power = stbc_power(point);
        if (power > 0 && power < 1) {
            return point * sqrtf(-logf(power) / power);
        }
    }
}

void stbc_random_add_noise(stbc_random *random, float power, stbc_complex *samples, size_t n)
{
    uint64_t seeds[STBC_NOISE_SEEDS];
    for (int i = 0; i < STBC_NOISE_SEEDS; i++) {
        seeds[i] = stbc_random_bits(random);
    }
    STBC_CALL(stbc_add_noise, seeds, power, samples, n);
}

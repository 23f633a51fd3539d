/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Gaussian noise by the Box-Muller transform of eight xoshiro128+ generators. */
#include "math/noise.h"

#include "math/vec_functions.h"

#include <string.h>

typedef uint32_t unsigned_vec __attribute__((vector_size(32)));

/* Uniform on (0, 1], in steps of 2^-31. */
STBC_INLINE stbc_vec next_uniform(unsigned_vec *s)
{
    const stbc_ivec bits = (stbc_ivec)((s[0] + s[3]) >> 1);
    const unsigned_vec shifted = s[1] << 9;
    s[2] ^= s[0];
    s[3] ^= s[1];
    s[1] ^= s[2];
    s[0] ^= s[3];
    s[2] ^= shifted;
    s[3] = (s[3] << 11) | (s[3] >> 21);
    return (__builtin_convertvector(bits, stbc_vec) + 0.5F) * 0x1p-31F;
}

/* The parts are independent and alike, so they need no interleaving. */
STBC_INLINE void add_group(unsigned_vec *state, float power, stbc_complex *samples)
{
    const stbc_vec radius = vec_square_root(-power * vec_logarithm(next_uniform(state)));
    const stbc_cvec noise = cvec_scale(cvec_turn(next_uniform(state)), radius);
    *(stbc_vec *)samples += noise.re;
    *(stbc_vec *)(samples + STBC_LANES / 2) += noise.im;
}

void STBC_KERNEL(stbc_add_noise)(const uint64_t *seeds, float power, stbc_complex *samples,
                                 size_t n)
{
    unsigned_vec state[4];
    memcpy(state, seeds, sizeof state);
    size_t done = 0;
    for (; done + STBC_LANES <= n; done += STBC_LANES) {
        add_group(state, power, samples + done);
    }
    if (done < n) {
        stbc_complex rest[STBC_LANES] = {0};
        add_group(state, power, rest);
        for (size_t i = done; i < n; i++) {
            samples[i] += rest[i - done];
        }
    }
}

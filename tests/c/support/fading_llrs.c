/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "fading_llrs.h"

#include "math/scalar.h"

void fading_llrs(stbc_random *random, const uint8_t *coded, size_t n, float snr_db, float *llrs)
{
    const float amplitude = sqrtf(0.5F * powf(10, snr_db / 10));
    double sum = 0;
    for (size_t i = 0; i < n; i++) {
        const float gain = cabsf(stbc_random_gaussian(random));
        const float noise = crealf(stbc_random_gaussian(random));
        llrs[i] = gain * (gain * (coded[i] ? -amplitude : amplitude) + noise);
        sum += fabsf(llrs[i]);
    }
    for (size_t i = 0; i < n; i++) {
        llrs[i] *= (float)(n / sum);
    }
}

void quantise_llrs(const float *llrs, size_t n, float mean, float limit, int8_t *soft)
{
    for (size_t i = 0; i < n; i++) {
        soft[i] = (int8_t)lrintf(stbc_clamp(llrs[i] * mean, -limit, limit));
    }
}

size_t count_bit_errors(const uint8_t *first, const uint8_t *second, size_t n_bytes)
{
    size_t n_errors = 0;
    for (size_t i = 0; i < n_bytes; i++) {
        n_errors += __builtin_popcount(first[i] ^ second[i]);
    }
    return n_errors;
}

/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "sample_format.h"

#include <volk/volk.h>

#include <algorithm>
#include <cmath>
#include <cstring>

namespace gr::stbc
{
namespace
{

double full_scale_of(int part_bytes)
{
    return std::ldexp(1, 8 * part_bytes - 1) - 1;
}

void reverse_parts(char *stored, int part_bytes, size_t n_parts)
{
    for (char *part = stored; part < stored + n_parts * part_bytes; part += part_bytes) {
        std::reverse(part, part + part_bytes);
    }
}

/* Between offset binary and two's complement, in little-endian parts. */
void flip_top_bits(char *stored, int part_bytes, size_t n_parts)
{
    for (size_t top = part_bytes - 1; top < n_parts * part_bytes; top += part_bytes) {
        stored[top] ^= static_cast<char>(0x80);
    }
}

/* VOLK has no 24-bit kernels, and its 32-bit one wraps round at full scale. */
void decode_wide_integers(const char *stored, int part_bytes, size_t n_parts, float *parts)
{
    const double step = std::ldexp(1, 8 * part_bytes - 32) / full_scale_of(part_bytes);
    for (size_t index = 0; index < n_parts; index++) {
        int32_t word = 0; // with the part in its top bytes
        std::memcpy(reinterpret_cast<char *>(&word) + sizeof word - part_bytes,
                    stored + index * part_bytes, part_bytes);
        parts[index] = static_cast<float>(word * step);
    }
}

void encode_wide_integers(const float *parts, size_t n_parts, int part_bytes, char *stored)
{
    const double full_scale = full_scale_of(part_bytes);
    for (size_t index = 0; index < n_parts; index++) {
        const long word = std::lrint(std::clamp(parts[index], -1.0F, 1.0F) * full_scale);
        std::memcpy(stored + index * part_bytes, &word, part_bytes);
    }
}

} // namespace

void sample_format::decode(char *stored, size_t n_samples, gr_complex *samples) const
{
    const size_t n = 2 * n_samples;
    const auto full_scale = static_cast<float>(full_scale_of(part_bytes));
    auto *parts = reinterpret_cast<float *>(samples);
    if (is_big_endian) {
        reverse_parts(stored, part_bytes, n);
    }
    if (kind == 'u') {
        flip_top_bits(stored, part_bytes, n);
    }
    if (part_bytes == 1) {
        volk_8i_s32f_convert_32f(parts, reinterpret_cast<int8_t *>(stored), full_scale, n);
    } else if (part_bytes == 2) {
        volk_16i_s32f_convert_32f(parts, reinterpret_cast<int16_t *>(stored), full_scale, n);
    } else if (kind != 'f') {
        decode_wide_integers(stored, part_bytes, n, parts);
    } else if (part_bytes == sizeof(double)) {
        volk_64f_convert_32f(parts, reinterpret_cast<double *>(stored), n);
    } else {
        std::memcpy(parts, stored, n * sizeof(float));
    }
}

void sample_format::encode(const gr_complex *samples, size_t n_samples, char *stored) const
{
    const size_t n = 2 * n_samples;
    const auto full_scale = static_cast<float>(full_scale_of(part_bytes));
    const auto *parts = reinterpret_cast<const float *>(samples);
    if (part_bytes == 1) {
        volk_32f_s32f_convert_8i(reinterpret_cast<int8_t *>(stored), parts, full_scale, n);
    } else if (part_bytes == 2) {
        volk_32f_s32f_convert_16i(reinterpret_cast<int16_t *>(stored), parts, full_scale, n);
    } else if (kind != 'f') {
        encode_wide_integers(parts, n, part_bytes, stored);
    } else if (part_bytes == sizeof(double)) {
        volk_32f_convert_64f(reinterpret_cast<double *>(stored), parts, n);
    } else {
        std::memcpy(stored, parts, n * sizeof(float));
    }
    if (kind == 'u') {
        flip_top_bits(stored, part_bytes, n);
    }
    if (is_big_endian) {
        reverse_parts(stored, part_bytes, n);
    }
}

} // namespace gr::stbc

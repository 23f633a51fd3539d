/* SPDX-License-Identifier: GPL-3.0-or-later */
/* From estimates of symbols to LLRs, eight symbols at a time.
 *
 * z [2] holds the real and imaginary parts, on the constellation's scale. precision [2] is
 * 1 / (2 variance) of each, so that the likelihood of a level s is exp(-precision (z - s)^2). */
#ifndef STBC_DETECT_DEMAP_H
#define STBC_DETECT_DEMAP_H

#include "code/modulation.h"
#include "math/vec.h"

#include <float.h>

/* stbc_modulation_bits(), as a constant where the modulation is one. */
STBC_INLINE int label_bits(stbc_modulation modulation)
{
    if (modulation == STBC_8PSK) {
        return 3;
    }
    return modulation == STBC_BPSK ? 1 : 2 * stbc_modulation_axis(modulation).bits_per_axis;
}

STBC_INLINE void axis_llrs(stbc_axis axis, stbc_vec z, stbc_vec precision, stbc_vec *llrs)
{
    if (axis.bits_per_axis == 1) {
        llrs[0] = 4 * axis.step * precision * z;
        return;
    }
    const int n_levels = 1 << (axis.bits_per_axis - 1);
    const stbc_vec magnitude = vec_abs(z);
    stbc_vec nearest = vec_splat(FLT_MAX);
    for (int bit = 1; bit < axis.bits_per_axis; bit++) {
        stbc_vec least[2] = {vec_splat(FLT_MAX), vec_splat(FLT_MAX)};
        for (int level = 0; level < n_levels; level++) {
            const stbc_vec error = magnitude - (2 * level + 1) * axis.step;
            const int value = axis.gray[level] >> (axis.bits_per_axis - 1 - bit) & 1;
            least[value] = vec_min(least[value], error * error);
        }
        llrs[bit] = precision * (least[1] - least[0]);
        nearest = vec_min(least[0], least[1]);
    }
    const stbc_vec across_zero = magnitude + axis.step;
    llrs[0] = vec_flip(precision * (across_zero * across_zero - nearest), z);
}

STBC_INLINE void psk8_llrs(const stbc_vec *z, const stbc_vec *precision, stbc_vec *llrs)
{
    const stbc_complex *points = stbc_modulation_points(STBC_8PSK);
    stbc_vec distance[8];
    for (int label = 0; label < 8; label++) {
        const stbc_vec re = z[0] - crealf(points[label]);
        const stbc_vec im = z[1] - cimagf(points[label]);
        distance[label] = precision[0] * re * re + precision[1] * im * im;
    }
    for (int bit = 0; bit < 3; bit++) {
        stbc_vec least[2] = {vec_splat(FLT_MAX), vec_splat(FLT_MAX)};
        for (int label = 0; label < 8; label++) {
            const int value = label >> (2 - bit) & 1;
            least[value] = vec_min(least[value], distance[label]);
        }
        llrs[bit] = least[1] - least[0];
    }
}

/* llrs [bits] are max-log ln(P(0) / P(1)). */
STBC_INLINE void symbol_llrs(stbc_modulation modulation, const stbc_vec *z,
                             const stbc_vec *precision, stbc_vec *llrs)
{
    if (modulation == STBC_8PSK) {
        psk8_llrs(z, precision, llrs);
        return;
    }
    const stbc_axis axis = stbc_modulation_axis(modulation);
    axis_llrs(axis, z[0], precision[0], llrs);
    if (modulation != STBC_BPSK) {
        axis_llrs(axis, z[1], precision[1], llrs + axis.bits_per_axis);
    }
}

/* The costs [2^bits] of all labels, stride apart -> llrs [bits]. Each bit splits the costs in
 * halves, which are folded together for the next in fold [2^(bits - 1)]. That may be the costs' own
 * array. */
STBC_INLINE void fold_to_llrs(const stbc_vec *costs, size_t stride, int bits, stbc_vec *fold,
                              stbc_vec *llrs)
{
    for (int bit = 0; bit < bits; bit++, costs = fold, stride = 1) {
        const int half = 1 << (bits - 1 - bit);
        stbc_vec least[2] = {vec_splat(FLT_MAX), vec_splat(FLT_MAX)};
        for (int i = 0; i < half; i++) {
            const stbc_vec zero = costs[i * stride];
            const stbc_vec one = costs[(half + i) * stride];
            least[0] = vec_min(zero, least[0]);
            least[1] = vec_min(one, least[1]);
            fold[i] = vec_min(zero, one);
        }
        llrs[bit] = least[1] - least[0];
    }
}

#endif

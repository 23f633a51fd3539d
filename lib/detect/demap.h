/* SPDX-License-Identifier: GPL-3.0-or-later */
/* From estimates of symbols to LLRs and soft decisions, eight symbols at a time.
 *
 * z [2] holds the real and imaginary parts, on the constellation's scale. precision [2] is
 * 1 / (2 variance) of each, so that the likelihood of a level s is exp(-precision (z - s)^2). */
#ifndef STBC_DETECT_DEMAP_H
#define STBC_DETECT_DEMAP_H

#include "code/modulation.h"
#include "math/vec.h"

#include <float.h>

/* Within 0.024 of tanh(x). */
STBC_INLINE stbc_vec vec_tanh(stbc_vec x)
{
    x = vec_limit(x, 3);
    return x * (27 + x * x) / (27 + 9 * x * x);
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

/* The posterior mean between the two levels beside the nearest decision boundary. */
STBC_INLINE stbc_vec axis_mean(stbc_axis axis, stbc_vec z, stbc_vec precision, stbc_vec *variance)
{
    stbc_vec boundary = {0};
    if (axis.bits_per_axis > 1) {
        const float outermost = (float)((1 << (axis.bits_per_axis - 1)) - 1);
        const stbc_vec index = vec_limit(z * (0.5F / axis.step), outermost) + (outermost + 0.5F);
        const stbc_vec rounded =
            __builtin_convertvector(__builtin_convertvector(index, stbc_ivec), stbc_vec);
        boundary = (rounded - outermost) * (2 * axis.step);
    }
    const stbc_vec offset = axis.step * vec_tanh(2 * axis.step * precision * (z - boundary));
    *variance += axis.step * axis.step - offset * offset;
    return boundary + offset;
}

/* The posterior mean between the nearest point on an axis and the nearest on a diagonal. */
STBC_INLINE void psk8_mean(const stbc_vec *z, const stbc_vec *precision, stbc_vec *mean,
                           stbc_vec *variance)
{
    const float diagonal = 0.70710678F;
    const stbc_vec re = vec_abs(z[0]);
    const stbc_vec im = vec_abs(z[1]);
    const stbc_vec lead = vec_max(re, im) - diagonal * (re + im);
    const stbc_vec on_axis = 0.5F + 0.5F * vec_tanh(0.5F * (precision[0] + precision[1]) * lead);
    const stbc_vec small = diagonal * (1 - on_axis);
    const stbc_vec large = small + on_axis;
    mean[0] = vec_flip(vec_select(re > im, large, small), z[0]);
    mean[1] = vec_flip(vec_select(re > im, small, large), z[1]);
    *variance += 1 - small * small - large * large;
}

/* mean [2] is the soft decision. Its posterior variance is added to *variance. */
STBC_INLINE void symbol_mean(stbc_modulation modulation, const stbc_vec *z,
                             const stbc_vec *precision, stbc_vec *mean, stbc_vec *variance)
{
    if (modulation == STBC_8PSK) {
        psk8_mean(z, precision, mean, variance);
        return;
    }
    const stbc_axis axis = stbc_modulation_axis(modulation);
    mean[0] = axis_mean(axis, z[0], precision[0], variance);
    mean[1] =
        modulation == STBC_BPSK ? vec_splat(0) : axis_mean(axis, z[1], precision[1], variance);
}

#endif

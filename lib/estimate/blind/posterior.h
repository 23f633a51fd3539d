/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The posterior of a symbol over its nearest level and that level's two neighbours.
 *
 * Rival channels differ by hundredths of a nat per symbol at low SNR, so comparing them takes the
 * entropy as well, and more accuracy than the soft decisions of detect/demap.h have. */
#ifndef STBC_ESTIMATE_BLIND_POSTERIOR_H
#define STBC_ESTIMATE_BLIND_POSTERIOR_H

#include "code/modulation.h"
#include "math/vec_functions.h"

/* The entropy of a block's symbols is ln(odds) + cost. */
typedef struct {
    stbc_vec odds;
    stbc_vec cost;
} stbc_entropy;

/* A level that costs this many nats more than the nearest is as good as impossible. */
static const float STBC_IMPOSSIBLE = 25;

/* e^-x within 0.02%, for x from 0 to 80. */
STBC_INLINE stbc_vec vec_decay(stbc_vec x)
{
    const stbc_vec exponent = 127 - x * 1.44269504F;
    const stbc_ivec whole = __builtin_convertvector(exponent, stbc_ivec);
    const stbc_vec f = exponent - __builtin_convertvector(whole, stbc_vec);
    return (stbc_vec)(whole << 23) * (1 + f * (0.695502F + f * (0.226270F + f * 0.078228F)));
}

/* Turns the costs [2] of the two neighbours into their probabilities. */
STBC_INLINE void weigh_neighbours(stbc_vec *sides, stbc_entropy *entropy)
{
    const stbc_vec below = vec_limit(sides[0], STBC_IMPOSSIBLE);
    const stbc_vec above = vec_limit(sides[1], STBC_IMPOSSIBLE);
    const stbc_vec weights[2] = {vec_decay(vec_abs(below)), vec_decay(vec_abs(above))};
    const stbc_vec odds = 1 + weights[0] + weights[1];
    const stbc_vec share = 1 / odds;
    sides[0] = weights[0] * share;
    sides[1] = weights[1] * share;
    entropy->odds *= odds;
    entropy->cost += below * sides[0] + above * sides[1];
}

/* The posterior mean of +-step. z and precision are as in detect/demap.h. */
STBC_INLINE stbc_vec binary_posterior(float step, stbc_vec z, stbc_vec precision,
                                      stbc_vec *variance, stbc_entropy *entropy)
{
    const stbc_vec cost = vec_min(4 * step * precision * vec_abs(z), vec_splat(STBC_IMPOSSIBLE));
    const stbc_vec weight = vec_decay(cost);
    const stbc_vec wrong = weight / (1 + weight);
    entropy->odds *= 1 + weight;
    entropy->cost += cost * wrong;
    *variance = 4 * step * step * wrong * (1 - wrong);
    return vec_flip(step - 2 * step * wrong, z);
}

STBC_INLINE stbc_vec axis_posterior(stbc_axis axis, stbc_vec z, stbc_vec precision,
                                    stbc_vec *variance, stbc_entropy *entropy)
{
    if (axis.bits_per_axis == 1) {
        return binary_posterior(axis.step, z, precision, variance, entropy);
    }
    const float spacing = 2 * axis.step;
    const float top = (float)((1 << (axis.bits_per_axis - 1)) - 1);
    const stbc_vec magnitude = vec_abs(z);
    const stbc_ivec whole =
        __builtin_convertvector(vec_min(magnitude * (1 / spacing), vec_splat(top)), stbc_ivec);
    const stbc_vec index = __builtin_convertvector(whole, stbc_vec);
    const stbc_vec level = axis.step + spacing * index;
    const stbc_vec lean = 2 * (magnitude - level);
    stbc_vec sides[2] = {precision * spacing * (spacing + lean),
                         vec_select(index < top, precision * spacing * (spacing - lean),
                                    vec_splat(STBC_IMPOSSIBLE))};
    weigh_neighbours(sides, entropy);
    const stbc_vec shift = spacing * (sides[1] - sides[0]);
    *variance = spacing * spacing * (sides[0] + sides[1]) - shift * shift;
    return vec_flip(level + shift, z);
}

/* z, mean and variance are [2]. The work is done on z folded into the first octant. */
STBC_INLINE void psk8_posterior(const stbc_vec *z, stbc_vec precision, stbc_vec *mean,
                                stbc_vec *variance, stbc_entropy *entropy)
{
    const float diagonal = 0.70710678F;
    const stbc_vec re = vec_abs(z[0]);
    const stbc_vec im = vec_abs(z[1]);
    const stbc_cvec folded = {vec_max(re, im), vec_min(re, im)};
    const stbc_ivec on_axis = folded.re > diagonal * (re + im);
    const stbc_cvec point = {vec_select(on_axis, vec_splat(1), vec_splat(diagonal)),
                             vec_select(on_axis, vec_splat(0), vec_splat(diagonal))};
    const stbc_cvec seen = cvec_mul_conj(folded, point);
    stbc_vec sides[2] = {2 * precision * (seen.re - diagonal * (seen.re - seen.im)),
                         2 * precision * (seen.re - diagonal * (seen.re + seen.im))};
    weigh_neighbours(sides, entropy);
    const stbc_cvec blend = {1 - (1 - diagonal) * (sides[0] + sides[1]),
                             diagonal * (sides[1] - sides[0])};
    const stbc_cvec result = cvec_mul(point, blend);
    mean[0] = vec_flip(vec_select(re > im, result.re, result.im), z[0]);
    mean[1] = vec_flip(vec_select(re > im, result.im, result.re), z[1]);
    variance[0] = variance[1] = 0.5F * (1 - cvec_power(blend));
}

/* z, precision, mean and variance are [2]: a symbol's real and imaginary parts. */
STBC_INLINE void symbol_posterior(stbc_modulation modulation, const stbc_vec *z,
                                  const stbc_vec *precision, stbc_vec *mean, stbc_vec *variance,
                                  stbc_entropy *entropy)
{
    if (modulation == STBC_8PSK) {
        psk8_posterior(z, 0.5F * (precision[0] + precision[1]), mean, variance, entropy);
        return;
    }
    const stbc_axis axis = stbc_modulation_axis(modulation);
    mean[0] = axis_posterior(axis, z[0], precision[0], &variance[0], entropy);
    if (modulation == STBC_BPSK) {
        mean[1] = variance[1] = vec_splat(0);
    } else {
        mean[1] = axis_posterior(axis, z[1], precision[1], &variance[1], entropy);
    }
}

#endif

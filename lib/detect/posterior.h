/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Soft decisions: the posterior of a symbol over its nearest level and that level's two neighbours.
 * z and precision are as in demap.h.
 *
 * Rival channels differ by hundredths of a nat per symbol at low SNR, so the entropy is kept too.
 */
#ifndef STBC_DETECT_POSTERIOR_H
#define STBC_DETECT_POSTERIOR_H

#include "code/link.h"
#include "code/modulation.h"
#include "math/vec_functions.h"

typedef struct {
    stbc_vec mean;
    stbc_vec variance;
    stbc_vec miss; /* from the estimate to the hard decision, up to its sign */
} stbc_soft_part;

/* The entropy of a block's symbols is ln(odds) + cost. */
typedef struct {
    stbc_vec odds;
    stbc_vec cost;
} stbc_entropy;

/* A level that costs this many nats more than the nearest is as good as impossible. */
static const float STBC_IMPOSSIBLE = 25;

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

/* For the two levels +-step. */
STBC_INLINE stbc_soft_part binary_posterior(float step, stbc_vec z, stbc_vec precision,
                                            stbc_entropy *entropy)
{
    const stbc_vec cost = vec_min(4 * step * precision * vec_abs(z), vec_splat(STBC_IMPOSSIBLE));
    const stbc_vec weight = vec_decay(cost);
    const stbc_vec wrong = weight / (1 + weight);
    entropy->odds *= 1 + weight;
    entropy->cost += cost * wrong;
    return (stbc_soft_part){vec_flip(step - 2 * step * wrong, z),
                            4 * step * step * wrong * (1 - wrong), vec_abs(z) - step};
}

/* An axis's positive levels are numbered from 0. */
STBC_INLINE float top_index(stbc_axis axis)
{
    return (float)((1 << (axis.bits_per_axis - 1)) - 1);
}

STBC_INLINE stbc_vec nearest_index(stbc_axis axis, stbc_vec magnitude)
{
    const stbc_vec index = vec_min(magnitude * (0.5F / axis.step), vec_splat(top_index(axis)));
    return __builtin_convertvector(__builtin_convertvector(index, stbc_ivec), stbc_vec);
}

STBC_INLINE stbc_soft_part axis_posterior(stbc_axis axis, stbc_vec z, stbc_vec precision,
                                          stbc_entropy *entropy)
{
    if (axis.bits_per_axis == 1) {
        return binary_posterior(axis.step, z, precision, entropy);
    }
    const float spacing = 2 * axis.step;
    const stbc_vec magnitude = vec_abs(z);
    const stbc_vec index = nearest_index(axis, magnitude);
    const stbc_vec level = axis.step + spacing * index;
    const stbc_vec miss = magnitude - level;
    stbc_vec sides[2] = {precision * spacing * (spacing + 2 * miss),
                         vec_select(vec_below(index, top_index(axis)),
                                    precision * spacing * (spacing - 2 * miss),
                                    vec_splat(STBC_IMPOSSIBLE))};
    weigh_neighbours(sides, entropy);
    const stbc_vec shift = spacing * (sides[1] - sides[0]);
    return (stbc_soft_part){vec_flip(level + shift, z),
                            spacing * spacing * (sides[0] + sides[1]) - shift * shift, miss};
}

/* What the posterior comes to where no other level is possible. */
STBC_INLINE stbc_soft_part axis_decision(stbc_axis axis, stbc_vec z)
{
    stbc_vec level = vec_splat(axis.step);
    if (axis.bits_per_axis > 1) {
        level += 2 * axis.step * nearest_index(axis, vec_abs(z));
    }
    return (stbc_soft_part){vec_flip(level, z), vec_splat(0), vec_abs(z) - level};
}

/* z and parts are [2]. The work is done on z folded into the first octant. */
STBC_INLINE void psk8_posterior(const stbc_vec *z, stbc_vec precision, stbc_soft_part *parts,
                                stbc_entropy *entropy)
{
    const float diagonal = 0.70710678F;
    const stbc_vec re = vec_abs(z[0]);
    const stbc_vec im = vec_abs(z[1]);
    const stbc_cvec folded = {vec_max(re, im), vec_min(re, im)};
    const stbc_ivec on_axis = vec_less(diagonal * (re + im), folded.re);
    const stbc_cvec point = {vec_select(on_axis, vec_splat(1), vec_splat(diagonal)),
                             vec_select(on_axis, vec_splat(0), vec_splat(diagonal))};
    const stbc_cvec seen = cvec_mul_conj(folded, point);
    stbc_vec sides[2] = {2 * precision * (seen.re - diagonal * (seen.re - seen.im)),
                         2 * precision * (seen.re - diagonal * (seen.re + seen.im))};
    weigh_neighbours(sides, entropy);
    const stbc_cvec blend = {1 - (1 - diagonal) * (sides[0] + sides[1]),
                             diagonal * (sides[1] - sides[0])};
    const stbc_cvec mean = cvec_mul(point, blend);
    const stbc_vec variance = 0.5F * (1 - cvec_power(blend));
    const stbc_ivec is_wide = vec_less(im, re);
    parts[0] = (stbc_soft_part){vec_flip(vec_select(is_wide, mean.re, mean.im), z[0]), variance,
                                seen.re - 1};
    parts[1] =
        (stbc_soft_part){vec_flip(vec_select(is_wide, mean.im, mean.re), z[1]), variance, seen.im};
}

/* The share of a part's energy that MMSE leaves unexplained. It shrinks the estimate by as much. */
STBC_INLINE stbc_vec mmse_loss(stbc_link link, stbc_vec precision)
{
    return 1 / (1 + 2 * stbc_part_energy(link) * precision);
}

/* The cost includes the prior's, since that is not the same for every value. */
STBC_INLINE stbc_soft_part gaussian_posterior(stbc_link link, stbc_vec z, stbc_vec precision,
                                              stbc_entropy *entropy)
{
    const stbc_vec loss = mmse_loss(link, precision);
    const stbc_vec mean = z * (1 - loss);
    entropy->cost += 0.5F * (vec_logarithm(loss) - loss - mean * mean / stbc_part_energy(link));
    return (stbc_soft_part){mean, stbc_part_energy(link) * loss, vec_splat(0)};
}

STBC_INLINE stbc_soft_part part_posterior(stbc_link link, stbc_vec z, stbc_vec precision,
                                          stbc_entropy *entropy)
{
    return link.is_gaussian
               ? gaussian_posterior(link, z, precision, entropy)
               : axis_posterior(stbc_modulation_axis(link.modulation), z, precision, entropy);
}

/* z, precision and parts are [2]: a symbol's real and imaginary parts. */
STBC_INLINE void symbol_posterior(stbc_link link, const stbc_vec *z, const stbc_vec *precision,
                                  stbc_soft_part *parts, stbc_entropy *entropy)
{
    if (link.modulation == STBC_8PSK && !link.is_gaussian) {
        psk8_posterior(z, 0.5F * (precision[0] + precision[1]), parts, entropy);
        return;
    }
    parts[0] = part_posterior(link, z[0], precision[0], entropy);
    parts[1] = (stbc_soft_part){0};
    if (link.modulation != STBC_BPSK) {
        parts[1] = part_posterior(link, z[1], precision[1], entropy);
    }
}

#endif

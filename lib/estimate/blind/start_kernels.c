/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "estimate/blind/start.h"

#include "detect/linear_steps.h"

#include <float.h>

/* Enough to fit one block of a code that is not orthogonal about as well as it is guessed. */
enum { FIT_SWEEPS = 6 };

/* Of this many guesses, one ignores the closed form and one keeps its phase. The rest turn it. More
 * that ignore it would help where it is wrong, and waste tries where it is right. */
enum { GUESS_CYCLE = 4 };

/* The guesses at one block's size spread over this share of it. More allow for a worse measure of
 * the power, and hit less often. */
static const float STRETCH = 0.7F;

/* Solves x channel = y by one Gauss-Seidel sweep if x is orthogonal, and else by several. y is left
 * as the error. */
static void fit_block(stbc_link link, const stbc_cvec *x, stbc_cvec *y, stbc_cvec *channel)
{
    for (int path = 0; path < stbc_count_paths(link); path++) {
        channel[path] = (stbc_cvec){0};
    }
    for (int i = 0; i < (link.is_orthogonal ? 1 : FIT_SWEEPS) * link.n_tx; i++) {
        const int tx = i % link.n_tx;
        stbc_vec energy = vec_splat(1e-6F);
        for (int slot = 0; slot < link.n_slots; slot++) {
            energy += cvec_power(x[slot * link.n_tx + tx]);
        }
        for (int rx = 0; rx < link.n_rx; rx++) {
            stbc_cvec change = {0};
            for (int slot = 0; slot < link.n_slots; slot++) {
                change = cvec_mac_conj(change, y[slot * link.n_rx + rx], x[slot * link.n_tx + tx]);
            }
            change = cvec_scale(change, 1 / energy);
            channel[tx * link.n_rx + rx] = cvec_add(channel[tx * link.n_rx + rx], change);
            for (int slot = 0; slot < link.n_slots; slot++) {
                stbc_cvec *error = &y[slot * link.n_rx + rx];
                *error = cvec_sub(*error, cvec_mul(x[slot * link.n_tx + tx], change));
            }
        }
    }
}

/* 0 ... n - 1 */
STBC_INLINE stbc_ivec draw_below(stbc_dice *dice, int n)
{
    return __builtin_convertvector((dice_uniform(dice) + 0.5F) * ((float)n - 1e-3F), stbc_ivec);
}

/* The same, but the first are likelier. */
STBC_INLINE stbc_ivec draw_early(stbc_dice *dice, int n)
{
    const stbc_vec share = dice_uniform(dice) + 0.5F;
    return __builtin_convertvector(share * share * share * ((float)n - 1e-3F), stbc_ivec);
}

static void draw_any_points(stbc_link link, stbc_dice *dice, stbc_vec *parts)
{
    const stbc_complex *points = stbc_modulation_points(link.modulation);
    for (int p = 0; p < link.n_parts; p += 2) {
        const stbc_ivec labels = draw_below(dice, 1 << stbc_modulation_bits(link.modulation));
        for (int lane = 0; lane < STBC_LANES; lane++) {
            parts[p][lane] = crealf(points[labels[lane]]);
            parts[p + 1][lane] = cimagf(points[labels[lane]]);
        }
    }
}

/* QAM points in a random direction, whose block has about this energy |X|^2 / n_tx. */
static void draw_points_near(stbc_link link, stbc_dice *dice, stbc_vec energy, stbc_vec *parts)
{
    const stbc_axis axis = stbc_modulation_axis(link.modulation);
    const stbc_vec top = vec_splat((float)((1 << (axis.bits_per_axis - 1)) - 1));
    stbc_vec drawn = vec_splat(FLT_EPSILON);
    for (int p = 0; p < link.n_parts; p++) {
        parts[p] = dice_bell(dice);
        drawn += link.code->part_gain[p] * parts[p] * parts[p];
    }
    const stbc_vec scale = vec_square_root(energy / drawn) / (2 * axis.step);
    for (int p = 0; p < link.n_parts; p++) {
        const stbc_ivec index =
            __builtin_convertvector(vec_min(vec_abs(parts[p]) * scale, top), stbc_ivec);
        parts[p] =
            vec_flip(axis.step * (1 + 2 * __builtin_convertvector(index, stbc_vec)), parts[p]);
    }
}

static stbc_vec sum_power(const stbc_cvec *values, int n)
{
    stbc_vec power = vec_splat(FLT_MIN / FLT_EPSILON);
    for (int i = 0; i < n; i++) {
        power += cvec_power(values[i]);
    }
    return power;
}

/* A factor near 1, since the power of a few QAM symbols tells little about that of the channel. */
static stbc_vec draw_stretch(const stbc_starter *starter, stbc_dice *dice)
{
    return 1 + dice_uniform(dice) * STRETCH / sqrtf((float)starter->n_blocks);
}

/* The channel on which some block would have carried some symbols. A weak block of QAM can have
 * carried only the few points near the origin, so it is far likelier to be guessed. */
static void guess_blocks(const stbc_starter *starter, stbc_dice *dice, stbc_cvec *channel)
{
    const stbc_link link = starter->link;
    const int size = stbc_block_size(link);
    const bool is_qam = stbc_has_levels(link);
    const stbc_ivec chosen = is_qam ? draw_early(dice, stbc_weakest_blocks(starter->n_blocks, 1))
                                    : draw_below(dice, starter->n_blocks);
    const stbc_complex *blocks[STBC_LANES];
    stbc_cvec y[STBC_MAX_BLOCK];
    stbc_cvec x[STBC_MAX_ENTRIES];
    stbc_vec parts[STBC_MAX_PARTS];
    for (int lane = 0; lane < STBC_LANES; lane++) {
        blocks[lane] = starter->blocks + chosen[lane] * size;
    }
    for (int i = 0; i < size; i++) {
        y[i] = cvec_gather(blocks, i);
    }
    if (is_qam) {
        const stbc_vec stretch = draw_stretch(starter, dice);
        draw_points_near(link, dice, stretch * stretch * sum_power(y, size) / starter->energy,
                         parts);
    } else {
        draw_any_points(link, dice, parts);
    }
    link_encode(link, parts, x);
    fit_block(link, x, y, channel);
    if (!is_qam) {
        const int n_paths = stbc_count_paths(link);
        const stbc_vec scale = vec_square_root(starter->energy / sum_power(channel, n_paths));
        for (int path = 0; path < n_paths; path++) {
            channel[path] = cvec_scale(channel[path], scale);
        }
    }
}

/* The estimate at another phase and size, where the closed form leaves little else open. */
static void vary_estimate(const stbc_starter *starter, stbc_dice *dice, stbc_cvec *channel)
{
    const stbc_ivec place = (stbc_ivec){0, 1, 2, 3, 4, 5, 6, 7} % GUESS_CYCLE;
    const stbc_vec turns = vec_select(ivec_equal(place, 1), vec_splat(0), dice_uniform(dice));
    const stbc_cvec factor = cvec_scale(cvec_turn(turns), draw_stretch(starter, dice));
    for (int path = 0; path < stbc_count_paths(starter->link); path++) {
        const stbc_cvec varied = cvec_mul(factor, cvec_splat(starter->estimate[path]));
        channel[path].re = vec_select(ivec_equal(place, 0), channel[path].re, varied.re);
        channel[path].im = vec_select(ivec_equal(place, 0), channel[path].im, varied.im);
    }
}

void STBC_KERNEL(stbc_starter_guess)(const stbc_starter *starter, bool is_first, stbc_dice *dice,
                                     stbc_cvec *channel)
{
    guess_blocks(starter, dice, channel);
    if (starter->is_nearly_fixed) {
        vary_estimate(starter, dice, channel);
    }
    for (int path = 0; is_first && starter->has_estimate && path < stbc_count_paths(starter->link);
         path++) {
        cvec_set(&channel[path], 0, starter->estimate[path]);
    }
}

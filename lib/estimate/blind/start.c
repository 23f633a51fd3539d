/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "estimate/blind/start.h"

#include "code/identify.h"

#include <string.h>

/* With fewer blocks, the closed form and the cumulants are no better than a guess. */
enum { LEAST_FORM_BLOCKS = 2, LEAST_JADE_BLOCKS = 16 };

/* Enough to fit one block of a code that is not orthogonal about as well as it is guessed. */
enum { FIT_SWEEPS = 6 };

/* Of this many guesses, one ignores the closed form and one keeps its phase. The rest turn it. More
 * that ignore it would help where it is wrong, and waste tries where it is right. */
enum { GUESS_CYCLE = 4 };

void stbc_starter_init(stbc_starter *starter, stbc_link link, int max_blocks, stbc_arena *arena)
{
    stbc_local_estimators *local = &starter->estimators[link.modulation];

    local->has_form = link.is_orthogonal;
    if (!local->has_form) {
        return;
    }

    stbc_closed_form_init(&local->form, link, arena);
    local->has_jade =
        local->form.ambiguity > 1 && stbc_is_complex_linear(link) && stbc_jade_finds_phase(link);
    if (local->has_jade) {
        stbc_jade_init(&local->jade, link, max_blocks, arena);
    }
}

void stbc_starter_load(stbc_starter *starter, stbc_link link, const stbc_complex *blocks,
                       int n_blocks, int n_pooled, float power)
{
    stbc_local_estimators *local = &starter->estimators[link.modulation];
    starter->link = link;
    starter->blocks = blocks;
    starter->n_blocks = n_blocks;
    starter->energy = power * link.n_tx * link.n_rx;
    starter->n_made = 0;
    starter->has_estimate = local->has_form && n_pooled >= LEAST_FORM_BLOCKS;
    if (starter->has_estimate) {
        stbc_closed_form_estimate(&local->form, blocks, n_pooled, starter->estimate);
        if (local->has_jade && n_pooled >= LEAST_JADE_BLOCKS) {
            stbc_jade_resolve(&local->jade, blocks, n_pooled, starter->estimate);
        }
    }
}

/* Solves x channel = y by one Gauss-Seidel sweep if x is orthogonal, and else by several. */
static void fit_block(stbc_link link, const stbc_complex *x, const stbc_complex *y,
                      stbc_complex *channel)
{
    stbc_complex error[STBC_MAX_BLOCK];
    memcpy(error, y, sizeof *y * link.n_slots * link.n_rx);
    memset(channel, 0, sizeof *channel * link.n_tx * link.n_rx);
    for (int i = 0; i < (link.is_orthogonal ? 1 : FIT_SWEEPS) * link.n_tx * link.n_rx; i++) {
        const int tx = i / link.n_rx % link.n_tx;
        const int rx = i % link.n_rx;
        stbc_complex change = 0;
        float energy = 1e-6F;
        for (int slot = 0; slot < link.n_slots; slot++) {
            change += conjf(x[slot * link.n_tx + tx]) * error[slot * link.n_rx + rx];
            energy += stbc_power(x[slot * link.n_tx + tx]);
        }
        change /= energy;
        channel[tx * link.n_rx + rx] += change;
        for (int slot = 0; slot < link.n_slots; slot++) {
            error[slot * link.n_rx + rx] -= x[slot * link.n_tx + tx] * change;
        }
    }
}

/* The channel on which some block would have carried some symbols, scaled to the power heard. */
static void guess_a_block(stbc_starter *starter, stbc_complex *channel)
{
    const stbc_link link = starter->link;
    const stbc_complex *points = stbc_modulation_points(link.modulation);
    const int size = link.n_slots * link.n_rx;
    const stbc_complex *y =
        starter->blocks + stbc_random_below(&starter->random, starter->n_blocks) * size;
    stbc_complex symbols[STBC_MAX_SYMBOLS];
    stbc_complex x[STBC_MAX_ENTRIES];
    for (int k = 0; k < link.n_parts / 2; k++) {
        symbols[k] = points[stbc_random_below(&starter->random,
                                              1U << stbc_modulation_bits(link.modulation))];
    }
    stbc_code_encode(link.code, symbols, 1, x);
    fit_block(link, x, y, channel);
    const float energy = stbc_inner(channel, channel, link.n_tx * link.n_rx);
    /* The power of a few QAM symbols tells little about that of the channel. */
    const float doubt = link.modulation >= STBC_16QAM ? 1 / sqrtf((float)starter->n_blocks) : 0;
    const float stretch = 1 + doubt * (float)(stbc_random_uniform(&starter->random) - 0.5);
    const float scale = energy > 0 ? stretch * sqrtf(starter->energy / energy) : 0;
    stbc_scale(channel, link.n_tx * link.n_rx, scale);
}

/* The estimate at another phase and size, where the closed form leaves little else open. */
static void vary_estimate(stbc_starter *starter, stbc_complex *channel)
{
    const stbc_link link = starter->link;
    const float doubt = 1 / sqrtf((float)starter->n_blocks);
    const float stretch = 1 + doubt * (float)(stbc_random_uniform(&starter->random) - 0.5);
    const float angle = (float)(M_PI * stbc_random_uniform(&starter->random));
    const bool keeps_phase = starter->n_made % GUESS_CYCLE == 1;
    const stbc_complex factor = stretch * (keeps_phase ? 1 : stbc_phasor(angle));
    for (int path = 0; path < link.n_tx * link.n_rx; path++) {
        channel[path] = factor * starter->estimate[path];
    }
}

void stbc_starter_guess(stbc_starter *starter, stbc_complex *channel)
{
    const stbc_link link = starter->link;
    const bool is_nearly_fixed = starter->estimators[link.modulation].form.ambiguity <= 2;
    if (starter->has_estimate && starter->n_made == 0) {
        memcpy(channel, starter->estimate, sizeof *channel * link.n_tx * link.n_rx);
    } else if (starter->has_estimate && is_nearly_fixed && starter->n_made % GUESS_CYCLE != 0) {
        vary_estimate(starter, channel);
    } else {
        guess_a_block(starter, channel);
    }
    starter->n_made++;
}

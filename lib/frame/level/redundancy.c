/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "frame/level/redundancy.h"

#include "math/arrays.h"
#include "ofdm/bins.h"
#include "ofdm/demodulator.h"
#include "ofdm/samples.h"
#include "sync/trigger.h"

#include <float.h>
#include <string.h>

/* A sample of the prefix counts in full if it strays from its copy no more than this many times as
 * far as the best one does, in power. Less drops clean samples by chance. */
static const float CLEAN_PAIR = 3;

/* DC that lies on a carrier in use breaks no rule. This keeps its estimate finite. */
static const float LEAST_DC_MISFIT = 0.01F;

enum { FULL_SYMBOL = 2, NO_KIND = -1 }; /* after the preamble's two parities */

void stbc_redundancy_init(stbc_redundancy *rules, const stbc_layout *layout, stbc_arena *arena)
{
    const int n = layout->fft_size;
    *rules = (stbc_redundancy){.layout = layout};
    STBC_ALLOC(arena, rules->dc, layout->symbol_length);
    STBC_ALLOC(arena, rules->pair_weights, layout->prefix);
    STBC_ALLOC(arena, rules->is_empty, n);
    STBC_ALLOC(arena, rules->kernel, n);
    STBC_ALLOC(arena, rules->dc_image, layout->symbol_length);
    STBC_ALLOC(arena, rules->window, n);
    STBC_ALLOC(arena, rules->spectrum, n);
    rules->forward = stbc_fft_plan(n, rules->window, rules->spectrum, FFTW_FORWARD, arena);
    rules->backward = stbc_fft_plan(n, rules->spectrum, rules->window, FFTW_BACKWARD, arena);
}

/* Adds the logarithm of how far each sample of a symbol's prefix strays from its copy. DC makes
 * all stray alike, and is read from the middle half. */
static void add_strays(const stbc_layout *layout, const stbc_complex *symbol, stbc_complex turn,
                       float *sums)
{
    const stbc_complex *copy = symbol + layout->fft_size;
    const int edge = layout->prefix / 4;
    const stbc_complex dc = edge < 2 ? 0
                                     : STBC_CALL(stbc_samples_spread, copy + edge, symbol + edge,
                                                 -turn, layout->prefix - 2 * edge)
                                           .mean;
    for (int i = 0; i < layout->prefix; i++) {
        sums[i] += logf(stbc_clamp(stbc_power(copy[i] - turn * symbol[i] - dc), FLT_MIN, FLT_MAX));
    }
}

/* A geometric mean heeds neither the symbols' gains nor the one in which a gain moved. */
static void weigh_pairs(stbc_redundancy *rules, const stbc_complex *const *samples, int n_rx,
                        stbc_complex turn)
{
    const stbc_layout *layout = rules->layout;
    const int n_looks = (stbc_opening_symbols(layout) - 1) * n_rx;
    float *weights = rules->pair_weights;
    memset(weights, 0, sizeof *weights * layout->prefix);
    for (int look = 0; look < n_looks; look++) {
        add_strays(layout, samples[look % n_rx] + look / n_rx * layout->symbol_length, turn,
                   weights);
    }
    float least = INFINITY;
    for (int i = 0; i < layout->prefix; i++) {
        least = STBC_MIN(least, weights[i]);
    }
    for (int i = 0; i < layout->prefix; i++) {
        const float share = fminf(CLEAN_PAIR * expf((least - weights[i]) / n_looks), 1);
        weights[i] = share * share; /* echoes have a heavier tail than noise */
    }
}

void stbc_redundancy_tune(stbc_redundancy *rules, const stbc_complex *const *samples, int n_rx,
                          double carrier_offset)
{
    const stbc_layout *layout = rules->layout;
    for (int i = 0; i < layout->symbol_length; i++) {
        rules->dc[i] = stbc_phasor((float)(-2 * M_PI * carrier_offset * i / layout->fft_size));
    }
    weigh_pairs(rules, samples, n_rx, stbc_phasor((float)(2 * M_PI * carrier_offset)));
    rules->kind = NO_KIND;
}

static int count_pairs(const stbc_redundancy *rules)
{
    return rules->length - rules->layout->fft_size;
}

/* Q u, while it still sees DC. */
static void apply_rules(stbc_redundancy *rules, const stbc_complex *u, stbc_complex *image)
{
    const stbc_layout *layout = rules->layout;
    const int n = layout->fft_size;
    const int first = stbc_window_start(layout->prefix);
    memcpy(rules->window, u + first, sizeof *u * n);
    fftwf_execute(rules->forward);
    for (int bin = 0; bin < n; bin++) {
        rules->spectrum[bin] *= rules->is_empty[bin] * (1.0F / n);
    }
    fftwf_execute(rules->backward);
    memset(image, 0, sizeof *image * layout->symbol_length);
    memcpy(image + first, rules->window, sizeof *image * n);
    for (int i = 0; i < count_pairs(rules); i++) {
        const stbc_complex stray = 0.5F * rules->pair_weights[i] * (u[i] - u[i + n]);
        image[i] += stray;
        image[i + n] -= stray;
    }
}

static void find_empty_carriers(stbc_redundancy *rules)
{
    const stbc_mapper_info *map = rules->layout->carriers;
    const int n = map->fft_size;
    for (int bin = 0; bin < n; bin++) {
        rules->is_empty[bin] = 1;
    }
    for (int c = 0; c < map->n_carriers; c++) {
        if (rules->kind == FULL_SYMBOL || (map->carriers[c] & 1) == rules->kind) {
            rules->is_empty[stbc_fft_bin(map, map->cells[c])] = 0;
        }
    }
    for (int bin = 0; bin < n; bin++) {
        rules->spectrum[bin] = rules->is_empty[bin] / n;
    }
    fftwf_execute(rules->backward);
    memcpy(rules->kernel, rules->window, sizeof *rules->kernel * n);
}

float stbc_rules_before(const stbc_redundancy *rules, int place)
{
    const int n = rules->layout->fft_size;
    const int n_in_window = place - stbc_window_start(rules->layout->prefix);
    float sum = crealf(rules->kernel[0]) * stbc_clamp(n_in_window, 0, n);
    for (int i = 0; i < count_pairs(rules); i++) {
        sum += 0.5F * rules->pair_weights[i] * ((i < place) + (i + n < place));
    }
    return sum;
}

void stbc_redundancy_choose(stbc_redundancy *rules, int symbol, bool is_last)
{
    const stbc_layout *layout = rules->layout;
    const int kind = symbol < layout->preamble_symbols ? stbc_preamble_parity(symbol) : FULL_SYMBOL;
    const int length = layout->symbol_length - (is_last ? layout->prefix / 2 : 0);
    if (kind == rules->kind && length == rules->length) {
        return;
    }
    rules->kind = kind;
    rules->length = length;
    find_empty_carriers(rules);
    rules->n_rules = stbc_rules_before(rules, length);
    apply_rules(rules, rules->dc, rules->dc_image);
    rules->dc_misfit = crealf(stbc_correlate(rules->dc, rules->dc_image, length)) + LEAST_DC_MISFIT;
}

float stbc_redundancy_apply(stbc_redundancy *rules, const stbc_complex *u, stbc_complex *image)
{
    const stbc_complex dc = stbc_correlate(u, rules->dc_image, rules->length) / rules->dc_misfit;
    apply_rules(rules, u, image);
    for (int i = 0; i < rules->length; i++) {
        image[i] -= dc * rules->dc_image[i];
    }
    return crealf(stbc_correlate(u, image, rules->length));
}

/* Subtracts DC's part of one side: from_before with a step of 1, or from_after with -1. */
static void ignore_dc(const stbc_redundancy *rules, const stbc_complex *u, int step,
                      stbc_complex *side)
{
    stbc_complex sum = 0;
    for (int i = step > 0 ? 0 : rules->length - 1; i >= 0 && i < rules->length; i += step) {
        const stbc_complex own = u[i] * conjf(rules->dc_image[i]) / rules->dc_misfit;
        side[i] -= (sum + 0.5F * own) * rules->dc_image[i];
        sum += own;
    }
}

void stbc_redundancy_split(const stbc_redundancy *rules, const stbc_complex *u,
                           stbc_complex *from_before, stbc_complex *from_after)
{
    const int n = rules->layout->fft_size;
    const int first = stbc_window_start(rules->layout->prefix);
    const stbc_complex *window = u + first;
    memset(from_before, 0, sizeof *u * rules->length);
    memset(from_after, 0, sizeof *u * rules->length);
    for (int i = 0; i < n; i++) {
        const stbc_complex own = 0.5F * rules->kernel[0] * window[i];
        from_before[first + i] = own + stbc_correlate(window, rules->kernel + n - i, i);
        from_after[first + i] = own + stbc_correlate(window + i + 1, rules->kernel + 1, n - 1 - i);
    }
    for (int i = 0; i < count_pairs(rules); i++) {
        const float weight = 0.5F * rules->pair_weights[i];
        from_before[i] += weight * 0.5F * u[i];
        from_after[i] += weight * (0.5F * u[i] - u[i + n]);
        from_before[i + n] += weight * (0.5F * u[i + n] - u[i]);
        from_after[i + n] += weight * 0.5F * u[i + n];
    }
    ignore_dc(rules, u, 1, from_before);
    ignore_dc(rules, u, -1, from_after);
}

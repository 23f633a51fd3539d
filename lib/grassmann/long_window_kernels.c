/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "grassmann/long_window.h"

#include "detect/demap.h"
#include "grassmann/rules.h"
#include "math/vec_functions.h"

#include <string.h>

enum { MAX_ITERATIONS = 16, MAX_BITS = 12 };

/* The prior that each attempt starts from, in symbols. */
static const struct {
    float delay;
    float spread;
} STARTS[STBC_LONG_WINDOW_ATTEMPTS] = {
    {0, 0.1875F}, {0.08F, 0.1F}, {-0.08F, 0.1F}, {0, 0.3F}, {0, 0.06F}};
static const float START_NOISE = 0.04F;

/* Assuming less noise than is measured sharpens the decisions, and halves the iterations. */
static const float COOLING = 0.7F;
static const float NOISE_FLOOR = 1e-4F;
static const float SETTLED = 0.985F; /* the noise falls by less than this in an iteration */

STBC_INLINE stbc_vec magnitude_of(stbc_cvec x)
{
    return vec_square_root(cvec_power(x) + 1e-20F);
}

/* Sets window->weights to exp(-precision cost), scaled to sum to 1, and returns the mean cost. */
static stbc_vec weigh_codewords(stbc_long_window *window, stbc_costs costs, stbc_vec precision)
{
    const stbc_vec least = stbc_least_of(costs.values, costs.stride, window->size);
    stbc_vec total = {0};
    stbc_vec mean_cost = {0};
    for (int q = 0; q < window->size; q++) {
        const stbc_vec cost = costs.values[q * costs.stride];
        const stbc_vec weight = stbc_decay((cost - least) * precision);
        window->weights[q] = weight;
        total += weight;
        mean_cost += weight * cost;
    }
    const stbc_vec scale = 1 / total;
    for (int q = 0; q < window->size; q++) {
        window->weights[q] *= scale;
    }
    return mean_cost * scale;
}

/* Sets window->mean from the weights. If turned, each codeword takes the phase of its match. */
static void expect_codeword(stbc_long_window *window, bool turned)
{
    const int n_entries = window->n_slots * window->n_tx;
    memset(window->mean, 0, n_entries * sizeof *window->mean);
    for (int q = 0; q < window->size; q++) {
        const stbc_vec weight = window->weights[q];
        if (!vec_any(vec_above(weight, 0))) {
            continue;
        }
        stbc_cvec factor = {weight, vec_splat(0)};
        if (turned) {
            factor = cvec_scale(window->matches[q], weight / magnitude_of(window->matches[q]));
        }
        window->uses[q] += weight;
        for (int entry = 0; entry < n_entries; entry++) {
            window->mean[entry] = cvec_mac(window->mean[entry], factor,
                                           cvec_splat(window->codewords[q * n_entries + entry]));
        }
    }
}

/* gradient += mean^H y */
static void add_block(stbc_long_window *window, const stbc_cvec *y)
{
    stbc_cvec *gradient = window->gradient;
    for (int entry = 0; entry < window->n_slots * window->n_tx; entry++) {
        for (int rx = 0; rx < window->n_rx; rx++, gradient++) {
            *gradient = cvec_mac_conj(*gradient, y[entry / window->n_tx * window->n_rx + rx],
                                      window->mean[entry]);
        }
    }
}

/* One sample of X H. */
STBC_INLINE stbc_cvec predict(const stbc_long_window *window, int q, int slot, int rx)
{
    const stbc_complex *x = window->codewords + (q * window->n_slots + slot) * window->n_tx;
    const stbc_cvec *h = window->channel + slot * window->n_tx * window->n_rx + rx;
    stbc_cvec sum = {0};
    for (int tx = 0; tx < window->n_tx; tx++) {
        sum = cvec_mac(sum, cvec_splat(x[tx]), h[tx * window->n_rx]);
    }
    return sum;
}

/* Finishes the gradient as the sum of E[X^H (y - X H)], steps along it, and clears the sums. */
static void step_channel(stbc_long_window *window, int n_rows)
{
    const int n_samples = window->n_slots * window->n_rx;
    for (int i = 0; i < n_samples; i++) {
        const int slot = i / window->n_rx;
        stbc_cvec *gradient =
            window->gradient + slot * window->n_tx * window->n_rx + i % window->n_rx;
        for (int q = 0; q < window->size; q++) {
            const stbc_complex *x = window->codewords + (q * window->n_slots + slot) * window->n_tx;
            const stbc_cvec model =
                cvec_scale(predict(window, q, slot, i % window->n_rx), -window->uses[q]);
            for (int tx = 0; tx < window->n_tx; tx++) {
                gradient[tx * window->n_rx] =
                    cvec_mac_conj(gradient[tx * window->n_rx], model, cvec_splat(x[tx]));
            }
        }
    }
    const stbc_vec step = vec_splat(window->step / (float)n_rows);
    for (int i = 0; i < n_samples * window->n_tx; i++) {
        window->channel[i] = cvec_add(window->channel[i], cvec_scale(window->gradient[i], step));
    }
    memset(window->gradient, 0, sizeof *window->gradient * n_samples * window->n_tx);
    memset(window->uses, 0, sizeof *window->uses * window->size);
    memset(window->energies, 0, sizeof *window->energies * window->size);
    for (int i = 0; i < n_samples; i++) {
        for (int q = 0; q < window->size; q++) {
            window->energies[q] +=
                cvec_power(predict(window, q, i / window->n_rx, i % window->n_rx));
        }
    }
}

/* window->matched = y channel^H, slot by slot. */
static void match_block(stbc_long_window *window, const stbc_cvec *y, const stbc_cvec *channel)
{
    for (int entry = 0; entry < window->n_slots * window->n_tx; entry++) {
        stbc_cvec sum = {0};
        for (int rx = 0; rx < window->n_rx; rx++) {
            sum = cvec_mac_conj(sum, y[entry / window->n_tx * window->n_rx + rx],
                                channel[entry * window->n_rx + rx]);
        }
        window->matched[entry] = sum;
    }
}

/* Turns window->mean so that the block adds in phase to the sum so far. Oscillators turn all
 * positions alike, and it takes all of them to show the phase while decisions are still poor. */
static void follow_phase(stbc_long_window *window, const stbc_cvec *y)
{
    const int n_entries = window->n_slots * window->n_tx;
    match_block(window, y, window->gradient);
    stbc_cvec sum = {0};
    for (int entry = 0; entry < n_entries; entry++) {
        sum = cvec_mac_conj(sum, window->matched[entry], window->mean[entry]);
    }
    const stbc_cvec turn = cvec_splat(stbc_phasor(cargf(cvec_sum(sum))));
    for (int entry = 0; entry < n_entries; entry++) {
        window->mean[entry] = cvec_mul(window->mean[entry], turn);
    }
}

/* The least |y - e^(j phase) X H|^2 - |y|^2 for each codeword. */
static stbc_costs score_block(stbc_long_window *window, const stbc_cvec *y)
{
    const int n_entries = window->n_slots * window->n_tx;
    match_block(window, y, window->channel);
    stbc_vec energy;
    STBC_KERNEL(stbc_correlate_lanes)
    (window->matched, n_entries, 1, window->codewords, window->size, window->matches, &energy);
    for (int q = 0; q < window->size; q++) {
        window->costs[q] = window->energies[q] - 2 * magnitude_of(window->matches[q]);
    }
    return (stbc_costs){window->costs, 1};
}

/* The first channel, from each block alone. Returns the power that it leaves unexplained. */
static stbc_vec start_from_blocks(stbc_long_window *window, int n_rows, int attempt)
{
    const int width = window->n_slots * window->n_rx;
    memset(window->channel, 0, sizeof *window->channel * width * window->n_tx);
    stbc_scorer_use(&window->scorer, attempt, (stbc_prior){STARTS[attempt].spread, START_NOISE});
    stbc_scorer_begin(&window->scorer, window->y, n_rows, 1);
    for (int row = 0; row < n_rows; row++) {
        weigh_codewords(window, stbc_scorer_window(&window->scorer, row), vec_splat(1));
        expect_codeword(window, false);
        follow_phase(window, window->y + row * width);
        add_block(window, window->y + row * width);
    }
    step_channel(window, n_rows);
    stbc_vec explained = {0};
    for (int q = 0; q < window->size; q++) {
        explained += window->energies[q];
    }
    return vec_max(1 - explained / (float)(window->size * width), vec_splat(0.1F));
}

/* One iteration. Returns the new noise power. */
static stbc_vec improve_channel(stbc_long_window *window, int n_rows, stbc_vec noise)
{
    const int width = window->n_slots * window->n_rx;
    stbc_vec cost = {0};
    for (int row = 0; row < n_rows; row++) {
        const stbc_cvec *y = window->y + row * width;
        cost += weigh_codewords(window, score_block(window, y), 1 / (COOLING * noise));
        expect_codeword(window, true);
        add_block(window, y);
    }
    step_channel(window, n_rows);
    return vec_max(1 + cost / (float)(n_rows * width), vec_splat(NOISE_FLOOR));
}

/* Copies the window with a delay taken off each block, and returns its mean power. */
static stbc_vec load_window(stbc_long_window *window, const stbc_long_job *job, float delay)
{
    const int width = window->n_slots * window->n_rx;
    stbc_vec energy = {0};
    for (int i = 0; i < width; i++) {
        const int slot = i / window->n_rx;
        const stbc_cvec turn = cvec_splat(stbc_phasor(STBC_TURN * delay * (float)slot));
        for (int row = 0; row < job->n_rows; row++) {
            const stbc_cvec y = job->y[(size_t)row * job->stride * width + i];
            window->y[row * width + i] = cvec_mul(y, turn);
            energy += cvec_power(y);
        }
    }
    STBC_KERNEL(stbc_normalize_lanes)(window->y, job->n_rows * width);
    return energy / (float)(job->n_rows * width);
}

void STBC_KERNEL(stbc_long_window_decode)(stbc_long_window *window, const stbc_long_job *job,
                                          int attempt, stbc_vec *residual)
{
    const stbc_vec power = load_window(window, job, STARTS[attempt].delay);
    stbc_vec noise = start_from_blocks(window, job->n_rows, attempt);
    for (int iteration = 0; iteration < MAX_ITERATIONS; iteration++) {
        const stbc_vec before = noise;
        noise = improve_channel(window, job->n_rows, noise);
        if (iteration > 1 && !vec_any(vec_less(noise, SETTLED * before))) {
            break;
        }
    }
    const stbc_ivec better = vec_less(noise * power, *residual);
    *residual = vec_min(noise * power, *residual);
    for (int row = 0; row < job->n_rows; row++) {
        stbc_vec fresh[MAX_BITS];
        stbc_vec *llrs = job->llrs + (size_t)row * job->stride * window->bits;
        const stbc_costs costs =
            score_block(window, window->y + row * window->n_slots * window->n_rx);
        fold_to_llrs(costs.values, costs.stride, window->bits, window->weights, fresh);
        for (int bit = 0; bit < window->bits; bit++) {
            llrs[bit] = vec_select(better, fresh[bit] / noise, llrs[bit]);
        }
    }
}

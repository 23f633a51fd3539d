/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "frame/clean/differences.h"

#include "ofdm/samples.h"
#include "sync/interference/probe.h"
#include "sync/trigger.h"

#include <float.h>
#include <stdlib.h>
#include <string.h>

enum {
    PROBED_SYMBOLS = 4, /* every preamble has as many */
    PREFIX_PARTS = 4,   /* of its middle quarter, which are kept or dropped */
};

/* Prefixes this much louder than the preamble show an interferer: one of them, and their mean. */
static const float BURST = 16;
static const float RISE = 2;
/* Echoes reach a part of the prefix that is this much louder than the quietest part, or throughout
 * than the preamble. */
static const float ECHO_OVER_PART = 1.6F;
static const float ECHO_OVER_PREAMBLE = 4;

stbc_twins stbc_preamble_twins(const stbc_layout *layout, const stbc_capture *capture, int symbol)
{
    const float turns = 0.5F * ((float)capture->carrier_offset + stbc_preamble_parity(symbol));
    return (stbc_twins){stbc_window_start(layout->prefix), layout->fft_size / 2,
                        layout->fft_size / 2, stbc_phasor(STBC_TURN * turns)};
}

/* count samples around the start of the FFT's window, where delays either way reach least. */
static stbc_twins prefix_twins(const stbc_layout *layout, const stbc_capture *capture, int count)
{
    return (stbc_twins){stbc_window_start(layout->prefix) - count / 2 - count % 2, count,
                        layout->fft_size, stbc_phasor(STBC_TURN * (float)capture->carrier_offset)};
}

static stbc_complex difference(const stbc_capture *capture, int rx, ptrdiff_t place,
                               const stbc_twins *pair)
{
    const stbc_complex *earlier = capture->samples[rx] + place;
    const stbc_complex dc = capture->dc[rx];
    return (float)M_SQRT1_2 * (earlier[pair->lag] - dc - pair->turn * (earlier[0] - dc));
}

void stbc_subtract_twins(stbc_differences *differences, const stbc_capture *capture, int symbol,
                         stbc_twins pair, int offset)
{
    const ptrdiff_t first = (ptrdiff_t)symbol * differences->layout->symbol_length + pair.first;
    for (int rx = 0; rx < differences->n_rx; rx++) {
        for (int i = 0; i < pair.count; i++) {
            differences->run[rx][offset + i] = difference(capture, rx, first + i, &pair);
        }
    }
}

float stbc_antenna_power(const stbc_layout *layout, const stbc_capture *capture, int rx)
{
    const stbc_complex *window = capture->samples[rx] + stbc_window_start(layout->prefix);
    const float power =
        STBC_CALL(stbc_samples_spread, window, window, 0, 2 * layout->symbol_length).variance;
    return stbc_clamp(power, 0, FLT_MAX);
}

void stbc_differences_init(stbc_differences *differences, const stbc_layout *layout, int n_rx,
                           int room, stbc_arena *arena)
{
    const size_t max_symbols = stbc_max_frame_samples(layout) / layout->symbol_length;
    differences->layout = layout;
    differences->n_rx = n_rx;
    for (int rx = 0; rx < n_rx; rx++) {
        STBC_ALLOC(arena, differences->run[rx], layout->fft_size / 2 + STBC_PROBE_LENGTH + room);
    }
    STBC_ALLOC(arena, differences->powers, max_symbols);
    STBC_ALLOC(arena, differences->sorted, max_symbols);
}

/* ---- The quick look ---- */

/* Whether the prefixes are louder than usual [n_rx], from one sample of each. */
static bool has_loud_prefixes(const stbc_differences *differences, const stbc_capture *capture,
                              int n_symbols, const float *usual)
{
    const stbc_layout *layout = differences->layout;
    const stbc_twins pair = prefix_twins(layout, capture, 1);
    for (int rx = 0; rx < differences->n_rx; rx++) {
        float sum = 0;
        float most = 0;
        for (ptrdiff_t symbol = 0; symbol < n_symbols; symbol++) {
            const float power = stbc_power(
                difference(capture, rx, symbol * layout->symbol_length + pair.first, &pair));
            sum += power;
            most = STBC_MAX(power, most);
        }
        if (most > BURST * usual[rx] || sum > (RISE * (float)n_symbols + BURST) * usual[rx]) {
            return true;
        }
    }
    return false;
}

bool stbc_is_crowded(stbc_differences *differences, const stbc_capture *capture, int n_symbols)
{
    const stbc_layout *layout = differences->layout;
    const int count = STBC_PROBE_LENGTH / PROBED_SYMBOLS;
    for (int symbol = 0; symbol < PROBED_SYMBOLS; symbol++) {
        stbc_twins pair = stbc_preamble_twins(layout, capture, symbol);
        pair.first += (pair.count - count) / 2;
        pair.count = count;
        stbc_subtract_twins(differences, capture, symbol, pair, symbol * count);
    }
    float floors[STBC_MAX_RX];
    float usual[STBC_MAX_RX];
    for (int rx = 0; rx < differences->n_rx; rx++) {
        floors[rx] = STBC_HARMLESS * stbc_antenna_power(layout, capture, rx);
        usual[rx] = floors[rx] +
                    (float)stbc_energy(differences->run[rx], STBC_PROBE_LENGTH) / STBC_PROBE_LENGTH;
    }
    return STBC_CALL(stbc_is_coloured, (const stbc_complex *const *)differences->run,
                     differences->n_rx, stbc_probe_lags(layout->prefix), floors) ||
           (layout->prefix > 0 && has_loud_prefixes(differences, capture, n_symbols, usual));
}

/* ---- Levels ---- */

/* NaN gives 0. */
static float mean_power(const stbc_differences *differences, const stbc_capture *capture,
                        ptrdiff_t symbol, stbc_twins pair)
{
    const ptrdiff_t first = symbol * differences->layout->symbol_length + pair.first;
    float sum = 0;
    for (int rx = 0; rx < differences->n_rx; rx++) {
        for (int i = 0; i < pair.count; i++) {
            sum += stbc_power(difference(capture, rx, first + i, &pair));
        }
    }
    return isnormal(sum) ? sum / (float)(pair.count * differences->n_rx) : 0;
}

static float mean_over_symbols(const stbc_differences *differences, const stbc_capture *capture,
                               int n_symbols, stbc_twins pair)
{
    float mean = 0;
    for (int symbol = 0; symbol < n_symbols; symbol++) {
        mean += mean_power(differences, capture, symbol, pair) / (float)n_symbols;
    }
    return mean;
}

/* Parts first ... end - 1 of n_parts. */
static stbc_twins parts_of(stbc_twins pair, int first, int end, int n_parts)
{
    pair.first += first * pair.count / n_parts;
    pair.count = end * pair.count / n_parts - first * pair.count / n_parts;
    return pair;
}

/* An echo that reaches a few samples harms a symbol little, but would pass for an interferer. */
static stbc_twins choose_prefix(const stbc_differences *differences, const stbc_capture *capture,
                                int n_symbols, float preamble_power)
{
    const stbc_layout *layout = differences->layout;
    stbc_twins chosen = prefix_twins(layout, capture, (layout->prefix + 3) / 4);
    const int n_parts = STBC_MIN(chosen.count, PREFIX_PARTS);
    if (n_parts == 0) {
        return chosen;
    }
    float powers[PREFIX_PARTS] = {0};
    int best = 0;
    for (int i = 0; i < n_parts; i++) {
        powers[i] =
            mean_over_symbols(differences, capture, n_symbols, parts_of(chosen, i, i + 1, n_parts));
        best = powers[i] < powers[best] ? i : best;
    }
    int first = best;
    int end = best + 1;
    while (first > 0 && powers[first - 1] <= ECHO_OVER_PART * powers[best]) {
        first--;
    }
    while (end < n_parts && powers[end] <= ECHO_OVER_PART * powers[best]) {
        end++;
    }
    chosen = parts_of(chosen, first, end, n_parts);
    const float early = mean_over_symbols(differences, capture, layout->preamble_symbols, chosen);
    if (fminf(early, powers[best]) > ECHO_OVER_PREAMBLE * preamble_power) {
        chosen.count = 0;
    }
    return chosen;
}

static int compare_floats(const void *a, const void *b)
{
    return (*(const float *)a > *(const float *)b) - (*(const float *)a < *(const float *)b);
}

/* Of the mean of n powers of unit noise, by Wilson and Hilferty's formula. */
static float lower_quartile(int n)
{
    const float variance = 1 / (9 * (float)n);
    return powf(1 - variance - 0.674F * sqrtf(variance), 3);
}

stbc_foreign_power stbc_measure_foreign(stbc_differences *differences, const stbc_capture *capture,
                                        int n_symbols)
{
    const stbc_layout *layout = differences->layout;
    stbc_foreign_power found = {0};
    for (int symbol = 0; symbol < layout->preamble_symbols; symbol++) {
        const stbc_twins pair = stbc_preamble_twins(layout, capture, symbol);
        found.preamble +=
            mean_power(differences, capture, symbol, pair) / (float)layout->preamble_symbols;
    }
    differences->prefix = choose_prefix(differences, capture, n_symbols, found.preamble);
    for (int symbol = 0; symbol < n_symbols; symbol++) {
        differences->powers[symbol] = mean_power(differences, capture, symbol, differences->prefix);
        found.prefixes += differences->powers[symbol] / (float)n_symbols;
    }
    memcpy(differences->sorted, differences->powers, sizeof(float) * n_symbols);
    qsort(differences->sorted, n_symbols, sizeof(float), compare_floats);
    const float quartile = differences->sorted[n_symbols / 4];
    const int n_looks = differences->prefix.count * differences->n_rx;
    found.quiet = quartile > 0 ? quartile / lower_quartile(n_looks) : INFINITY;
    return found;
}

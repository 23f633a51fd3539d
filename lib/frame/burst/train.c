/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "frame/burst/train.h"

#include "ofdm/bins.h"

#include <stbc/burst.h>
#include <string.h>

/* Rounding, as a share of the power. It keeps a channel with no noise from seeming exact. */
static const double LEAST_NOISE = 1e-6;

void stbc_train_init(stbc_train *train, const stbc_burst_cells *cells,
                     stbc_demodulator *demodulator, bool has_opening, stbc_arena *arena)
{
    const stbc_layout *layout = cells->layout;
    const int n_opening = has_opening ? stbc_opening_symbols(layout) : 0;
    const int most_symbols = n_opening + stbc_burst_parts_of(layout, STBC_MAX_STRETCH).n_markers *
                                             layout->header_symbols;
    const int n_entries = layout->n_tx * STBC_BURST_CARRIERS;
    *train = (stbc_train){.cells = cells, .demodulator = demodulator, .n_opening = n_opening};
    STBC_ALLOC(arena, train->places, most_symbols);
    STBC_ALLOC(arena, train->y, most_symbols * STBC_BURST_CARRIERS * demodulator->n_rx);
    STBC_ALLOC(arena, train->channel, n_entries * demodulator->n_rx);
    STBC_ALLOC(arena, train->moments, n_entries * demodulator->n_rx);
    STBC_ALLOC(arena, train->times, n_entries);
}

void stbc_train_begin(stbc_train *train, size_t first)
{
    train->first = first;
    train->n_symbols = 0;
}

static double exact_place(const stbc_train *train, const stbc_offsets *offsets, int symbol)
{
    const size_t sent = train->first + (size_t)symbol * train->cells->layout->symbol_length;
    return (double)sent * (1 + offsets->clock);
}

int64_t stbc_train_place(const stbc_train *train, const stbc_offsets *offsets, int symbol)
{
    return llround(exact_place(train, offsets, symbol));
}

static void hear_symbol(stbc_train *train, const stbc_complex *const *samples,
                        const stbc_offsets *offsets, int symbol)
{
    const stbc_mapper_info *map = train->cells->layout->carriers;
    stbc_demodulator *demodulator = train->demodulator;
    const int n_rx = demodulator->n_rx;
    stbc_complex *y = train->y + symbol * STBC_BURST_CARRIERS * n_rx;
    stbc_capture capture;
    train->places[symbol] = stbc_train_place(train, offsets, symbol);
    for (int rx = 0; rx < n_rx; rx++) {
        capture.samples[rx] = samples[rx] + train->places[symbol];
        capture.dc[rx] = offsets->dc[rx];
        stbc_demodulator_transform(demodulator, &capture, rx, 0);
        for (int c = 0; c < STBC_BURST_CARRIERS; c++) {
            y[c * n_rx + rx] = demodulator->spectrum[stbc_fft_bin(map, map->cells[c])];
        }
    }
}

void stbc_train_hear(stbc_train *train, const stbc_complex *const *samples,
                     const stbc_offsets *offsets, int n_symbols)
{
    stbc_demodulator_tune(train->demodulator, offsets->carrier * train->demodulator->fft_size);
    for (; train->n_symbols < n_symbols; train->n_symbols++) {
        hear_symbol(train, samples, offsets, train->n_symbols);
    }
}

void stbc_train_turns(const stbc_train *train, const stbc_offsets *offsets, int symbol,
                      stbc_complex *turns)
{
    const stbc_layout *layout = train->cells->layout;
    const int *carriers = layout->carriers->carriers;
    const double place = (double)train->places[symbol];
    const double early = exact_place(train, offsets, symbol) - place + layout->prefix -
                         stbc_window_start(layout->prefix);
    const double per_carrier = 2 * M_PI * early / layout->fft_size;
    const double complex step = cexp(I * per_carrier);
    double complex turn =
        cexp(I * (per_carrier * carriers[0] - 2 * M_PI * offsets->carrier * place));
    for (int c = 0, k = carriers[0]; c < STBC_BURST_CARRIERS; k++) {
        if (carriers[c] == k) {
            turns[c++] = (stbc_complex)turn;
        }
        turn *= step;
    }
}

static const stbc_cell *cells_of(const stbc_train *train, int symbol)
{
    if (symbol < train->n_opening) {
        return train->cells->opening + symbol * STBC_BURST_CARRIERS;
    }
    const int in_marker = (symbol - train->n_opening) % train->cells->layout->header_symbols;
    return train->cells->marker + in_marker * STBC_BURST_CARRIERS;
}

static void add_symbol(stbc_train *train, const stbc_offsets *offsets, int symbol)
{
    const int n_rx = train->demodulator->n_rx;
    const stbc_cell *cells = cells_of(train, symbol);
    const stbc_complex *y = train->y + symbol * STBC_BURST_CARRIERS * n_rx;
    stbc_complex turns[STBC_BURST_CARRIERS];
    stbc_train_turns(train, offsets, symbol, turns);
    for (int c = 0; c < STBC_BURST_CARRIERS; c++) {
        const int entry = cells[c].tx * STBC_BURST_CARRIERS + c;
        const double weight = stbc_power(cells[c].value);
        const stbc_complex factor = turns[c] * conjf(cells[c].value);
        train->times[entry].weight += weight;
        train->times[entry].first += weight * symbol;
        train->times[entry].second += weight * symbol * symbol;
        for (int rx = 0; rx < n_rx; rx++) {
            const stbc_complex look = y[c * n_rx + rx] * factor;
            train->channel[entry * n_rx + rx] += look;
            train->moments[entry * n_rx + rx] += look * (float)symbol;
            train->power[rx] += stbc_power(y[c * n_rx + rx]);
        }
    }
}

void stbc_train_estimate(stbc_train *train, const stbc_offsets *offsets)
{
    const int n_rx = train->demodulator->n_rx;
    const int n_entries = train->cells->layout->n_tx * STBC_BURST_CARRIERS;
    const int n_cells = train->n_symbols * STBC_BURST_CARRIERS;
    memset(train->channel, 0, sizeof *train->channel * n_entries * n_rx);
    memset(train->moments, 0, sizeof *train->moments * n_entries * n_rx);
    memset(train->times, 0, sizeof *train->times * n_entries);
    memset(train->power, 0, sizeof train->power);
    for (int symbol = 0; symbol < train->n_symbols; symbol++) {
        add_symbol(train, offsets, symbol);
    }
    for (int rx = 0; rx < n_rx; rx++) {
        double left = train->power[rx];
        for (int entry = 0; entry < n_entries; entry++) {
            stbc_complex *gain = &train->channel[entry * n_rx + rx];
            *gain /= (float)train->times[entry].weight;
            left -= stbc_power(*gain) * train->times[entry].weight;
        }
        left = fmax(left, LEAST_NOISE * train->power[rx]);
        train->noise[rx] = n_cells > n_entries ? left / (n_cells - n_entries) : 0;
        train->power[rx] /= n_cells;
    }
}

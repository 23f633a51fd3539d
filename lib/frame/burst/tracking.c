/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "frame/burst/tracking.h"

#include "frame/opening/header_llrs.h"
#include "frame/opening/sync.h"
#include "math/vertex.h"

#include <string.h>

enum {
    GROWTH = 3,      /* of the lead's span at each step; more saves passes, and risks a turn */
    FINAL_STEPS = 3, /* noise shortens each of Newton's steps */
    DELAY_STEPS = 8, /* per sample, in the search for the closing's delay */
};

/* The spread of clock offsets that is assumed until the markers show otherwise. */
static const double USUAL_CLOCK_OFFSET = 100e-6;
/* The closing's delay is sought this far, in samples, beyond four times what the lead leaves open.
 * A wider search would sooner take one path for another in a channel that has changed. */
static const double DELAY_MARGIN = 0.5;
/* The closing counts as there if it has this share of the lead's smoothness. Noise has about 0.1.
 */
static const double PRESENT = 0.4;
/* Below this share of the likeness that a still channel would give, the channel has changed too
 * much for the closing to say anything of the offsets. */
static const double UNCHANGED = 0.5;

void stbc_tracking_init(stbc_tracking *tracking, const stbc_layout *layout, int n_rx,
                        stbc_arena *arena)
{
    stbc_burst_cells_init(&tracking->cells, layout, arena);
    stbc_demodulator_init(&tracking->demodulator, layout->fft_size, layout->prefix, n_rx, arena);
    stbc_viterbi_init(&tracking->viterbi, STBC_HEADER_BYTES, arena);
    stbc_train_init(&tracking->lead, &tracking->cells, &tracking->demodulator, true, arena);
    stbc_train_init(&tracking->closing, &tracking->cells, &tracking->demodulator, false, arena);
}

/* Takes in a phase, in radians, and a delay that have built up over this many samples. */
static void correct(stbc_offsets *offsets, double phase, double delay, double n_samples)
{
    if (isfinite(phase) && isfinite(delay)) {
        offsets->carrier += phase / (2 * M_PI * n_samples);
        offsets->clock = fmin(fmax(offsets->clock + delay / n_samples, -STBC_MOST_CLOCK_OFFSET),
                              STBC_MOST_CLOCK_OFFSET);
    }
}

/* ---- The lead ---- */

/* The log-likelihood about the present offsets, against each entry's phase rate in radians per
 * symbol. Element i is weighted by the i-th power of the entry's frequency. */
typedef struct {
    double slope[2];
    double curvature[3];
} likelihood;

static likelihood expand_likelihood(const stbc_train *train)
{
    const stbc_layout *layout = train->cells->layout;
    const int n_rx = train->demodulator->n_rx;
    likelihood sums = {{0}, {0}};
    for (int entry = 0; entry < layout->n_tx * STBC_BURST_CARRIERS; entry++) {
        const stbc_entry_times *times = &train->times[entry];
        const double spread = times->second - times->first * times->first / times->weight;
        const double frequency = stbc_carrier_frequency(layout, entry % STBC_BURST_CARRIERS);
        double slope = 0;
        double curvature = 0;
        for (int rx = 0; rx < n_rx; rx++) {
            const stbc_complex gain = train->channel[entry * n_rx + rx];
            const double trust = 2 * stbc_train_trust(train, rx);
            slope += trust * cimagf(train->moments[entry * n_rx + rx] * conjf(gain));
            curvature += trust * stbc_power(gain) * spread;
        }
        sums.slope[0] += slope;
        sums.slope[1] += slope * frequency;
        sums.curvature[0] += curvature;
        sums.curvature[1] += curvature * frequency;
        sums.curvature[2] += curvature * frequency * frequency;
    }
    return sums;
}

/* One step of Newton's method on the phase rate and the delay rate. */
static void fit_lead(stbc_tracking *tracking)
{
    const double symbol = tracking->cells.layout->symbol_length;
    const double prior = 1 / pow(USUAL_CLOCK_OFFSET * symbol, 2);
    stbc_train_estimate(&tracking->lead, &tracking->offsets);
    const likelihood sums = expand_likelihood(&tracking->lead);
    const double *curvature = sums.curvature;
    const double centre = curvature[1] / curvature[0];
    const double information = curvature[2] - centre * curvature[1] + prior;
    const double delay =
        (centre * sums.slope[0] - sums.slope[1] - prior * tracking->offsets.clock * symbol) /
        information;
    correct(&tracking->offsets, sums.slope[0] / curvature[0] + centre * delay, delay, symbol);
    tracking->clock_error = 1 / (sqrt(information) * symbol);
}

/* Decodes the first marker with the opening's channel. */
static bool read_number(stbc_tracking *tracking)
{
    const stbc_train *lead = &tracking->lead;
    const int n_rx = tracking->demodulator.n_rx;
    const stbc_cell *cell = tracking->cells.marker;
    stbc_header_llrs llrs = {0};
    for (int symbol = lead->n_opening; symbol < lead->n_symbols; symbol++) {
        const stbc_complex *y = lead->y + symbol * STBC_BURST_CARRIERS * n_rx;
        stbc_complex turns[STBC_BURST_CARRIERS];
        stbc_train_turns(lead, &tracking->offsets, symbol, turns);
        for (int c = 0; c < STBC_BURST_CARRIERS; c++, cell++) {
            const stbc_complex *gains = lead->channel + (cell->tx * STBC_BURST_CARRIERS + c) * n_rx;
            stbc_complex combined = 0;
            for (int rx = 0; rx < n_rx; rx++) {
                combined += y[c * n_rx + rx] * conjf(gains[rx]) * (float)stbc_train_trust(lead, rx);
            }
            stbc_header_llrs_add(&llrs, cell, combined * turns[c]);
        }
    }
    uint8_t bytes[STBC_HEADER_BYTES];
    stbc_header_decode(&llrs, &tracking->viterbi, bytes);
    return stbc_header_read(bytes, &tracking->number);
}

static stbc_offsets first_offsets(const stbc_tracking *tracking, const stbc_complex *const *samples,
                                  double carrier_offset)
{
    const int n_rx = tracking->demodulator.n_rx;
    stbc_capture capture = {.carrier_offset = carrier_offset};
    stbc_offsets offsets = {.carrier = carrier_offset / tracking->demodulator.fft_size};
    memcpy(capture.samples, samples, sizeof *samples * n_rx);
    stbc_refine_dc(tracking->cells.layout, n_rx, &capture);
    memcpy(offsets.dc, capture.dc, sizeof offsets.dc);
    return offsets;
}

int64_t stbc_lead_due(const stbc_layout *layout, size_t stretch_length)
{
    const size_t length = stbc_burst_parts_of(layout, stretch_length).stretch;
    return llround((double)length * (1 + STBC_MOST_CLOCK_OFFSET));
}

bool stbc_track_lead(stbc_tracking *tracking, const stbc_complex *const *samples,
                     size_t stretch_length, double carrier_offset)
{
    const stbc_layout *layout = tracking->cells.layout;
    stbc_train *lead = &tracking->lead;
    stbc_offsets *offsets = &tracking->offsets;
    tracking->parts = stbc_burst_parts_of(layout, stretch_length);
    *offsets = first_offsets(tracking, samples, carrier_offset);
    stbc_burst_cells_set_length(&tracking->cells, stretch_length);
    stbc_train_begin(lead, 0);
    stbc_train_begin(&tracking->closing, tracking->parts.closing);

    stbc_train_hear(lead, samples, offsets, lead->n_opening);
    fit_lead(tracking);
    stbc_train_estimate(lead, offsets);
    stbc_train_hear(lead, samples, offsets, lead->n_opening + layout->header_symbols);
    if (!read_number(tracking)) {
        return false;
    }
    stbc_burst_cells_set_number(&tracking->cells, tracking->number);

    const int n_symbols = lead->n_opening + tracking->parts.n_markers * layout->header_symbols;
    while (lead->n_symbols < n_symbols) {
        fit_lead(tracking);
        stbc_train_hear(lead, samples, offsets, STBC_MIN(GROWTH * lead->n_symbols, n_symbols));
    }
    for (int step = 0; step < FINAL_STEPS; step++) {
        fit_lead(tracking);
    }
    return true;
}

/* ---- The closing ---- */

static int closing_symbols(const stbc_tracking *tracking)
{
    return tracking->parts.n_markers * tracking->cells.layout->header_symbols;
}

int64_t stbc_closing_due(const stbc_tracking *tracking)
{
    const stbc_layout *layout = tracking->cells.layout;
    const int last = closing_symbols(tracking) - 1;
    return stbc_train_place(&tracking->closing, &tracking->offsets, last) +
           stbc_window_start(layout->prefix) + layout->fft_size;
}

/* Adds up a[c + shift] conj(b[c]) over all paths, into products [n_carriers]. Returns their sum. */
static double complex multiply(const stbc_tracking *tracking, const stbc_train *a,
                               const stbc_train *b, int shift, double complex *products)
{
    const int n_rx = tracking->demodulator.n_rx;
    double complex total = 0;
    for (int c = 0; c + shift < STBC_BURST_CARRIERS; c++) {
        products[c] = 0;
        for (int rx = 0; rx < n_rx; rx++) {
            stbc_complex sum = 0;
            for (int tx = 0; tx < tracking->cells.layout->n_tx; tx++) {
                const int i = (tx * STBC_BURST_CARRIERS + c) * n_rx + rx;
                sum += a->channel[i + shift * n_rx] * conjf(b->channel[i]);
            }
            products[c] += sum * stbc_train_trust(&tracking->lead, rx);
        }
        total += products[c];
    }
    return total;
}

static double energy_of(const stbc_tracking *tracking, const stbc_train *train)
{
    double complex products[STBC_BURST_CARRIERS];
    return creal(multiply(tracking, train, train, 0, products));
}

/* The correlation of neighbouring carriers. Its size is near 1 for any channel and near 0 for
 * anything else, and its angle gives the mean delay. */
static double complex smoothness_of(const stbc_tracking *tracking, const stbc_train *train)
{
    double complex products[STBC_BURST_CARRIERS];
    return multiply(tracking, train, train, 1, products) / energy_of(tracking, train);
}

/* The sum of products [n_carriers], once a delay has been taken out. */
static double complex match_at(const stbc_layout *layout, const double complex *products,
                               double delay)
{
    double complex sum = 0;
    for (int c = 0; c < STBC_BURST_CARRIERS; c++) {
        sum += products[c] * stbc_phasor((float)(stbc_carrier_frequency(layout, c) * delay));
    }
    return sum;
}

static double best_delay(const stbc_layout *layout, const double complex *products, double reach)
{
    const double step = 1.0 / DELAY_STEPS;
    const int n_steps = (int)(reach * DELAY_STEPS);
    double best = 0;
    double peak = 0;
    for (int i = -n_steps; i <= n_steps; i++) {
        const double match = cabs(match_at(layout, products, i * step));
        if (match > peak) {
            peak = match;
            best = i * step;
        }
    }
    const double before = cabs(match_at(layout, products, best - step));
    const double after = cabs(match_at(layout, products, best + step));
    return best + step * stbc_vertex_of(before, peak, after).place;
}

static double middle_of(const stbc_train *train)
{
    return (double)train->first + 0.5 * train->n_symbols * train->cells->layout->symbol_length;
}

/* Sets the offsets by how the channel has turned and moved from the lead to the closing, if they
 * are at least this alike. */
static void span_the_stretch(stbc_tracking *tracking, double least_likeness)
{
    const stbc_layout *layout = tracking->cells.layout;
    const stbc_train *lead = &tracking->lead;
    const stbc_train *closing = &tracking->closing;
    const double span = middle_of(closing) - middle_of(lead);
    const double reach =
        fmin(DELAY_MARGIN + 4 * tracking->clock_error * span, layout->prefix / 2.0);
    double complex products[STBC_BURST_CARRIERS];
    multiply(tracking, closing, lead, 0, products);
    const double delay = best_delay(layout, products, reach);
    const double complex match = match_at(layout, products, delay);
    const double scale = sqrt(energy_of(tracking, lead) * energy_of(tracking, closing));
    if (cabs(match) > least_likeness * scale) {
        correct(&tracking->offsets, carg(match), delay, span);
    }
}

static void estimate_channels(stbc_tracking *tracking)
{
    stbc_train_estimate(&tracking->lead, &tracking->offsets);
    stbc_train_estimate(&tracking->closing, &tracking->offsets);
}

bool stbc_track_closing(stbc_tracking *tracking, const stbc_complex *const *samples)
{
    stbc_train_hear(&tracking->closing, samples, &tracking->offsets, closing_symbols(tracking));
    estimate_channels(tracking);
    const double complex lead = smoothness_of(tracking, &tracking->lead);
    const double complex closing = smoothness_of(tracking, &tracking->closing);
    if (!(creal(closing / lead) > PRESENT)) {
        return false;
    }
    span_the_stretch(tracking, UNCHANGED * sqrt(cabs(lead * closing)));
    estimate_channels(tracking);
    return true;
}

/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "direct/model.h"

#include "math/dense.h"

#include <string.h>

/* Less of the energy than this is rounding. It keeps ties between exact fits as ties. */
static const double LEAST_RESIDUAL = 1e-10;
/* How far the residual must stand out from white noise to count as misfit. */
static const double DEVIATIONS = 2;

void stbc_direct_model_init(stbc_direct_model *model, const stbc_burst *burst, int max_order,
                            stbc_arena *arena)
{
    const int max_paths = STBC_DIRECT_TX * (max_order + 1);
    model->burst = burst;
    STBC_ALLOC(arena, model->channel, burst->n_rows * max_paths);
    STBC_ALLOC(arena, model->streams, STBC_DIRECT_TX * burst->length);
    STBC_ALLOC(arena, model->errors, burst->n_rows * burst->length);
    STBC_ALLOC(arena, model->path_gram, max_paths * max_paths);
    STBC_ALLOC(arena, model->matched, burst->length);
    STBC_ALLOC(arena, model->gram, burst->length * burst->length);
    STBC_ALLOC(arena, model->factor, burst->length * burst->length);
}

static int count_periods(const stbc_direct_model *model)
{
    return model->burst->length - model->first;
}

static const double *samples_of(const stbc_direct_model *model, int row)
{
    return model->burst->y + row * model->burst->length + model->first;
}

static double *stream_of(const stbc_direct_model *model, int path)
{
    const int tx = path % STBC_DIRECT_TX;
    const int delay = path / STBC_DIRECT_TX;
    return model->streams + tx * model->burst->length + model->first - delay;
}

void stbc_direct_model_select(stbc_direct_model *model, int order, int first)
{
    model->order = order;
    model->first = first;
    model->n_paths = STBC_DIRECT_TX * (order + 1);
    model->band = STBC_DIRECT_BLOCK * (1 + (int)stbc_ceil_div(order, STBC_DIRECT_BLOCK)) - 1;
    model->energy = 0;
    for (int row = 0; row < model->burst->n_rows; row++) {
        const double *y = samples_of(model, row);
        model->energy += stbc_dot(y, y, count_periods(model));
    }
}

double stbc_direct_model_fit(stbc_direct_model *model, const double *symbols)
{
    const int n = model->n_paths;
    const int n_periods = count_periods(model);
    stbc_direct_spread(&model->burst->design, symbols, model->burst->length, model->streams);
    for (int p = 0; p < n; p++) {
        for (int q = 0; q <= p; q++) {
            model->path_gram[p * n + q] =
                stbc_dot(stream_of(model, p), stream_of(model, q), n_periods);
        }
    }
    stbc_cholesky(model->path_gram, n, n, 1e-11 * n_periods);
    double residual = model->energy;
    for (int row = 0; row < model->burst->n_rows; row++) {
        double *h = model->channel + row * n;
        for (int p = 0; p < n; p++) {
            h[p] = stbc_dot(samples_of(model, row), stream_of(model, p), n_periods);
        }
        stbc_cholesky_forward(model->path_gram, n, n, h);
        residual -= stbc_dot(h, h, n);
        stbc_cholesky_backward(model->path_gram, n, n, h);
    }
    return fmax(residual, LEAST_RESIDUAL * model->energy);
}

static int count_spare_periods(const stbc_direct_model *model)
{
    return STBC_MAX(count_periods(model) - model->n_paths, 1);
}

double stbc_direct_model_variance(const stbc_direct_model *model, double residual)
{
    return residual / (model->burst->n_rows * count_spare_periods(model));
}

/* John's test of sphericity. For white noise in p rows and n free columns, with covariance C,
 * p tr(C^2) / tr(C)^2 has a mean near 1 + (p + 1) / n and a deviation near 2 / n. */
double stbc_direct_model_misfit(stbc_direct_model *model, const double *symbols)
{
    const int n_rows = model->burst->n_rows;
    const int n = count_periods(model);
    double trace = 0;
    double trace_of_square = 0;
    stbc_direct_spread(&model->burst->design, symbols, model->burst->length, model->streams);
    for (int row = 0; row < n_rows; row++) {
        double *error = model->errors + row * n;
        memcpy(error, samples_of(model, row), sizeof *error * n);
        for (int p = 0; p < model->n_paths; p++) {
            stbc_axpy(-model->channel[row * model->n_paths + p], stream_of(model, p), error, n);
        }
        for (int other = 0; other <= row; other++) {
            const double entry = stbc_dot(error, model->errors + other * n, n);
            trace += other == row ? entry : 0;
            trace_of_square += (other == row ? 1 : 2) * entry * entry;
        }
    }
    const double most_of_noise = 1 + (n_rows + 1 + 2 * DEVIATIONS) / count_spare_periods(model);
    return sqrt(fmax(trace_of_square - most_of_noise * trace * trace / n_rows, 0));
}

/* Adds what one period tells of each pair of symbols that is on its way then. */
static void add_period(stbc_direct_model *model, int period)
{
    const stbc_direct_design *design = &model->burst->design;
    int sources[STBC_DIRECT_TX * (STBC_DIRECT_MAX_ORDER + 1)];
    double signs[STBC_COUNT(sources)];
    for (int p = 0; p < model->n_paths; p++) {
        sources[p] = stbc_direct_source(design, p % STBC_DIRECT_TX, period - p / STBC_DIRECT_TX);
        signs[p] = stbc_direct_sign(design, p % STBC_DIRECT_TX, period - p / STBC_DIRECT_TX);
    }
    for (int p = 0; p < model->n_paths; p++) {
        double *row = model->gram + sources[p] * model->burst->length;
        for (int q = 0; q < model->n_paths; q++) {
            row[sources[q]] += signs[p] * signs[q] * model->path_gram[p * model->n_paths + q];
        }
    }
}

static int band_start(const stbc_direct_model *model, int i)
{
    return STBC_MAX(i - model->band, 0);
}

static int band_width(const stbc_direct_model *model, int i)
{
    return STBC_MIN(i + model->band + 1, model->burst->length) - band_start(model, i);
}

void stbc_direct_model_match(stbc_direct_model *model)
{
    const stbc_burst *burst = model->burst;
    const int n = model->n_paths;
    memset(model->streams, 0, sizeof(double) * STBC_DIRECT_TX * burst->length);
    memset(model->path_gram, 0, sizeof(double) * n * n);
    for (int row = 0; row < burst->n_rows; row++) {
        const double *h = model->channel + row * n;
        for (int p = 0; p < n; p++) {
            stbc_axpy(h[p], samples_of(model, row), stream_of(model, p), count_periods(model));
            stbc_axpy(h[p], h, model->path_gram + p * n, n);
        }
    }
    stbc_direct_gather(&burst->design, model->streams, burst->length, model->matched);
    for (int i = 0; i < burst->length; i++) {
        memset(model->gram + i * burst->length + band_start(model, i), 0,
               sizeof(double) * band_width(model, i));
    }
    for (int period = model->first; period < burst->length; period++) {
        add_period(model, period);
    }
}

void stbc_direct_model_equalize(stbc_direct_model *model, double variance, double *estimates)
{
    const int length = model->burst->length;
    for (int i = 0; i < length; i++) {
        const int start = i * length + band_start(model, i);
        memcpy(model->factor + start, model->gram + start, sizeof(double) * band_width(model, i));
    }
    memcpy(estimates, model->matched, sizeof *estimates * length);
    stbc_cholesky(model->factor, length, model->band, variance);
    stbc_cholesky_solve(model->factor, length, model->band, estimates);
}

double stbc_direct_model_margin(const stbc_direct_model *model, const double *symbols, int i)
{
    const int start = band_start(model, i);
    const double *row = model->gram + i * model->burst->length;
    const double explained = stbc_dot(row + start, symbols + start, band_width(model, i));
    return 4 * (symbols[i] * (model->matched[i] - explained) + row[i]);
}

/* Where the real part of an entry of taps lies in the channel. Its imaginary part is in the same
 * place in the second half. */
static double *locate_tap(const stbc_direct_model *model, int index)
{
    const stbc_burst *burst = model->burst;
    const int rx = index % burst->n_rx;
    const int tx = index / burst->n_rx % STBC_DIRECT_TX;
    const int sample = index / burst->n_rx / STBC_DIRECT_TX;
    const int row = rx * burst->oversampling + sample % burst->oversampling;
    const int path = sample / burst->oversampling * STBC_DIRECT_TX + tx;
    return model->channel + row * model->n_paths + path;
}

void stbc_direct_model_get_taps(const stbc_direct_model *model, stbc_complex *taps)
{
    const int n_taps = model->burst->n_rows / 2 * model->n_paths;
    for (int i = 0; i < n_taps; i++) {
        const double *tap = locate_tap(model, i);
        taps[i] = sqrt(STBC_DIRECT_TX) * CMPLX(tap[0], tap[n_taps]);
    }
}

void stbc_direct_model_set_taps(stbc_direct_model *model, const stbc_complex *taps)
{
    const int n_taps = model->burst->n_rows / 2 * model->n_paths;
    for (int i = 0; i < n_taps; i++) {
        double *tap = locate_tap(model, i);
        tap[0] = crealf(taps[i]) / sqrt(STBC_DIRECT_TX);
        tap[n_taps] = cimagf(taps[i]) / sqrt(STBC_DIRECT_TX);
    }
}

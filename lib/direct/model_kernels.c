/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "direct/model.h"

#include "math/dense.h"

#include <string.h>

/* Less of the energy than this is rounding. It keeps ties between exact fits as ties. */
static const double LEAST_RESIDUAL = 1e-10;
/* How far the residual must stand out from white noise to count as misfit. */
static const double DEVIATIONS = 2;

static double *stream_of(const stbc_direct_model *model, int path)
{
    const int tx = path % STBC_DIRECT_TX;
    const int delay = path / STBC_DIRECT_TX;
    return model->streams + tx * model->burst->length + model->first - delay;
}

/* sums [3]: the products of a row with each antenna's stream at one delay. Taking the three
 * together keeps their additions from waiting on each other. */
static void correlate(const stbc_direct_model *model, const double *row, int first_path,
                      double *sums)
{
    const int n = stbc_direct_periods(model);
    const int length = model->burst->length;
    const double *streams = stream_of(model, first_path);
    stbc_quad partial[STBC_DIRECT_TX] = {{0}};
    int t = 0;
    for (; t + 4 <= n; t += 4) {
        for (int tx = 0; tx < STBC_DIRECT_TX; tx++) {
            partial[tx] +=
                *(const stbc_quad *)(row + t) * *(const stbc_quad *)(streams + tx * length + t);
        }
    }
    for (int tx = 0; tx < STBC_DIRECT_TX; tx++) {
        double sum = stbc_quad_sum(partial[tx]);
        for (int i = t; i < n; i++) {
            sum += row[i] * streams[tx * length + i];
        }
        sums[tx] = sum;
    }
}

double STBC_KERNEL(stbc_direct_model_residual)(stbc_direct_model *model, const double *symbols)
{
    const int n = model->n_paths;
    const int n_rows = model->burst->n_rows;
    stbc_direct_spread(&model->burst->design, symbols, model->burst->length, model->streams);
    for (int q = 0; q < n; q += STBC_DIRECT_TX) {
        for (int p = q; p < n; p++) {
            correlate(model, stream_of(model, p), q, model->path_gram + p * n + q);
        }
        for (int row = 0; row < n_rows; row++) {
            correlate(model, stbc_direct_samples(model, row), q, model->channel + row * n + q);
        }
    }
    stbc_cholesky(model->path_gram, n, n, 1e-11 * stbc_direct_periods(model));
    for (int p = 0; p < n; p++) { /* forward substitution, on all rows abreast */
        const double *factor = model->path_gram + p * n;
        for (double *h = model->channel; h < model->channel + n_rows * n; h += n) {
            h[p] = (h[p] - stbc_dot(factor, h, p)) * factor[p];
        }
    }
    const double explained = stbc_dot(model->channel, model->channel, n_rows * n);
    return fmax(model->energy - explained, LEAST_RESIDUAL * model->energy);
}

/* John's test of sphericity. For white noise in p rows and n free columns, with covariance C,
 * p tr(C^2) / tr(C)^2 has a mean near 1 + (p + 1) / n and a deviation near 2 / n. */
double STBC_KERNEL(stbc_direct_model_misfit)(stbc_direct_model *model, const double *symbols)
{
    const int n_rows = model->burst->n_rows;
    const int n = stbc_direct_periods(model);
    double trace = 0;
    double trace_of_square = 0;
    stbc_direct_spread(&model->burst->design, symbols, model->burst->length, model->streams);
    for (int row = 0; row < n_rows; row++) {
        double *error = model->errors + row * n;
        memcpy(error, stbc_direct_samples(model, row), sizeof *error * n);
        for (int p = 0; p < model->n_paths; p++) {
            stbc_axpy(-model->channel[row * model->n_paths + p], stream_of(model, p), error, n);
        }
        for (int other = 0; other <= row; other++) {
            const double entry = stbc_dot(error, model->errors + other * n, n);
            trace += other == row ? entry : 0;
            trace_of_square += (other == row ? 1 : 2) * entry * entry;
        }
    }
    const double most_of_noise =
        1 + (n_rows + 1 + 2 * DEVIATIONS) / stbc_direct_spare_periods(model);
    return sqrt(fmax(trace_of_square - most_of_noise * trace * trace / n_rows, 0));
}

/* Adds to gram, whose rows lie stride apart, what one period tells of each pair of symbols. */
static void add_period(const stbc_direct_model *model, int period, double *gram, int stride)
{
    const stbc_direct_design *design = &model->burst->design;
    int sources[STBC_DIRECT_TX * (STBC_DIRECT_MAX_ORDER + 1)];
    double signs[STBC_COUNT(sources)];
    for (int p = 0; p < model->n_paths; p++) {
        sources[p] = stbc_direct_source(design, p % STBC_DIRECT_TX, period - p / STBC_DIRECT_TX);
        signs[p] = stbc_direct_sign(design, p % STBC_DIRECT_TX, period - p / STBC_DIRECT_TX);
    }
    for (int p = 0; p < model->n_paths; p++) {
        for (int q = 0; q < model->n_paths; q++) {
            gram[sources[p] * stride + sources[q]] +=
                signs[p] * signs[q] * model->path_gram[p * model->n_paths + q];
        }
    }
}

/* Every whole block of periods adds the same tile, further along the diagonal. */
static void fill_gram(stbc_direct_model *model)
{
    enum { MAX_SIDE = STBC_DIRECT_BLOCK + STBC_DIRECT_MAX_ORDER };
    const int length = model->burst->length;
    const int side = model->band + 1;
    const int first_block = (int)stbc_ceil_div(model->first, STBC_DIRECT_BLOCK) * STBC_DIRECT_BLOCK;
    double tile[MAX_SIDE * MAX_SIDE];
    memset(tile, 0, sizeof *tile * side * side);
    for (int period = side - STBC_DIRECT_BLOCK; period < side; period++) {
        add_period(model, period, tile, side);
    }
    for (int i = 0; i < length; i++) {
        memset(model->gram + i * length + stbc_direct_band_start(model, i), 0,
               sizeof(double) * stbc_direct_band_width(model, i));
    }
    for (int period = model->first; period < first_block; period++) {
        add_period(model, period, model->gram, length);
    }
    for (int end = first_block + STBC_DIRECT_BLOCK; end <= length; end += STBC_DIRECT_BLOCK) {
        double *corner = model->gram + (end - side) * (length + 1);
        for (int i = 0; i < side; i++) {
            stbc_axpy(1, tile + i * side, corner + i * length, side);
        }
    }
}

void STBC_KERNEL(stbc_direct_model_match)(stbc_direct_model *model)
{
    const stbc_burst *burst = model->burst;
    const int n = model->n_paths;
    memset(model->streams, 0, sizeof(double) * STBC_DIRECT_TX * burst->length);
    memset(model->path_gram, 0, sizeof(double) * n * n);
    for (int row = 0; row < burst->n_rows; row++) {
        const double *h = model->channel + row * n;
        for (int p = 0; p < n; p++) {
            stbc_axpy(h[p], stbc_direct_samples(model, row), stream_of(model, p),
                      stbc_direct_periods(model));
            stbc_axpy(h[p], h, model->path_gram + p * n, n);
        }
    }
    stbc_direct_gather(&burst->design, model->streams, burst->length, model->matched);
    fill_gram(model);
}

/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "direct/model.h"

#include "math/linalg.h"

#include <float.h>
#include <string.h>

/* Less of the energy than this is rounding. It keeps ties between exact fits as ties. */
static const double LEAST_RESIDUAL = 1e-10;
/* How far the residual must stand out from white noise to count as misfit. */
static const double DEVIATIONS = 2;

/* Shares of a matrix's diagonal that keep it positive definite if the streams, or the paths, are
 * dependent. */
static const double RIDGE = 1e-11;

void stbc_direct_model_init(stbc_direct_model *model, const stbc_direct_burst *burst, int max_order,
                            stbc_arena *arena)
{
    const int max_paths = STBC_DIRECT_TX * (max_order + 1);
    stbc_linalg_init();
    model->burst = burst;
    STBC_ALLOC(arena, model->channel, burst->n_rows * max_paths);
    STBC_ALLOC(arena, model->streams, STBC_DIRECT_TX * burst->length);
    STBC_ALLOC(arena, model->paths, max_paths * burst->length);
    STBC_ALLOC(arena, model->error_gram, burst->n_rows * burst->n_rows);
    STBC_ALLOC(arena, model->errors, burst->n_rows * burst->length);
    STBC_ALLOC(arena, model->path_gram, max_paths * max_paths);
    STBC_ALLOC(arena, model->matched, burst->length);
    STBC_ALLOC(arena, model->gram, burst->length * burst->length);
    STBC_ALLOC(arena, model->factor, burst->length * burst->length);
}

void stbc_direct_model_select(stbc_direct_model *model, int order, int first)
{
    model->order = order;
    model->first = first;
    model->n_paths = STBC_DIRECT_TX * (order + 1);
    model->band = STBC_DIRECT_BLOCK * (1 + (int)stbc_ceil_div(order, STBC_DIRECT_BLOCK)) - 1;
    model->energy = 0;
    for (int row = 0; row < model->burst->n_rows; row++) {
        const double *y = stbc_direct_samples(model, row);
        model->energy += cblas_ddot(stbc_direct_periods(model), y, 1, y, 1);
    }
}

static double *stream_of(const stbc_direct_model *model, int path)
{
    const int tx = path % STBC_DIRECT_TX;
    const int delay = path / STBC_DIRECT_TX;
    return model->streams + tx * model->burst->length + model->first - delay;
}

/* Sets the paths to what symbols [N] send on each. */
static void fill_paths(stbc_direct_model *model, const double *symbols)
{
    const int n_periods = stbc_direct_periods(model);
    stbc_direct_spread(&model->burst->design, symbols, model->burst->length, model->streams);
    for (int p = 0; p < model->n_paths; p++) {
        memcpy(model->paths + p * n_periods, stream_of(model, p), sizeof(double) * n_periods);
    }
}

/* With paths D, samples Y and D D' = U' U, the best channel is Y D' U^-1 U'^-1, and explains |Y D'
 * U^-1|^2. */
double stbc_direct_model_fit(stbc_direct_model *model, const double *symbols)
{
    const int n = model->n_paths;
    const int n_rows = model->burst->n_rows;
    const int n_periods = stbc_direct_periods(model);
    fill_paths(model, symbols);
    LAPACKE_dlaset_work(LAPACK_COL_MAJOR, 'A', n, n, 0, RIDGE * n_periods, model->path_gram, n);
    cblas_dsyrk(CblasRowMajor, CblasUpper, CblasNoTrans, n, n_periods, 1, model->paths, n_periods,
                1, model->path_gram, n);
    cblas_dgemm(CblasRowMajor, CblasNoTrans, CblasTrans, n_rows, n, n_periods, 1,
                stbc_direct_samples(model, 0), model->burst->length, model->paths, n_periods, 0,
                model->channel, n);
    LAPACKE_dpotrf_work(LAPACK_COL_MAJOR, 'L', n, model->path_gram, n);
    cblas_dtrsm(CblasRowMajor, CblasRight, CblasUpper, CblasNoTrans, CblasNonUnit, n_rows, n, 1,
                model->path_gram, n, model->channel, n);
    const double explained = cblas_ddot(n_rows * n, model->channel, 1, model->channel, 1);
    cblas_dtrsm(CblasRowMajor, CblasRight, CblasUpper, CblasTrans, CblasNonUnit, n_rows, n, 1,
                model->path_gram, n, model->channel, n);
    return fmax(model->energy - explained, LEAST_RESIDUAL * model->energy);
}

/* John's test of sphericity. For white noise in p rows and n free columns, with covariance C,
 * p tr(C^2) / tr(C)^2 has a mean near 1 + (p + 1) / n and a deviation near 2 / n. */
double stbc_direct_model_misfit(stbc_direct_model *model, const double *symbols)
{
    const int n_rows = model->burst->n_rows;
    const int n = stbc_direct_periods(model);
    double *covariance = model->error_gram;
    fill_paths(model, symbols);
    LAPACKE_dlacpy_work(LAPACK_COL_MAJOR, 'A', n, n_rows, stbc_direct_samples(model, 0),
                        model->burst->length, model->errors, n);
    cblas_dgemm(CblasRowMajor, CblasNoTrans, CblasNoTrans, n_rows, n, model->n_paths, -1,
                model->channel, model->n_paths, model->paths, n, 1, model->errors, n);
    cblas_dgemm(CblasRowMajor, CblasNoTrans, CblasTrans, n_rows, n_rows, n, 1, model->errors, n,
                model->errors, n, 0, covariance, n_rows);
    const double trace = cblas_dasum(n_rows, covariance, n_rows + 1);
    const double trace_of_square = cblas_ddot(n_rows * n_rows, covariance, 1, covariance, 1);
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
            cblas_daxpy(side, 1, tile + i * side, 1, corner + i * length, 1);
        }
    }
}

void stbc_direct_model_match(stbc_direct_model *model)
{
    const stbc_direct_burst *burst = model->burst;
    const int n = model->n_paths;
    const int n_periods = stbc_direct_periods(model);
    cblas_dgemm(CblasRowMajor, CblasTrans, CblasNoTrans, n, n, burst->n_rows, 1, model->channel, n,
                model->channel, n, 0, model->path_gram, n);
    cblas_dgemm(CblasRowMajor, CblasTrans, CblasNoTrans, n, n_periods, burst->n_rows, 1,
                model->channel, n, stbc_direct_samples(model, 0), burst->length, 0, model->paths,
                n_periods);
    memset(model->streams, 0, sizeof(double) * STBC_DIRECT_TX * burst->length);
    for (int p = 0; p < n; p++) {
        cblas_daxpy(n_periods, 1, model->paths + p * n_periods, 1, stream_of(model, p), 1);
    }
    stbc_direct_gather(&burst->design, model->streams, burst->length, model->matched);
    fill_gram(model);
}

double stbc_direct_model_variance(const stbc_direct_model *model, double residual)
{
    return residual / (model->burst->n_rows * stbc_direct_spare_periods(model));
}

void stbc_direct_model_equalize(stbc_direct_model *model, double variance, double *estimates)
{
    const int length = model->burst->length;
    const int side = STBC_MIN(model->band + 1, length);
    const double ridge =
        variance + RIDGE * cblas_dasum(length, model->gram, length + 1) / length + DBL_MIN;
    for (int i = 0; i < length; i++) { /* LAPACK holds a band as rows that start on the diagonal */
        memcpy(model->factor + i * side, model->gram + i * length + i,
               sizeof(double) * STBC_MIN(side, length - i));
        model->factor[i * side] += ridge;
    }
    memcpy(estimates, model->matched, sizeof *estimates * length);
    LAPACKE_dpbsv_work(LAPACK_COL_MAJOR, 'L', length, side - 1, 1, model->factor, side, estimates,
                       length);
}

double stbc_direct_model_margin(const stbc_direct_model *model, const double *symbols, int i)
{
    const int start = stbc_direct_band_start(model, i);
    const double *row = model->gram + i * model->burst->length;
    const double explained =
        cblas_ddot(stbc_direct_band_width(model, i), row + start, 1, symbols + start, 1);
    return 4 * (symbols[i] * (model->matched[i] - explained) + row[i]);
}

/* Where the real part of an entry of taps lies in the channel. Its imaginary part is in the same
 * place in the second half. */
static double *locate_tap(const stbc_direct_model *model, int index)
{
    const stbc_direct_burst *burst = model->burst;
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

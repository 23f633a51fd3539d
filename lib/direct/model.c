/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "direct/model.h"

#include "math/dense.h"

#include <string.h>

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

void stbc_direct_model_select(stbc_direct_model *model, int order, int first)
{
    model->order = order;
    model->first = first;
    model->n_paths = STBC_DIRECT_TX * (order + 1);
    model->band = STBC_DIRECT_BLOCK * (1 + (int)stbc_ceil_div(order, STBC_DIRECT_BLOCK)) - 1;
    model->energy = 0;
    for (int row = 0; row < model->burst->n_rows; row++) {
        const double *y = stbc_direct_samples(model, row);
        model->energy += stbc_dot(y, y, stbc_direct_periods(model));
    }
}

double stbc_direct_model_fit(stbc_direct_model *model, const double *symbols)
{
    const int n = model->n_paths;
    const double residual = STBC_CALL(stbc_direct_model_residual, model, symbols);
    for (int row = 0; row < model->burst->n_rows; row++) { /* the substitution that it left */
        stbc_cholesky_backward(model->path_gram, n, n, model->channel + row * n);
    }
    return residual;
}

double stbc_direct_model_variance(const stbc_direct_model *model, double residual)
{
    return residual / (model->burst->n_rows * stbc_direct_spare_periods(model));
}

void stbc_direct_model_equalize(stbc_direct_model *model, double variance, double *estimates)
{
    const int length = model->burst->length;
    for (int i = 0; i < length; i++) {
        const int start = i * length + stbc_direct_band_start(model, i);
        memcpy(model->factor + start, model->gram + start,
               sizeof(double) * stbc_direct_band_width(model, i));
    }
    memcpy(estimates, model->matched, sizeof *estimates * length);
    stbc_cholesky(model->factor, length, model->band, variance);
    stbc_cholesky_solve(model->factor, length, model->band, estimates);
}

double stbc_direct_model_margin(const stbc_direct_model *model, const double *symbols, int i)
{
    const int start = stbc_direct_band_start(model, i);
    const double *row = model->gram + i * model->burst->length;
    const double explained =
        stbc_dot(row + start, symbols + start, stbc_direct_band_width(model, i));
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

/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "direct/pinv.h"

#include "math/linalg.h"

#include <float.h>
#include <string.h>

void stbc_direct_pinv_init(stbc_direct_pinv *pinv, const stbc_direct_burst *burst, int order,
                           int smoothing, stbc_arena *arena)
{
    stbc_linalg_init();
    pinv->smoothing = smoothing;
    pinv->height = smoothing * burst->n_rows;
    pinv->width = 2 * STBC_DIRECT_TX * (order + smoothing);
    STBC_ALLOC(arena, pinv->matrix, pinv->height * pinv->width);
    STBC_ALLOC(arena, pinv->factor, pinv->width * pinv->width);
    STBC_ALLOC(arena, pinv->streams, STBC_DIRECT_TX * burst->length);
}

/* Column 3 i + j belongs to row i of D_j(r). */
static void fill_matrix(stbc_direct_pinv *pinv, const stbc_direct_model *model)
{
    const int n_rows = model->burst->n_rows;
    memset(pinv->matrix, 0, sizeof(double) * pinv->height * pinv->width);
    for (int i = 0; i < pinv->height; i++) {
        const int row = i % n_rows;
        const double *h = model->channel + row * model->n_paths;
        const double *partner = model->channel + (row + n_rows / 2) % n_rows * model->n_paths;
        for (int p = 0; p < model->n_paths; p++) {
            const int shift = model->order + i / n_rows - p / STBC_DIRECT_TX;
            double *entry =
                pinv->matrix + i * pinv->width + shift * STBC_DIRECT_TX + p % STBC_DIRECT_TX;
            entry[0] = h[p];
            entry[pinv->width / 2] = row < n_rows / 2 ? -partner[p] : partner[p];
        }
    }
}

/* Leaves the transpose of the pseudo-inverse in the matrix. A vanishing ridge gives that limit
 * for a singular channel too. */
static void invert_matrix(stbc_direct_pinv *pinv)
{
    const int n = pinv->width;
    const double energy = cblas_ddot(pinv->height * n, pinv->matrix, 1, pinv->matrix, 1);
    LAPACKE_dlaset_work(LAPACK_COL_MAJOR, 'A', n, n, 0, 1e-13 * energy + DBL_MIN, pinv->factor, n);
    cblas_dsyrk(CblasRowMajor, CblasUpper, CblasTrans, n, pinv->height, 1, pinv->matrix, n, 1,
                pinv->factor, n);
    LAPACKE_dposv_work(LAPACK_COL_MAJOR, 'L', n, pinv->height, pinv->factor, n, pinv->matrix, n);
}

void stbc_direct_pinv_equalize(stbc_direct_pinv *pinv, const stbc_direct_model *model,
                               double *estimates)
{
    const stbc_direct_burst *burst = model->burst;
    const int n_shifts = model->order + pinv->smoothing;
    fill_matrix(pinv, model);
    invert_matrix(pinv);
    memset(pinv->streams, 0, sizeof(double) * STBC_DIRECT_TX * burst->length);
    for (int i = 0; i < pinv->height; i++) {
        const double *x =
            burst->y + i % burst->n_rows * burst->length + model->order + i / burst->n_rows;
        for (int column = 0; column < pinv->width / 2; column++) {
            double *stream =
                pinv->streams + column % STBC_DIRECT_TX * burst->length + column / STBC_DIRECT_TX;
            cblas_daxpy(burst->length - n_shifts + 1, pinv->matrix[i * pinv->width + column], x, 1,
                        stream, 1);
        }
    }
    stbc_direct_gather(&burst->design, pinv->streams, burst->length, estimates);
    cblas_dscal(burst->length, 1.0 / (STBC_DIRECT_TX * n_shifts), estimates, 1);
}

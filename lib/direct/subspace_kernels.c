/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "direct/subspace.h"

#include "math/dense.h"

#include <string.h>

static void fill_hankel(stbc_direct_subspace *subspace, const stbc_burst *burst, int order,
                        int smoothing)
{
    const int length = burst->length;
    const int half = burst->n_rows / 2;
    const int n_columns = length - order - smoothing + 1;
    const int width = stbc_direct_parts(subspace) * length;
    memset(subspace->hankel, 0, sizeof(double) * smoothing * burst->n_rows * width);
    for (int k = 0; k < smoothing; k++) {
        const double *y = burst->y + order + k;
        for (int row = 0; row < burst->n_rows; row++) {
            double *target = subspace->hankel + (k * burst->n_rows + row) * width;
            stbc_axpy(1, y + row * length, target, n_columns);
            if (width > length) { /* a complex row is [Re | Im], and -j times it is [Im | -Re] */
                const int partner = (row + half) % burst->n_rows;
                stbc_axpy(row < half ? 1 : -1, y + partner * length, target + length, n_columns);
            }
        }
    }
}

/* The refined form weighs each direction by the share of it that is signal, so that those which
 * a weak or singular channel leaves to the noise do no harm. */
static void weigh_directions(stbc_direct_subspace *subspace, int height, int width, int rank)
{
    double left_over = 0;
    for (int i = 0; i < height; i++) {
        left_over += subspace->gram[i * height + i] - (i < rank ? subspace->values[i] : 0);
    }
    const double noise = fmax(left_over / STBC_MAX(height - rank, 1), 1e-9 * subspace->values[0]);
    for (int i = 0; i < rank; i++) {
        const double share = 1 - noise / fmax(subspace->values[i], noise);
        stbc_scale_row(share, subspace->right + i * width, width);
    }
}

/* With no rows to spare, the published form's row space is all of them. Only each period's first
 * half is made orthonormal: the second half is -j times the first. */
static void span_complex_rows(stbc_direct_subspace *subspace, int n_rows, int height, int length)
{
    for (int i = 0; i < height; i += 2) {
        const int source = i / n_rows * n_rows + i % n_rows / 2;
        double *row = subspace->right + 2 * i * length;
        memcpy(row, subspace->hankel + 2 * source * length, sizeof *row * 2 * length);
        stbc_orthonormalize_row(subspace->right, i, 2 * length);
        for (int t = 0; t < length; t++) {
            row[2 * length + t] = row[length + t];
            row[3 * length + t] = -row[t];
        }
    }
}

/* Equation 12, by way of X X'. */
static void find_row_space(stbc_direct_subspace *subspace, int height, int width, int rank)
{
    cblas_dsyrk(CblasRowMajor, CblasLower, CblasNoTrans, height, width, 1, subspace->hankel, width,
                0, subspace->gram, height);
    stbc_small_eigen_values(&subspace->eigen, subspace->gram, height, rank, subspace->values);
    stbc_small_eigen_vectors(&subspace->eigen, subspace->values, rank, subspace->left);
    cblas_dgemm(CblasRowMajor, CblasNoTrans, CblasNoTrans, rank, width, height, 1, subspace->left,
                height, subspace->hankel, width, 0, subspace->right, width);
    for (int i = 0; i < rank; i++) {
        stbc_orthonormalize_row(subspace->right, i, width);
    }
    if (subspace->form == STBC_DIRECT_REFINED) {
        weigh_directions(subspace, height, width, rank);
    }
}

/* The lower triangle of P's real part, or of its imaginary part. */
static void fill_projector(stbc_direct_subspace *subspace, int length, int rank, int part)
{
    const int width = stbc_direct_parts(subspace) * length;
    if (part == 0) {
        cblas_dsyrk(CblasRowMajor, CblasLower, CblasTrans, length, rank, 1, subspace->right, width,
                    0, subspace->projector, length);
    } else {
        cblas_dgemm(CblasRowMajor, CblasTrans, CblasNoTrans, length, length, rank, 1,
                    subspace->right + length, width, subspace->right, width, 0, subspace->projector,
                    length);
    }
}

/* P becomes sum_i S_i' P S_i, in its lower triangle. Going upward leaves each source unchanged. */
static void add_shifts(double *projector, int width, int n_shifts)
{
    for (int row = width - 1; row > 0; row--) {
        for (int shift = 1; shift < n_shifts && shift <= row; shift++) {
            stbc_axpy(1, projector + (row - shift) * width, projector + row * width + shift,
                      row - shift + 1);
        }
    }
}

/* target += sign source T_j, in the blocks that start at or before an index. */
static void add_permuted(const stbc_direct_design *design, int tx, double sign,
                         const double *restrict source, int last, double *restrict target)
{
    const int *symbols = design->source[tx];
    const double *signs = design->sign[tx];
    for (int block = 0; block <= last; block += STBC_DIRECT_BLOCK) {
        for (int slot = 0; slot < STBC_DIRECT_BLOCK; slot++) {
            target[block + symbols[slot]] += sign * signs[slot] * source[block + slot];
        }
    }
}

/* cost = sum_j T_j' G T_j, in the blocks on and below the diagonal. G' is mirror times G. */
static void apply_code(const stbc_direct_design *design, double *g, int width, double mirror,
                       double *cost)
{
    for (int row = 0; row < width; row++) {
        for (int column = row + 1; column % STBC_DIRECT_BLOCK != 0; column++) {
            g[row * width + column] = mirror * g[column * width + row];
        }
    }
    for (int row = 0; row < width; row++) {
        const int end = row - row % STBC_DIRECT_BLOCK + STBC_DIRECT_BLOCK;
        memset(cost + row * width, 0, sizeof *cost * end);
    }
    for (int row = 0; row < width; row++) {
        for (int tx = 0; tx < STBC_DIRECT_TX; tx++) {
            add_permuted(design, tx, stbc_direct_sign(design, tx, row), g + row * width, row,
                         cost + stbc_direct_source(design, tx, row) * width);
        }
    }
}

static void count_copies(stbc_direct_subspace *subspace, const stbc_burst *burst, int n_shifts)
{
    memset(subspace->copies, 0, sizeof(double) * burst->length);
    for (int t = 0; t < burst->length; t++) {
        const int from_edge = STBC_MIN(t + 1, burst->length - t);
        for (int tx = 0; tx < STBC_DIRECT_TX; tx++) {
            subspace->copies[stbc_direct_source(&burst->design, tx, t)] +=
                STBC_MIN(from_edge, n_shifts);
        }
    }
}

/* The I in P - I sums to diag(copies). The paper subtracts it, which favours vectors that sit on
 * the burst's edges, where there are few copies. The refined form divides by it instead. */
static void account_for_copies(stbc_direct_subspace *subspace, int width)
{
    if (subspace->form != STBC_DIRECT_REFINED) {
        for (int i = 0; i < width; i++) {
            subspace->cost[i * width + i] -= subspace->copies[i];
        }
        return;
    }
    double *gains = subspace->starts;
    for (int i = 0; i < width; i++) {
        gains[i] = 1 / sqrt(subspace->copies[i]);
        for (int j = 0; j <= i; j++) {
            subspace->cost[i * width + j] *= gains[i] * gains[j];
        }
    }
}

void STBC_KERNEL(stbc_direct_subspace_build)(stbc_direct_subspace *subspace,
                                             const stbc_burst *burst, int order, int smoothing)
{
    const int n_shifts = order + smoothing;
    const int length = burst->length;
    const int width = stbc_direct_parts(subspace) * length;
    const int rank = stbc_direct_parts(subspace) * STBC_DIRECT_TX * n_shifts;
    fill_hankel(subspace, burst, order, smoothing);
    if (subspace->form == STBC_DIRECT_PUBLISHED && rank == smoothing * burst->n_rows) {
        span_complex_rows(subspace, burst->n_rows, rank, length);
    } else {
        find_row_space(subspace, smoothing * burst->n_rows, width, rank);
    }
    for (int part = 0; part < stbc_direct_parts(subspace); part++) {
        fill_projector(subspace, length, rank, part);
        add_shifts(subspace->projector, length, n_shifts);
        apply_code(&burst->design, subspace->projector, length, part == 0 ? 1 : -1,
                   subspace->cost + part * length * length);
    }
    count_copies(subspace, burst, n_shifts);
    account_for_copies(subspace, length);
}

/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "direct/subspace.h"

#include "math/dense.h"

#include <string.h>

/* Real numbers per unknown symbol. */
static int count_parts(const stbc_direct_subspace *subspace)
{
    return subspace->form == STBC_DIRECT_PUBLISHED ? 2 : 1;
}

void stbc_direct_subspace_init(stbc_direct_subspace *subspace, const stbc_burst *burst,
                               stbc_direct_form form, int max_smoothing, stbc_arena *arena)
{
    subspace->form = form;
    const int height = max_smoothing * burst->n_rows;
    const int width = count_parts(subspace) * burst->length;
    stbc_small_eigen_init(&subspace->eigen, STBC_MAX(height, width), arena);
    STBC_ALLOC(arena, subspace->hankel, height * width);
    STBC_ALLOC(arena, subspace->gram, height * height);
    STBC_ALLOC(arena, subspace->values, STBC_MAX(height, STBC_DIRECT_MAX_STARTS));
    STBC_ALLOC(arena, subspace->left, height * height);
    STBC_ALLOC(arena, subspace->right, height * width);
    STBC_ALLOC(arena, subspace->projector, width * width);
    STBC_ALLOC(arena, subspace->cost, width * width);
    STBC_ALLOC(arena, subspace->copies, burst->length);
    STBC_ALLOC(arena, subspace->starts, STBC_DIRECT_MAX_STARTS * width);
}

static void fill_hankel(stbc_direct_subspace *subspace, const stbc_burst *burst, int order,
                        int smoothing)
{
    const int length = burst->length;
    const int half = burst->n_rows / 2;
    const int n_columns = length - order - smoothing + 1;
    const int width = count_parts(subspace) * length;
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

/* Equation 12, by way of X X'. */
static void find_row_space(stbc_direct_subspace *subspace, int height, int width, int rank)
{
    const bool refined = subspace->form == STBC_DIRECT_REFINED;
    if (rank == height && !refined) {
        memcpy(subspace->right, subspace->hankel, sizeof(double) * height * width);
    } else {
        cblas_dsyrk(CblasRowMajor, CblasLower, CblasNoTrans, height, width, 1, subspace->hankel,
                    width, 0, subspace->gram, height);
        stbc_small_eigen_values(&subspace->eigen, subspace->gram, height, rank, subspace->values);
        stbc_small_eigen_vectors(&subspace->eigen, subspace->values, rank, subspace->left);
        cblas_dgemm(CblasRowMajor, CblasNoTrans, CblasNoTrans, rank, width, height, 1,
                    subspace->left, height, subspace->hankel, width, 0, subspace->right, width);
    }
    for (int i = 0; i < rank; i++) {
        stbc_orthonormalize_row(subspace->right, i, width);
    }
    if (refined) {
        weigh_directions(subspace, height, width, rank);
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

/* cost = sum_j T_j' G T_j, in the blocks on and below the diagonal. */
static void apply_code(const stbc_direct_design *design, double *g, int width, double *cost)
{
    for (int row = 0; row < width; row++) {
        for (int column = row + 1; column % STBC_DIRECT_BLOCK != 0; column++) {
            g[row * width + column] = g[column * width + row];
        }
    }
    memset(cost, 0, sizeof *cost * width * width);
    for (int tx = 0; tx < STBC_DIRECT_TX; tx++) {
        for (int row = 0; row < width; row++) {
            for (int slot = 0; slot < STBC_DIRECT_BLOCK; slot++) {
                const double sign = stbc_direct_sign(design, tx, row) * design->sign[tx][slot];
                const double *source = g + row * width + slot;
                double *target =
                    cost + stbc_direct_source(design, tx, row) * width + design->source[tx][slot];
                for (int block = 0; block <= row; block += STBC_DIRECT_BLOCK) {
                    target[block] += sign * source[block];
                }
            }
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
static void account_for_copies(stbc_direct_subspace *subspace, int length, int width)
{
    if (subspace->form != STBC_DIRECT_REFINED) {
        for (int i = 0; i < width; i++) {
            subspace->cost[i * width + i] -= subspace->copies[i % length];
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

void stbc_direct_subspace_build(stbc_direct_subspace *subspace, const stbc_burst *burst, int order,
                                int smoothing)
{
    const int n_shifts = order + smoothing;
    const int width = count_parts(subspace) * burst->length;
    const int rank = count_parts(subspace) * STBC_DIRECT_TX * n_shifts;
    fill_hankel(subspace, burst, order, smoothing);
    find_row_space(subspace, smoothing * burst->n_rows, width, rank);
    cblas_dsyrk(CblasRowMajor, CblasLower, CblasTrans, width, rank, 1, subspace->right, width, 0,
                subspace->projector, width);
    add_shifts(subspace->projector, width, n_shifts);
    apply_code(&burst->design, subspace->projector, width, subspace->cost);
    count_copies(subspace, burst, n_shifts);
    account_for_copies(subspace, burst->length, width);
    const int n_values = subspace->form == STBC_DIRECT_REFINED ? STBC_DIRECT_MAX_STARTS : 1;
    stbc_small_eigen_values(&subspace->eigen, subspace->cost, width, n_values, subspace->values);
}

/* x [2, N] is the symbols times an unknown complex number, whose phase is half that of sum x^2. */
static void remove_phase(double *x, int length)
{
    const double *im = x + length;
    const double angle =
        0.5 * atan2(2 * stbc_dot(x, im, length), stbc_dot(x, x, length) - stbc_dot(im, im, length));
    stbc_scale_row(cos(angle), x, length);
    stbc_axpy(sin(angle), im, x, length);
}

const double *stbc_direct_subspace_solve(stbc_direct_subspace *subspace, const stbc_burst *burst,
                                         int count)
{
    const int length = burst->length;
    stbc_small_eigen_vectors(&subspace->eigen, subspace->values, count, subspace->starts);
    if (subspace->form == STBC_DIRECT_PUBLISHED) {
        remove_phase(subspace->starts, length);
    }
    for (double *x = subspace->starts; x < subspace->starts + count * length; x += length) {
        for (int i = 0; subspace->form == STBC_DIRECT_REFINED && i < length; i++) {
            x[i] /= sqrt(subspace->copies[i]);
        }
        stbc_scale_row(sqrt(length / stbc_dot(x, x, length)), x, length);
    }
    return subspace->starts;
}

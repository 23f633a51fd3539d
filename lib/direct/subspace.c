/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "direct/subspace.h"

#include "math/scalar.h"

#include <float.h>
#include <string.h>

/* A direction with less than this share of the strongest one's energy is rounding. */
static const double NEGLIGIBLE = 1e-12;

/* The refined form takes the noise to be at least this share of that. */
static const double LEAST_NOISE = 1e-9;

void stbc_direct_subspace_init(stbc_direct_subspace *subspace, const stbc_direct_burst *burst,
                               stbc_direct_form form, int max_smoothing, stbc_arena *arena)
{
    const int height = max_smoothing * burst->n_rows;
    const int length = burst->length;
    subspace->form = form;
    stbc_eigen_init(&subspace->eigen, STBC_MAX(height, length), arena);
    STBC_ALLOC(arena, subspace->hankel, height * length);
    STBC_ALLOC(arena, subspace->gram, height * height);
    STBC_ALLOC(arena, subspace->left, height * height);
    STBC_ALLOC(arena, subspace->right, height * length);
    STBC_ALLOC(arena, subspace->projector, length * length);
    STBC_ALLOC(arena, subspace->shifted, length * length);
    STBC_ALLOC(arena, subspace->cost, length * length);
    STBC_ALLOC(arena, subspace->vectors, STBC_DIRECT_MAX_STARTS * length);
    STBC_ALLOC(arena, subspace->values, STBC_MAX(height, STBC_DIRECT_MAX_STARTS));
    STBC_ALLOC(arena, subspace->copies, length);
    STBC_ALLOC(arena, subspace->starts, STBC_DIRECT_MAX_STARTS * length);
}

/* Equation 10: K periods, stacked. Returns the height. */
static int fill_hankel(stbc_direct_subspace *subspace, const stbc_direct_burst *burst, int order,
                       int smoothing, int width)
{
    const bool is_complex = subspace->form == STBC_DIRECT_PUBLISHED;
    const int n_rows = is_complex ? burst->n_rows / 2 : burst->n_rows;
    double complex *entry = subspace->hankel;
    for (int k = 0; k < smoothing; k++) {
        for (int row = 0; row < n_rows; row++) {
            const double *y = burst->y + row * burst->length + order + k;
            for (int t = 0; t < width; t++) {
                *entry++ = CMPLX(y[t], is_complex ? y[n_rows * burst->length + t] : 0);
            }
        }
    }
    return smoothing * n_rows;
}

/* Equation 12, by way of X X^H. The refined form weighs each direction by the share of it that is
 * signal, so that those which a weak or singular channel leaves to the noise do no harm. */
static void find_row_space(stbc_direct_subspace *subspace, int height, int width, int rank)
{
    const double complex one = 1;
    const double complex zero = 0;
    const double *values = subspace->values;
    cblas_zherk(CblasRowMajor, CblasUpper, CblasNoTrans, height, width, 1, subspace->hankel, width,
                0, subspace->gram, height);
    const double energy = cblas_dzasum(height, subspace->gram, height + 1);
    stbc_eigen_hermitian(&subspace->eigen, subspace->gram, height, rank, subspace->values,
                         subspace->left);
    cblas_zgemm(CblasRowMajor, CblasConjNoTrans, CblasNoTrans, rank, width, height, &one,
                subspace->left, height, subspace->hankel, width, &zero, subspace->right, width);
    const double left_over = (energy - cblas_dasum(rank, values, 1)) / STBC_MAX(height - rank, 1);
    const double noise =
        subspace->form == STBC_DIRECT_REFINED ? fmax(left_over, LEAST_NOISE * values[0]) : 0;
    for (int i = 0; i < rank; i++) {
        const bool is_signal = values[i] > fmax(noise, NEGLIGIBLE * values[0]);
        cblas_zdscal(width, is_signal ? (1 - noise / values[i]) / sqrt(values[i]) : 0,
                     subspace->right + i * width, 1);
    }
}

/* sum_i S_i' P S_i, for P = V_s^H V_s. */
static void add_shifts(stbc_direct_subspace *subspace, int length, int width, int rank)
{
    const double complex one = 1;
    const double complex zero = 0;
    cblas_zgemm(CblasRowMajor, CblasConjTrans, CblasNoTrans, width, width, rank, &one,
                subspace->right, width, subspace->right, width, &zero, subspace->projector, width);
    memset(subspace->shifted, 0, sizeof *subspace->shifted * length * length);
    for (int shift = 0; shift + width <= length; shift++) {
        for (int row = 0; row < width; row++) {
            cblas_zaxpy(width, &one, subspace->projector + row * width, 1,
                        subspace->shifted + (shift + row) * length + shift, 1);
        }
    }
}

static void count_copies(stbc_direct_subspace *subspace, const stbc_direct_burst *burst,
                         int n_shifts)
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

void stbc_direct_subspace_build(stbc_direct_subspace *subspace, const stbc_direct_burst *burst,
                                int order, int smoothing)
{
    const int n_shifts = order + smoothing; /* r */
    const int width = burst->length - n_shifts + 1;
    const int rank = STBC_DIRECT_TX * n_shifts;
    find_row_space(subspace, fill_hankel(subspace, burst, order, smoothing, width), width, rank);
    add_shifts(subspace, burst->length, width, rank);
    count_copies(subspace, burst, n_shifts);
}

/* cost = sum_j T_j' shifted T_j, in the blocks on and above the diagonal. */
static void apply_code(stbc_direct_subspace *subspace, const stbc_direct_burst *burst)
{
    const stbc_direct_design *design = &burst->design;
    const int length = burst->length;
    memset(subspace->cost, 0, sizeof *subspace->cost * length * length);
    for (int tx = 0; tx < STBC_DIRECT_TX; tx++) {
        for (int row = 0; row < length; row++) {
            double complex *cost = subspace->cost + stbc_direct_source(design, tx, row) * length;
            for (int t = row - row % STBC_DIRECT_BLOCK; t < length; t++) {
                const double sign =
                    stbc_direct_sign(design, tx, row) * stbc_direct_sign(design, tx, t);
                cost[stbc_direct_source(design, tx, t)] +=
                    sign * subspace->shifted[row * length + t];
            }
        }
    }
}

/* The I in P - I sums to diag(copies). The paper subtracts it, which favours vectors that sit on
 * the burst's edges, where there are few copies. The refined form divides by it instead. */
static void account_for_copies(stbc_direct_subspace *subspace, int length)
{
    const double *copies = subspace->copies;
    for (int i = 0; i < length; i++) {
        if (subspace->form != STBC_DIRECT_REFINED) {
            subspace->cost[i * length + i] -= copies[i];
            continue;
        }
        for (int j = i; j < length; j++) {
            subspace->cost[i * length + j] *= 1 / sqrt(copies[i] * copies[j]);
        }
    }
}

/* An eigenvector x is the symbols times an unknown number, whose phase is half that of sum x^2. */
static void make_real(const stbc_direct_subspace *subspace, const double complex *x, int length,
                      double *symbols)
{
    double complex sum = 0;
    cblas_zdotu_sub(length, x, 1, x, 1, &sum);
    const double complex turn = cexp(CMPLX(0, -0.5 * carg(sum)));
    for (int i = 0; i < length; i++) {
        symbols[i] = creal(turn * x[i]) /
                     (subspace->form == STBC_DIRECT_REFINED ? sqrt(subspace->copies[i]) : 1);
    }
    cblas_dscal(length, sqrt(length) / (cblas_dnrm2(length, symbols, 1) + DBL_EPSILON), symbols, 1);
}

const double *stbc_direct_subspace_solve(stbc_direct_subspace *subspace,
                                         const stbc_direct_burst *burst, int count)
{
    const int length = burst->length;
    apply_code(subspace, burst);
    account_for_copies(subspace, length);
    stbc_eigen_hermitian(&subspace->eigen, subspace->cost, length, count, subspace->values,
                         subspace->vectors);
    for (int i = 0; i < count; i++) {
        make_real(subspace, subspace->vectors + i * length, length, subspace->starts + i * length);
    }
    return subspace->starts;
}

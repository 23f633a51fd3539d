/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "estimate/bem/solver.h"

#include "base/error.h"
#include "code/matrix.h"
#include "math/columns.h"
#include "math/leading_sum.h"

#include <float.h>
#include <string.h>

enum { XI, PSI };
enum { CHUNK = 64, SVD_WORK = 16 }; /* sub-channels; floats per row */

/* A direction with less than this share of the energy is rounding. */
static const float NEGLIGIBLE = 1e-6F;

/* Xi and Psi are symmetric, so only the pairs of basis columns l <= m are needed. */
static int count_pairs(int order)
{
    return order * (order + 1) / 2;
}

void stbc_bem_solver_init(stbc_bem_solver *solver, stbc_link link,
                          const stbc_estimator_config *config, int max_order, stbc_arena *arena)
{
    *solver = (stbc_bem_solver){
        .link = link, .n_subchannels = config->n_subchannels, .rotations = config->rotations};
    stbc_real_form_init(&solver->real, link, false, arena);
    const size_t n = stbc_bem_unknowns(link, max_order);
    const int y_size = solver->real.y_size;
    const int h_size = solver->real.h_size;
    const int widest = STBC_MAX(y_size, h_size);
    STBC_ALLOC(arena, solver->basis, (size_t)max_order * config->n_subchannels);
    STBC_ALLOC(arena, solver->columns, (size_t)max_order * config->n_subchannels);
    STBC_ALLOC(arena, solver->energies, config->n_subchannels);
    STBC_ALLOC(arena, solver->values, stbc_bem_max_solutions(max_order));
    STBC_ALLOC(arena, solver->thetas, stbc_bem_max_solutions(max_order) * n);
    STBC_ALLOC(arena, solver->code_gram, h_size * h_size);
    STBC_ALLOC(arena, solver->covariances, CHUNK * y_size * y_size);
    STBC_ALLOC(arena, solver->basis_pairs, 4 * count_pairs(max_order) * CHUNK);
    STBC_ALLOC(arena, solver->scratch, (2 * widest + SVD_WORK) * widest);
    STBC_ALLOC(arena, solver->lanes, y_size * y_size);
    for (int side = XI; side <= PSI; side++) {
        STBC_ALLOC(arena, solver->local[side], CHUNK * h_size * h_size);
        STBC_ALLOC(arena, solver->sums[side], (size_t)4 * count_pairs(max_order) * h_size * h_size);
        STBC_ALLOC(arena, solver->global[side], n * n);
    }
    stbc_eigen_init(&solver->eigen, (int)n, arena);
    if (!arena->failed) {
        LAPACKE_slaset_work(LAPACK_COL_MAJOR, 'A', y_size, y_size, 0, 1, solver->scratch, y_size);
        stbc_real_despread(&solver->real, solver->scratch, solver->code_gram);
    }
}

/* The sums are single precision, so a basis that is far from orthogonal would spoil them. */
bool stbc_bem_set_basis(stbc_bem_solver *solver, const stbc_estimator_config *config,
                        stbc_error *error)
{
    const size_t n = solver->n_subchannels;
    const size_t order = solver->order = config->order;
    for (size_t l = 0; l < order; l++) {
        const double length = cblas_scnrm2((int)n, config->basis + l, (int)order);
        for (size_t c = 0; c < n; c++) {
            solver->columns[l * n + c] = config->basis[c * order + l] / (length + DBL_MIN);
        }
    }
    stbc_orthonormalize(solver->columns, (int)order, (int)n, NULL);
    for (size_t l = 0; l < order; l++) {
        if (cblas_dzasum((int)n, solver->columns + l * n, 1) == 0) {
            stbc_fail(error, STBC_INVALID,
                      "basis column %zu is a mix of those before it; allowed: independent columns",
                      l);
            return false;
        }
    }
    for (size_t i = 0; i < order * n; i++) {
        solver->basis[i] = solver->columns[i];
    }
    return true;
}

/* Equation 25: a sub-channel's covariance becomes E_i Phi_i. Returns E_i. Its eigenvectors are the
 * right singular vectors of the blocks, which cost less while the blocks are few. */
static float whiten(const stbc_bem_solver *solver, const stbc_complex *blocks, int n_blocks,
                    float scale, float *covariance)
{
    const int n = solver->real.y_size;
    const int n_rows = STBC_MIN(n_blocks, n);
    float *rows = solver->scratch;
    float *values = rows + n * n;
    memcpy(rows, n_rows < n ? (const float *)blocks : covariance, sizeof *rows * n_rows * n);
    LAPACKE_sgesvd_work(LAPACK_COL_MAJOR, 'O', 'N', n, n_rows, rows, n, values, NULL, 1, NULL, 1,
                        values + n, SVD_WORK * n);
    int rank = STBC_MIN(n_rows, solver->real.rank);
    float energy = 0;
    for (int i = 0; i < rank; i++) {
        values[i] *= n_rows < n ? scale * values[i] : 1;
        energy += values[i];
    }
    while (rank > 1 && values[rank - 1] < NEGLIGIBLE * energy) {
        rank--;
    }
    stbc_real_covariance(&solver->real, (const stbc_complex *)rows, rank, energy, 0, covariance);
    return energy;
}

/* E_i of equation 24, for count sub-channels: the sum of the M' largest eigenvalues. */
static void sum_leading(const stbc_bem_solver *solver, int count, int n_blocks, float *energies)
{
    const int n = solver->real.y_size;
    for (int i = 0; n_blocks <= solver->real.rank && i < count; i++) {
        energies[i] = cblas_sasum(n, solver->covariances + i * n * n, n + 1);
    }
    for (int i = 0; n_blocks > solver->real.rank && i < count; i += STBC_LANES) {
        STBC_CALL(stbc_leading_sums, solver->covariances + i * n * n,
                  STBC_MIN(count - i, STBC_LANES), n, solver->real.rank, solver->lanes,
                  energies + i);
    }
}

/* Equations 23 and 25 for a chunk: sets the energies, and the covariances to E_i Phi_i up to a
 * factor that all share. As the footnote to equation 25 says, an orthogonal code needs no
 * whitening. */
static void find_subspaces(stbc_bem_solver *solver, const stbc_complex *rx, int n_blocks,
                           float scale, int first, int count)
{
    const size_t n = solver->real.y_size;
    for (size_t i = 0; i < (size_t)count; i++) {
        const stbc_complex *blocks = rx + (first + i) * n_blocks * n / 2;
        float *covariance = solver->covariances + i * n * n;
        stbc_real_covariance(&solver->real, blocks, n_blocks, scale, 0, covariance);
        if (!solver->link.is_orthogonal) {
            solver->energies[first + i] = whiten(solver, blocks, n_blocks, scale, covariance);
        }
    }
    if (solver->link.is_orthogonal) {
        sum_leading(solver, count, n_blocks, solver->energies + first);
    }
}

/* Sub-channel i has D_ik = D_k R_i, so a matrix [h_size, h_size] becomes R_i' matrix R_i. Each row
 * is a channel, and turning all the rows of its transpose does the other side. */
static void rotate_form(const stbc_bem_solver *solver, int subchannel, float *matrix)
{
    const stbc_link link = solver->link;
    const int n = solver->real.h_size;
    const stbc_complex *rotation = solver->rotations + (size_t)subchannel * link.n_tx * link.n_tx;
    for (int side = 0; side < 2; side++) {
        for (int row = 0; row < n; row++) {
            stbc_multiply(rotation, true, (const stbc_complex *)(matrix + row * n), link.n_tx,
                          link.n_rx, (stbc_complex *)(solver->scratch + row * n));
        }
        cblas_somatcopy(CblasRowMajor, CblasTrans, n, n, 1, solver->scratch, n, matrix, n);
    }
}

/* Xi_i and Psi_i of equations 30 and 31, for a chunk. */
static void fill_local(stbc_bem_solver *solver, int first, int count)
{
    const stbc_real_form *real = &solver->real;
    const int size = real->h_size * real->h_size;
    for (int i = 0; i < count; i++) {
        float *xi = solver->local[XI] + i * size;
        float *psi = solver->local[PSI] + i * size;
        stbc_real_despread(real, solver->covariances + i * real->y_size * real->y_size, xi);
        stbc_scale_into((const stbc_complex *)solver->code_gram, size / 2,
                        solver->energies[first + i], (stbc_complex *)psi);
        if (solver->rotations) {
            rotate_form(solver, first + i, xi);
            rotate_form(solver, first + i, psi);
        }
    }
}

/* By equation 34, block l of Omega_i is Re(b_il) I + Im(b_il) J, with J a quarter turn. So
 * equations 36 and 37 need only the sums of Xi_i and Psi_i times each product of those parts. */
static void add_to_sums(stbc_bem_solver *solver, int first, int count)
{
    const int size = solver->real.h_size * solver->real.h_size;
    float *product = solver->basis_pairs;
    for (size_t l = 0; l < (size_t)solver->order; l++) {
        for (size_t m = l; m < (size_t)solver->order; m++) {
            const float *left = (const float *)(solver->basis + l * solver->n_subchannels + first);
            const float *right = (const float *)(solver->basis + m * solver->n_subchannels + first);
            for (int parts = 0; parts < 4; parts++) {
                for (int i = 0; i < count; i++) {
                    *product++ = left[2 * i + parts / 2] * right[2 * i + parts % 2];
                }
            }
        }
    }
    for (int side = XI; side <= PSI; side++) {
        cblas_sgemm(CblasRowMajor, CblasNoTrans, CblasNoTrans, 4 * count_pairs(solver->order), size,
                    count, 1, solver->basis_pairs, count, solver->local[side], size, first ? 1 : 0,
                    solver->sums[side], size);
    }
}

/* One block of Xi or Psi, from its four sums [4, n, n]: S0 + S1 J + J' S2 + J' S3 J. J swaps each
 * real part with its imaginary one, and negates one of them. */
static void assemble_block(const float *sums, int n, int stride, double *block)
{
    for (int p = 0; p < n; p++) {
        const double row_sign = p % 2 ? -1 : 1;
        for (int q = 0; q < n; q++) {
            const double column_sign = q % 2 ? -1 : 1;
            block[p * stride + q] = sums[p * n + q] + column_sign * sums[(n + p) * n + (q ^ 1)] +
                                    row_sign * sums[(2 * n + (p ^ 1)) * n + q] +
                                    row_sign * column_sign * sums[(3 * n + (p ^ 1)) * n + (q ^ 1)];
        }
    }
}

static void assemble(const stbc_bem_solver *solver, const float *sums, double *matrix)
{
    const int n = solver->real.h_size;
    const int stride = n * solver->order;
    for (int l = 0; l < solver->order; l++) {
        for (int m = l; m < solver->order; m++, sums += 4 * n * n) {
            assemble_block(sums, n, stride, matrix + l * n * stride + m * n);
        }
    }
}

double stbc_bem_solve(stbc_bem_solver *solver, const stbc_complex *rx, int n_blocks, float power,
                      int n_solutions)
{
    for (int first = 0; first < solver->n_subchannels; first += CHUNK) {
        const int count = STBC_MIN(solver->n_subchannels - first, CHUNK);
        find_subspaces(solver, rx, n_blocks, 1 / (power * (float)n_blocks), first, count);
        fill_local(solver, first, count);
        add_to_sums(solver, first, count);
    }
    assemble(solver, solver->sums[XI], solver->global[XI]);
    assemble(solver, solver->sums[PSI], solver->global[PSI]);

    /* Equation 38: Xi theta = beta Psi theta. */
    const bool is_solved =
        stbc_eigen_generalized(&solver->eigen, solver->global[XI], solver->global[PSI],
                               stbc_bem_unknowns(solver->link, solver->order), n_solutions,
                               solver->values, solver->thetas);
    return is_solved && solver->values[0] > 0 ? 1 - solver->values[1] / solver->values[0]
                                              : STBC_BEM_NO_SOLUTION;
}

void stbc_bem_solution(const stbc_bem_solver *solver, int index, stbc_complex *coefficients)
{
    const int n = stbc_bem_unknowns(solver->link, solver->order);
    for (int i = 0; i < n; i++) {
        ((float *)coefficients)[i] = (float)solver->thetas[index * n + i];
    }
}

void stbc_bem_expand(const stbc_bem_solver *solver, const stbc_complex *coefficients,
                     stbc_complex *channels)
{
    const int n_paths = solver->link.n_tx * solver->link.n_rx;
    const stbc_complex one = 1;
    const stbc_complex zero = 0;
    cblas_cgemm(CblasRowMajor, CblasTrans, CblasNoTrans, solver->n_subchannels, n_paths,
                solver->order, &one, solver->basis, solver->n_subchannels, coefficients, n_paths,
                &zero, channels, n_paths);
}

void stbc_bem_rotate(const stbc_bem_solver *solver, stbc_complex *channels)
{
    if (solver->rotations) {
        stbc_rotate_channels(solver->link, solver->rotations, false, channels,
                             solver->n_subchannels, channels);
    }
}

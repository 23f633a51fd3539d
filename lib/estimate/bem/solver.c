/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "estimate/bem/solver.h"

#include "base/error.h"
#include "math/dense.h"

#include <string.h>

enum { CHUNK = 64 }; /* sub-channels per matrix product */

/* A column of the basis that adds less than this share of its length is dependent. */
static const double LEAST_INNOVATION = 1e-5;

static int count_pairs(int n)
{
    return n * (n + 1) / 2;
}

/* Entries are the symmetric half of Xi, then its Hermitian half, then Psi. */
static int count_entries(stbc_link link)
{
    return 2 * count_pairs(link.n_tx * link.n_rx) + count_pairs(link.n_tx);
}

/* The sums are single precision, so a basis that is far from orthogonal would spoil them. */
static bool set_basis(stbc_bem_solver *solver, const stbc_complex *basis, double complex *columns,
                      stbc_error *error)
{
    const int n = solver->n_subchannels;
    for (int l = 0; l < solver->order; l++) {
        double complex *column = columns + (size_t)l * n;
        for (int c = 0; c < n; c++) {
            column[c] = basis[(size_t)c * solver->order + l];
        }
        if (!(stbc_orthonormalize_complex_row(columns, l, n) > LEAST_INNOVATION)) {
            stbc_fail(error, STBC_INVALID,
                      "basis column %d is a mix of those before it; allowed: independent columns",
                      l);
            return false;
        }
        for (int c = 0; c < n; c++) {
            solver->basis[(size_t)l * n + c] = column[c];
        }
    }
    return true;
}

static void sum_code(stbc_link link, stbc_bem_code *code)
{
    const int n_cells = link.n_slots * link.n_tx;
    for (int i = 0; i < n_cells * n_cells; i++) {
        const int a = i / n_cells;
        const int b = i % n_cells;
        stbc_complex weights[2] = {0};
        for (int p = 0; p < link.n_parts; p += stbc_part_step(link)) {
            const stbc_complex *matrix = stbc_code_matrix(link.code, p);
            weights[0] += conjf(matrix[a] * matrix[b]);
            weights[1] += conjf(matrix[a]) * matrix[b];
        }
        for (int kind = 0; kind < 2; kind++) {
            code->pairs[kind][code->n_pairs[kind]] = (stbc_bem_cell_pair){
                {a / link.n_tx, b / link.n_tx}, {a % link.n_tx, b % link.n_tx}, weights[kind]};
            code->n_pairs[kind] += weights[kind] != 0;
        }
        if (a / link.n_tx == b / link.n_tx) {
            code->gram[a % link.n_tx * link.n_tx + b % link.n_tx] += weights[1];
        }
    }
}

static void fill_lanes(stbc_bem_solver *solver)
{
    const stbc_link link = solver->link;
    const int size = link.n_tx * link.n_tx;
    for (int c = 0; c < solver->n_subchannels; c++) {
        const stbc_complex *rotation = solver->rotations ? solver->rotations + c * size : NULL;
        stbc_complex half[STBC_MAX_TX * STBC_MAX_TX];
        stbc_complex gram[STBC_MAX_TX * STBC_MAX_TX];
        if (rotation) {
            stbc_multiply(solver->code.gram, false, rotation, link.n_tx, link.n_tx, half);
            stbc_multiply(rotation, true, half, link.n_tx, link.n_tx, gram);
        }
        for (int i = 0; i < size; i++) {
            const int at = c / STBC_LANES * size + i;
            cvec_set(solver->gram_lanes + at, c % STBC_LANES,
                     rotation ? gram[i] : solver->code.gram[i]);
            cvec_set(solver->rotation_lanes + at, c % STBC_LANES, rotation ? rotation[i] : 0);
        }
    }
}

bool stbc_bem_solver_init(stbc_bem_solver *solver, stbc_link link,
                          const stbc_estimator_config *config, int max_blocks, stbc_arena *arena,
                          stbc_error *error)
{
    *solver = (stbc_bem_solver){.link = link,
                                .n_subchannels = config->n_subchannels,
                                .order = config->order,
                                .max_rows = stbc_bem_count_rows(link, max_blocks),
                                .rotations = config->rotations};
    const size_t n_batches = stbc_groups(config->n_subchannels);
    const size_t basis_size = (size_t)config->order * config->n_subchannels;
    const int n_pairs = config->order * config->order;
    const int n = stbc_bem_unknowns(link, config->order);
    const int width = link.n_slots * link.n_rx;
    const int n_cells = link.n_slots * link.n_tx;
    double complex *columns = NULL;
    STBC_ALLOC(arena, columns, basis_size);
    STBC_ALLOC(arena, solver->basis, basis_size);
    STBC_ALLOC(arena, solver->rotation_lanes, n_batches * link.n_tx * link.n_tx);
    STBC_ALLOC(arena, solver->gram_lanes, n_batches * link.n_tx * link.n_tx);
    STBC_ALLOC(arena, solver->rows, n_batches * solver->max_rows * width);
    STBC_ALLOC(arena, solver->work, 2 * width * width);
    STBC_ALLOC(arena, solver->code.pairs[0], n_cells * n_cells);
    STBC_ALLOC(arena, solver->code.pairs[1], n_cells * n_cells);
    STBC_ALLOC(arena, solver->basis_pairs, n_pairs * CHUNK);
    STBC_ALLOC(arena, solver->entries, count_entries(link) * CHUNK);
    STBC_ALLOC(arena, solver->sums, count_entries(link) * n_pairs);
    STBC_ALLOC(arena, solver->xi, n * n);
    STBC_ALLOC(arena, solver->psi, n / link.n_rx * n / link.n_rx);
    STBC_ALLOC(arena, solver->energies, n_batches * STBC_LANES);
    STBC_ALLOC(arena, solver->values, stbc_bem_max_solutions(solver));
    STBC_ALLOC(arena, solver->thetas, stbc_bem_max_solutions(solver) * n);
    stbc_small_eigen_init(&solver->eigen, n, arena);
    if (arena->failed) {
        stbc_fail_memory(error);
        return false;
    }
    sum_code(link, &solver->code);
    fill_lanes(solver);
    return set_basis(solver, config->basis, columns, error);
}

stbc_bem_batch stbc_bem_solver_batch(const stbc_bem_solver *solver, int first)
{
    const stbc_link link = solver->link;
    const size_t index = first / STBC_LANES;
    return (stbc_bem_batch){
        .link = link,
        .n_lanes = STBC_MIN(solver->n_subchannels - first, STBC_LANES),
        .n_blocks = solver->n_blocks,
        .rows = solver->rows + index * solver->max_rows * link.n_slots * link.n_rx,
        .rotations =
            solver->rotations ? solver->rotation_lanes + index * link.n_tx * link.n_tx : NULL,
    };
}

/* Equations 23, 25, 30 and 31 for one batch, into its columns of the entries. */
static void fill_entries(stbc_bem_solver *solver, const stbc_complex *rx, float gain, int first)
{
    const stbc_link link = solver->link;
    const stbc_bem_batch batch = stbc_bem_solver_batch(solver, first);
    const int half = count_pairs(link.n_tx * link.n_rx) * CHUNK;
    stbc_complex *entries = solver->entries + first % CHUNK;
    stbc_vec weights[STBC_LANE_MAX_ROWS];
    stbc_vec *energy = (stbc_vec *)(solver->energies + first);
    rx += (size_t)first * batch.n_blocks * link.n_slots * link.n_rx;
    STBC_CALL(stbc_bem_load, &batch, rx, gain, solver->work, weights, energy);
    STBC_CALL(stbc_bem_project, &batch, &solver->code, weights, solver->work, CHUNK, entries);
    const stbc_cvec *gram = solver->gram_lanes + first / STBC_LANES * link.n_tx * link.n_tx;
    entries += 2 * half;
    for (int a = 0; a < link.n_tx; a++) {
        for (int b = 0; b <= a; b++) {
            cvec_store(entries, cvec_scale(gram[a * link.n_tx + b], *energy));
            entries += CHUNK;
        }
    }
}

/* Theta_l sees conj(b_l) z. So the symmetric entries take conj(b_l b_k), and all the others take
 * conj(b_l) b_k. */
static void add_to_sums(stbc_bem_solver *solver, int first, int count, bool is_symmetric)
{
    const int n_pairs = solver->order * solver->order;
    const int n_symmetric = count_pairs(solver->link.n_tx * solver->link.n_rx);
    const int start = is_symmetric ? 0 : n_symmetric;
    const int n_entries = is_symmetric ? n_symmetric : count_entries(solver->link) - n_symmetric;
    const stbc_complex one = 1;
    for (int pair = 0; pair < n_pairs; pair++) {
        const stbc_complex *l =
            solver->basis + pair / solver->order * solver->n_subchannels + first;
        const stbc_complex *k =
            solver->basis + pair % solver->order * solver->n_subchannels + first;
        for (int c = 0; c < count; c++) {
            solver->basis_pairs[pair * CHUNK + c] =
                conjf(l[c]) * (is_symmetric ? conjf(k[c]) : k[c]);
        }
    }
    cblas_cgemm(CblasRowMajor, CblasNoTrans, CblasTrans, n_entries, n_pairs, count, &one,
                solver->entries + start * CHUNK, CHUNK, solver->basis_pairs, CHUNK, &one,
                solver->sums + start * n_pairs, n_pairs);
}

/* Sets rows i and columns j of a real matrix [n, n], and their mirror, from the sums of u conj(v)
 * and u v. They become twice the sums of products of the real pairs u and v. */
static void set_tile(double *matrix, int n, int i, int j, stbc_complex hermitian,
                     stbc_complex symmetric)
{
    matrix[i * n + j] = matrix[j * n + i] = crealf(hermitian + symmetric);
    matrix[i * n + j + 1] = matrix[(j + 1) * n + i] = cimagf(symmetric - hermitian);
    matrix[(i + 1) * n + j] = matrix[j * n + i + 1] = cimagf(symmetric + hermitian);
    matrix[(i + 1) * n + j + 1] = matrix[(j + 1) * n + i + 1] = crealf(hermitian - symmetric);
}

/* The real matrix over n_rx antennas' unknowns. symmetric may be NULL for zeros. */
static void assemble(const stbc_bem_solver *solver, int n_rx, const stbc_complex *hermitian,
                     const stbc_complex *symmetric, double *matrix)
{
    const int n_tx = solver->link.n_tx;
    const int order = solver->order;
    const int n = 2 * n_rx * order * n_tx;
    int at = 0;
    for (int a = 0; a < n_rx * n_tx; a++) {
        for (int b = 0; b <= a; b++) {
            const int first_i = a / n_tx * order * n_tx + a % n_tx;
            const int first_j = b / n_tx * order * n_tx + b % n_tx;
            for (int l = 0; l < order; l++) {
                for (int k = 0; k < order; k++, at++) {
                    set_tile(matrix, n, 2 * (first_i + l * n_tx), 2 * (first_j + k * n_tx),
                             hermitian[at], symmetric ? symmetric[at] : 0);
                }
            }
        }
    }
}

/* Equation 38. With Psi = U' U, it is the top eigenvector of U'^-1 Xi U^-1, times U^-1. LAPACK
 * sees the transposes, so it works in the other triangle. */
static double solve_eigenproblem(stbc_bem_solver *solver)
{
    const int n = stbc_bem_unknowns(solver->link, solver->order);
    const int size = n / solver->link.n_rx;
    double *values = solver->values;
    if (LAPACKE_dpotrf_work(LAPACK_COL_MAJOR, 'L', size, solver->psi, size) != 0 ||
        LAPACKE_dtrtri_work(LAPACK_COL_MAJOR, 'L', 'N', size, solver->psi, size) != 0) {
        return STBC_BEM_NO_SOLUTION;
    }
    for (int i = 0; i < n; i += size) {
        cblas_dtrmm(CblasRowMajor, CblasLeft, CblasUpper, CblasTrans, CblasNonUnit, size, i + size,
                    1, solver->psi, size, solver->xi + i * n, n);
        cblas_dtrmm(CblasRowMajor, CblasRight, CblasUpper, CblasNoTrans, CblasNonUnit, n - i, size,
                    1, solver->psi, size, solver->xi + i * n + i, n);
    }
    if (!stbc_small_eigen_values(&solver->eigen, solver->xi, n, 2, values) || !(values[0] > 0)) {
        return STBC_BEM_NO_SOLUTION;
    }
    return 1 - values[1] / values[0];
}

double stbc_bem_solve(stbc_bem_solver *solver, const stbc_complex *rx, int n_blocks, float gain)
{
    const stbc_link link = solver->link;
    const int n_pairs = solver->order * solver->order;
    const int half = count_pairs(link.n_tx * link.n_rx) * n_pairs;
    solver->n_blocks = n_blocks;
    memset(solver->sums, 0, sizeof *solver->sums * count_entries(link) * n_pairs);
    for (int first = 0; first < solver->n_subchannels; first += CHUNK) {
        const int count = STBC_MIN(solver->n_subchannels - first, CHUNK);
        for (int c = first; c < first + count; c += STBC_LANES) {
            fill_entries(solver, rx, gain, c);
        }
        add_to_sums(solver, first, count, true);
        add_to_sums(solver, first, count, false);
    }
    assemble(solver, link.n_rx, solver->sums + half, solver->sums, solver->xi);
    assemble(solver, 1, solver->sums + 2 * half, NULL, solver->psi);
    return solve_eigenproblem(solver);
}

void stbc_bem_solutions(stbc_bem_solver *solver, int count, stbc_complex *coefficients)
{
    const int n_rx = solver->link.n_rx;
    const int per_antenna = solver->order * solver->link.n_tx;
    if (count > 2) {
        stbc_small_eigen_more_values(&solver->eigen, count, solver->values);
    }
    stbc_small_eigen_vectors(&solver->eigen, solver->values, count, solver->thetas);
    for (int i = 0; i < count * n_rx; i++) {
        double *theta = solver->thetas + 2 * i * per_antenna;
        cblas_dtrmv(CblasRowMajor, CblasUpper, CblasNoTrans, CblasNonUnit, 2 * per_antenna,
                    solver->psi, 2 * per_antenna, theta, 1);
        for (int j = 0; j < per_antenna; j++) {
            coefficients[(i / n_rx * per_antenna + j) * n_rx + i % n_rx] =
                CMPLXF(theta[2 * j], theta[2 * j + 1]);
        }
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
    const stbc_link link = solver->link;
    const int n_paths = link.n_tx * link.n_rx;
    for (int c = 0; solver->rotations && c < solver->n_subchannels; c++) {
        stbc_complex physical[STBC_MAX_PAIRS];
        memcpy(physical, channels + c * n_paths, sizeof *physical * n_paths);
        stbc_multiply(solver->rotations + c * link.n_tx * link.n_tx, false, physical, link.n_tx,
                      link.n_rx, channels + c * n_paths);
    }
}

/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "grassmann/packing.h"

#include "base/error.h"
#include "math/vec.h"

#include <string.h>

enum { TILE = 16 }; /* hypotheses for each matrix product */

/* A pair whose weight is below exp(-NEGLIGIBLE) is skipped. At high sharpness nearly all are. */
static const double NEGLIGIBLE = 20;

bool stbc_packing_check(int n_slots, int size, int blocks, stbc_error *error)
{
    const double count = pow(size, blocks);
    const double most = fmin(STBC_MAX_CODEWORDS, floor((1 << 24) / pow(n_slots * blocks, 2)));
    if (count > most) {
        stbc_fail(error, STBC_INVALID,
                  "size %d and blocks %d give %.0f virtual codewords to compare in pairs; allowed "
                  "at this length: up to %.0f",
                  size, blocks, count, most);
    }
    return count <= most;
}

void stbc_packing_init(stbc_packing *packing, stbc_super_block window, stbc_criterion criterion,
                       bool orthonormal, stbc_arena *arena)
{
    const bool chordal = criterion == STBC_CRITERION_CHORDAL;
    const int n_entries = window.rank * window.length;
    const int square = window.rank * window.rank;
    *packing =
        (stbc_packing){.window = window,
                       .criterion = criterion,
                       .symmetric = chordal || (orthonormal && window.order == 0),
                       .sums_width = chordal ? window.length * window.length : 4 * n_entries};
    STBC_ALLOC(arena, packing->expanded, window.count * n_entries);
    STBC_ALLOC(arena, packing->bases, window.count * n_entries);
    STBC_ALLOC(arena, packing->triangles, window.count * square);
    STBC_ALLOC(arena, packing->grams, chordal ? 0 : window.count * square);
    STBC_ALLOC(arena, packing->projectors, chordal ? window.count * packing->sums_width : 0);
    STBC_ALLOC(arena, packing->sums, window.count * packing->sums_width);
    STBC_ALLOC(arena, packing->scratch, 4 * n_entries);
    STBC_ALLOC(arena, packing->values, window.rank);
    packing->tile =
        stbc_arena_alloc(arena, window.count * (chordal ? TILE : 2 * square), sizeof(double));
}

static double cutoff(const stbc_packing *packing)
{
    return packing->least + NEGLIGIBLE / packing->sharpness;
}

/* Weights are relative to the least distance so far, so a new least rescales what was summed. */
static void lower_least(stbc_packing *packing, double distance, bool with_sums)
{
    if (distance < packing->least) {
        const double scale = exp(packing->sharpness * (distance - packing->least));
        packing->total *= scale;
        packing->least = distance;
        if (with_sums) {
            cblas_dscal((int)packing->window.count * packing->sums_width, scale, packing->sums, 1);
        }
    }
}

static double weigh(stbc_packing *packing, double distance)
{
    const double weight = exp(packing->sharpness * (packing->least - distance));
    packing->total += weight;
    return weight;
}

static void add_projector(double *restrict sum, double weight, const double *restrict other, int n)
{
    for (int i = 0; i < n; i++) {
        sum[i] += weight * other[i];
    }
}

/* d = rank - <U_i U_i^H, U_j U_j^H>. sums gets each hypothesis's weighted sum of the others. */
static void chordal_pairs(stbc_packing *packing, bool with_sums)
{
    const int count = (int)packing->window.count;
    const int width = packing->sums_width;
    const double *projectors = packing->projectors;
    double *overlaps = packing->tile;
    for (int first = 0; first < count; first += TILE) {
        const int end = STBC_MIN(first + TILE, count);
        cblas_dgemm(CblasRowMajor, CblasNoTrans, CblasTrans, end - first, end, width, 1,
                    projectors + first * width, width, projectors, width, 0, overlaps, end);
        for (int i = first; i < end; i++) {
            const double *row = overlaps + (i - first) * end;
            const double least_overlap = packing->window.rank - cutoff(packing);
            for (int j = 0; j < i; j++) {
                if (row[j] < least_overlap) {
                    continue;
                }
                const double distance = packing->window.rank - row[j];
                lower_least(packing, distance, with_sums);
                const double weight = weigh(packing, distance);
                if (with_sums) {
                    add_projector(packing->sums + i * width, weight, projectors + j * width, width);
                    add_projector(packing->sums + j * width, weight, projectors + i * width, width);
                }
            }
        }
    }
}

/* With S the sum of the others' projectors, the gradient is -(I - U U^H) S U R^-H. */
static void chordal_gradient(const stbc_packing *packing, size_t h, double complex *gradient)
{
    const int rank = packing->window.rank;
    const int n = packing->window.length;
    const double *sum = packing->sums + h * packing->sums_width;
    const double complex *basis = packing->bases + h * rank * n;
    for (int a = 0; a < rank; a++) {
        double complex *column = gradient + a * n;
        for (int i = 0; i < n; i++) {
            column[i] = 0;
            for (int j = 0; j < n; j++) {
                const double forward = sum[i * n + j];
                const double backward = sum[j * n + i];
                column[i] -= 0.5 * CMPLX(forward + backward, forward - backward) * basis[a * n + j];
            }
        }
        for (int b = 0; b < rank; b++) {
            stbc_add_scaled(column, -stbc_column_product(basis + b * n, column, n), basis + b * n,
                            n);
        }
    }
    stbc_divide_by_adjoint(gradient, rank, n, packing->triangles + h * rank * rank);
}

/* Whether all eigenvalues of matrix [n, n] pass floor, by elimination in work [n, n]. */
static inline bool eigenvalues_above(const double complex *matrix, int n, double floor,
                                     double complex *work)
{
    for (int i = 0; i < n; i++) {
        for (int j = 0; j <= i; j++) {
            double complex entry = matrix[i * n + j] - (i == j ? floor : 0);
            for (int k = 0; k < j; k++) {
                entry -= work[i * n + k] * conj(work[j * n + k]) * creal(work[k * n + k]);
            }
            if (i == j && !(creal(entry) > 0)) {
                return false;
            }
            work[i * n + j] = i == j ? 1 / creal(entry) : entry;
        }
    }
    return true;
}

/* Replaces omega [2, 2] by its weights. A function of such a matrix is a line through it. */
static void weigh_two_eigenvalues(stbc_packing *packing, double complex *omega, bool with_sums)
{
    const double mean = 0.5 * creal(omega[0] + omega[3]);
    const double skew = 0.5 * creal(omega[0] - omega[3]);
    const double radius = sqrt(skew * skew + creal(omega[2] * conj(omega[2])));
    lower_least(packing, mean - radius, with_sums);
    const double low = weigh(packing, mean - radius);
    const double high = weigh(packing, mean + radius);
    const double slope = radius > 0 ? (high - low) / (2 * radius) : 0;
    omega[0] = 0.5 * (low + high) + slope * skew;
    omega[1] *= slope;
    omega[2] *= slope;
    omega[3] = 0.5 * (low + high) - slope * skew;
}

/* Replaces omega [rank, rank] by the matrix whose eigenvalues are the weights of its own. */
static void weigh_eigenvalues(stbc_packing *packing, double complex *omega, double complex *vectors,
                              bool with_sums)
{
    const int rank = packing->window.rank;
    if (rank == 1) {
        lower_least(packing, creal(omega[0]), with_sums);
        omega[0] = weigh(packing, creal(omega[0]));
        return;
    }
    if (rank == 2) {
        weigh_two_eigenvalues(packing, omega, with_sums);
        return;
    }
    stbc_diagonalize(omega, rank, packing->values, vectors);
    memset(omega, 0, sizeof *omega * rank * rank);
    for (int k = 0; k < rank; k++) {
        lower_least(packing, packing->values[k], with_sums);
    }
    for (int k = 0; k < rank; k++) {
        const double weight = weigh(packing, packing->values[k]);
        const double complex *vector = vectors + k * rank;
        for (int j = 0; j < rank; j++) {
            for (int i = 0; i < rank; i++) {
                omega[j * rank + i] += weight * vector[j] * conj(vector[i]);
            }
        }
    }
}

/* Omega = V_i^H P_j V_i = V_i^H V_i - C^H C, with cross C = U_j^H V_i by rows. For weights W and
 * E = P_j V_i W, the gradient is E for V_i and -E C^H R_j^-H for V_j: equation (19), in which the
 * second term should read X_j X_i^H. A hypothesis's sums hold the two terms in turn. */
STBC_INLINE void eigenvalue_pair(stbc_packing *packing, int rank, size_t i, size_t j,
                                 const double complex *cross, size_t stride, bool with_sums)
{
    const int n = packing->window.length;
    const int n_entries = rank * n;
    double complex *omega = packing->scratch;
    double complex *work = omega + n_entries;
    for (int a = 0; a < rank; a++) {
        for (int b = 0; b <= a; b++) {
            double complex entry = packing->grams[(i * rank + a) * rank + b];
            for (int k = 0; k < rank; k++) {
                entry -= conj(cross[k * stride + a]) * cross[k * stride + b];
            }
            omega[b * rank + a] = conj(entry);
            omega[a * rank + b] = entry;
        }
    }
    if (eigenvalues_above(omega, rank, cutoff(packing), work)) {
        return;
    }
    weigh_eigenvalues(packing, omega, work, with_sums);
    if (!with_sums) {
        return;
    }
    double complex *own = (double complex *)packing->sums + 2 * i * n_entries;
    double complex *other = (double complex *)packing->sums + (2 * j + 1) * n_entries;
    for (int row = 0; row < n; row++) {
        for (int a = 0; a < rank; a++) {
            work[a] = packing->expanded[i * n_entries + a * n + row];
            for (int k = 0; k < rank; k++) {
                work[a] -= packing->bases[j * n_entries + k * n + row] * cross[k * stride + a];
            }
        }
        for (int b = 0; b < rank; b++) {
            double complex weighted = 0;
            for (int a = 0; a < rank; a++) {
                weighted += work[a] * omega[a * rank + b];
            }
            own[b * n + row] += weighted;
            for (int k = 0; k < rank; k++) {
                other[k * n + row] -= weighted * conj(cross[k * stride + b]);
            }
        }
    }
}

static void eigenvalue_pairs(stbc_packing *packing, bool with_sums)
{
    const int rank = packing->window.rank;
    const int n = packing->window.length;
    const double complex one = 1;
    const double complex zero = 0;
    double complex *crosses = packing->tile;
    for (size_t j = packing->symmetric; j < packing->window.count; j++) {
        const size_t end = packing->symmetric ? j : packing->window.count;
        const int stride = (int)end * rank;
        /* Read by rows, this is the conjugate of U_j^H [V_0 ... V_(end-1)]. */
        cblas_zgemm(CblasColMajor, CblasConjTrans, CblasNoTrans, stride, rank, n, &one,
                    packing->expanded, n, packing->bases + j * rank * n, n, &zero, crosses, stride);
        for (int k = 0; k < stride * rank; k++) {
            crosses[k] = conj(crosses[k]);
        }
        for (size_t i = 0; i < end; i++) {
            if (i != j && rank == 2) { /* the usual case, unrolled */
                eigenvalue_pair(packing, 2, i, j, crosses + i * rank, stride, with_sums);
            } else if (i != j) {
                eigenvalue_pair(packing, rank, i, j, crosses + i * rank, stride, with_sums);
            }
        }
    }
}

static void eigenvalue_gradient(const stbc_packing *packing, size_t h, double complex *gradient)
{
    const int rank = packing->window.rank;
    const int n_entries = rank * packing->window.length;
    const double complex *sums = (const double complex *)packing->sums + 2 * h * n_entries;
    memcpy(gradient, sums + n_entries, n_entries * sizeof *gradient);
    stbc_divide_by_adjoint(gradient, rank, packing->window.length,
                           packing->triangles + h * rank * rank);
    stbc_add_scaled(gradient, 1, sums, n_entries);
}

static void factor_hypotheses(stbc_packing *packing, const double complex *codewords)
{
    const int rank = packing->window.rank;
    const int n = packing->window.length;
    for (size_t h = 0; h < packing->window.count; h++) {
        double complex *expanded = packing->expanded + h * rank * n;
        double complex *basis = packing->bases + h * rank * n;
        stbc_super_block_expand(&packing->window, codewords, h, expanded);
        memcpy(basis, expanded, sizeof *basis * rank * n);
        stbc_orthonormalize(basis, rank, n, packing->triangles + h * rank * rank);
        if (packing->criterion == STBC_CRITERION_CHORDAL) {
            stbc_pack_projector(basis, rank, n, packing->projectors + h * n * n);
            continue;
        }
        for (int i = 0; i < rank * rank; i++) {
            packing->grams[h * rank * rank + i] =
                stbc_column_product(expanded + i / rank * n, expanded + i % rank * n, n);
        }
    }
}

double stbc_packing_evaluate(stbc_packing *packing, const double complex *codewords,
                             double sharpness, double complex *gradient)
{
    const stbc_super_block *window = &packing->window;
    const bool chordal = packing->criterion == STBC_CRITERION_CHORDAL;
    packing->sharpness = sharpness;
    packing->least = INFINITY;
    packing->total = 0;
    memset(packing->sums, 0, window->count * packing->sums_width * sizeof *packing->sums);
    factor_hypotheses(packing, codewords);
    (chordal ? chordal_pairs : eigenvalue_pairs)(packing, gradient != NULL);
    if (gradient) {
        const int n_entries = window->size * window->n_tx * window->n_slots;
        memset(gradient, 0, n_entries * sizeof *gradient);
        for (size_t h = 0; h < window->count; h++) {
            (chordal ? chordal_gradient : eigenvalue_gradient)(packing, h, packing->scratch);
            stbc_super_block_collect(window, packing->scratch, h, gradient);
        }
        cblas_zdscal(n_entries, 2 / packing->total, gradient, 1);
    }
    return packing->least - log(packing->total) / sharpness;
}

double stbc_packing_evaluate_free(stbc_packing *packing, const double complex *matrices,
                                  double sharpness, double complex *codewords,
                                  double complex *triangles, double complex *gradient)
{
    const int size = packing->window.size;
    const int m = packing->window.n_tx;
    const int n = packing->window.n_slots;
    memcpy(codewords, matrices, sizeof *codewords * size * m * n);
    for (int q = 0; q < size; q++) {
        stbc_orthonormalize(codewords + q * m * n, m, n, triangles + q * m * m);
    }
    const double value = stbc_packing_evaluate(packing, codewords, sharpness, gradient);
    /* Back through Z = X R: (G - X N) R^-H, where N is Hermitian and as X^H G above its diagonal.
     */
    for (int q = 0; gradient && q < size; q++) {
        const double complex *x = codewords + q * m * n;
        double complex *g = gradient + q * m * n;
        double complex parts[STBC_MAX_TX][STBC_MAX_TX];
        for (int b = 0; b < m; b++) {
            for (int a = 0; a <= b; a++) {
                const double complex part = stbc_column_product(x + a * n, g + b * n, n);
                parts[b][a] = conj(part);
                parts[a][b] = a == b ? creal(part) : part;
            }
        }
        for (int i = 0; i < m * m; i++) {
            stbc_add_scaled(g + i % m * n, -parts[i / m][i % m], x + i / m * n, n);
        }
        stbc_divide_by_adjoint(g, m, n, triangles + q * m * m);
    }
    return value;
}

double stbc_packing_bound(const stbc_super_block *window)
{
    const double count = (double)window->count;
    const double n = window->length;
    const double orthoplex = window->rank * (n - window->rank) / n;
    const double bound = count > n * n ? orthoplex : orthoplex * count / (count - 1);
    return fmin(bound, fmin(window->rank, n - window->rank));
}

/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "math/lane_svd.h"

#include "math/vec_functions.h"

enum { MAX_SWEEPS = 16, BISECTIONS = 22 };

/* Sweeps end after one that met no overlap above this share of the energy. They converge
 * quadratically, so what that one leaves is rounding. */
static const float SETTLED = 1e-4F;

/* The cosine and sine that make two rows orthogonal. Also updates their energies. */
STBC_INLINE stbc_cvec find_turn(stbc_vec overlap, stbc_vec *energy_a, stbc_vec *energy_b)
{
    const stbc_vec half_gap = 0.5F * (*energy_b - *energy_a);
    const stbc_vec radius = vec_square_root(half_gap * half_gap + overlap * overlap + 1e-36F);
    const stbc_vec tangent = vec_flip(overlap / (vec_abs(half_gap) + radius), half_gap);
    const stbc_vec cosine = 1 / vec_square_root(1 + tangent * tangent);
    *energy_a -= tangent * overlap;
    *energy_b += tangent * overlap;
    return (stbc_cvec){cosine, cosine * tangent};
}

STBC_INLINE void turn_rows(stbc_cvec turn, stbc_cvec *a, stbc_cvec *b, int n)
{
    for (int i = 0; i < n; i++) {
        const stbc_cvec re = cvec_mul((stbc_cvec){a[i].re, b[i].re}, turn);
        const stbc_cvec im = cvec_mul((stbc_cvec){a[i].im, b[i].im}, turn);
        a[i] = (stbc_cvec){re.re, im.re};
        b[i] = (stbc_cvec){re.im, im.im};
    }
}

static stbc_vec measure_rows(const stbc_cvec *rows, int n_rows, int width, stbc_vec *energies)
{
    stbc_vec total = {0};
    for (int i = 0; i < n_rows; i++) {
        energies[i] = stbc_row_dot(rows + i * width, rows + i * width, width);
        total += energies[i];
    }
    return total;
}

/* Turns the pairs of rows whose indices have this sum. They share no row, so the slow square roots
 * of all can be under way at once. Returns the largest overlap that it met. */
STBC_INLINE stbc_vec turn_pairs(stbc_cvec *rows, int n_rows, int width, int sum, stbc_vec *energies)
{
    const int first = STBC_MAX(sum - n_rows + 1, 0);
    stbc_vec overlaps[STBC_LANE_MAX_ROWS];
    stbc_cvec turns[STBC_LANE_MAX_ROWS];
    stbc_vec largest = {0};
    for (int i = first; 2 * i < sum; i++) {
        overlaps[i] = stbc_row_dot(rows + i * width, rows + (sum - i) * width, width);
        largest = vec_max(vec_abs(overlaps[i]), largest);
    }
    for (int i = first; 2 * i < sum; i++) {
        turns[i] = find_turn(overlaps[i], energies + i, energies + sum - i);
    }
    for (int i = first; 2 * i < sum; i++) {
        turn_rows(turns[i], rows + i * width, rows + (sum - i) * width, width);
    }
    return largest;
}

/* Hestenes' one-sided Jacobi method. */
void STBC_KERNEL(stbc_orthogonalize_rows)(stbc_cvec *rows, int n_rows, int width,
                                          stbc_vec *energies)
{
    for (int sweep = 0; sweep < MAX_SWEEPS; sweep++) {
        const stbc_vec limit = SETTLED * measure_rows(rows, n_rows, width, energies);
        stbc_vec excess = {0};
        for (int sum = 1; sum < 2 * n_rows - 2; sum++) {
            excess = vec_max(turn_pairs(rows, n_rows, width, sum, energies) - limit, excess);
        }
        if (vec_sum(excess) == 0) {
            break;
        }
    }
    measure_rows(rows, n_rows, width, energies);
}

/* Householder's reduction of a [n, n], of which only the lower triangle is used. It leaves the
 * diagonal in place, and the squares of the entries beside it in squares [n]. */
static void reduce_gram(stbc_vec *a, int n, stbc_vec *squares)
{
    for (int k = n - 1; k > 0; k--) {
        stbc_vec *v = a + k * n;
        stbc_vec w[STBC_LANE_MAX_ROWS];
        squares[k] = vec_splat(1e-30F);
        for (int i = 0; i < k; i++) {
            squares[k] += v[i] * v[i];
        }
        const stbc_vec norm = vec_flip(vec_square_root(squares[k]), v[k - 1]);
        v[k - 1] += norm;
        const stbc_vec gain = vec_select(squares[k] > 1e-20F, 1 / (norm * v[k - 1]), vec_splat(0));
        for (int i = 0; i < k; i++) {
            stbc_vec sum = a[i * n + i] * v[i];
            for (int j = 0; j < i; j++) {
                sum += a[i * n + j] * v[j];
                w[j] += a[i * n + j] * v[i];
            }
            w[i] = sum;
        }
        stbc_vec overlap = {0};
        for (int i = 0; i < k; i++) {
            overlap += v[i] * w[i];
        }
        for (int i = 0; i < k; i++) {
            w[i] = gain * (w[i] - 0.5F * gain * overlap * v[i]);
            for (int j = 0; j <= i; j++) {
                a[i * n + j] -= v[i] * w[j] + w[i] * v[j];
            }
        }
    }
    squares[0] = vec_splat(0);
}

/* The sum of the count least eigenvalues of the reduced matrix, by bisection on Sturm counts. */
static stbc_vec sum_least(const stbc_vec *a, const stbc_vec *squares, int n, int count,
                          stbc_vec trace)
{
    enum { TOGETHER = 4 };
    stbc_vec sum = {0};
    for (int first = 0; first < count; first += TOGETHER) {
        stbc_vec low[TOGETHER] = {{0}};
        stbc_vec step = trace;
        for (int pass = 0; pass < BISECTIONS; pass++) {
            stbc_vec pivots[TOGETHER];
            stbc_ivec below[TOGETHER] = {{0}};
            step *= 0.5F;
            for (int k = 0; k < TOGETHER; k++) {
                pivots[k] = vec_splat(1);
            }
            for (int i = 0; i < n; i++) {
                for (int k = 0; k < TOGETHER; k++) {
                    pivots[k] = (a[i * n + i] - step - low[k]) - squares[i] / pivots[k];
                    below[k] -= pivots[k] < 0;
                }
            }
            for (int k = 0; k < TOGETHER; k++) {
                low[k] += vec_select(below[k] > first + k, vec_splat(0), step);
            }
        }
        for (int k = 0; k < STBC_MIN(count - first, TOGETHER); k++) {
            sum += low[k];
        }
    }
    return sum;
}

void STBC_KERNEL(stbc_leading_energy)(const stbc_cvec *rows, int n_rows, int width, int rank,
                                      stbc_vec *work, stbc_vec *energy)
{
    stbc_vec squares[STBC_LANE_MAX_ROWS];
    *energy = stbc_row_dot(rows, rows, n_rows * width);
    if (n_rows <= rank) {
        return;
    }
    for (int i = 0; i < n_rows; i++) {
        for (int j = 0; j <= i; j++) {
            work[i * n_rows + j] = stbc_row_dot(rows + i * width, rows + j * width, width);
        }
    }
    reduce_gram(work, n_rows, squares);
    *energy -= sum_least(work, squares, n_rows, n_rows - rank, *energy);
}

/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "math/leading_sum.h"

#include "math/vec_functions.h"

enum { BISECTIONS = 22 };

/* Householder's reduction of a [n, n], of which only the lower triangle is used. It leaves the
 * diagonal in place, and the squares of the entries beside it in squares [n]. */
static void reduce(stbc_vec *a, int n, stbc_vec *squares)
{
    for (int k = n - 1; k > 0; k--) {
        stbc_vec *v = a + k * n;
        stbc_vec w[STBC_LEADING_SUM_MAX];
        squares[k] = vec_splat(1e-30F);
        for (int i = 0; i < k; i++) {
            squares[k] += v[i] * v[i];
        }
        const stbc_vec norm = vec_flip(vec_square_root(squares[k]), v[k - 1]);
        v[k - 1] += norm;
        const stbc_vec gain = vec_where(vec_above(squares[k], 1e-20F), 1 / (norm * v[k - 1]));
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
            stbc_vec below[TOGETHER] = {{0}};
            step *= 0.5F;
            for (int k = 0; k < TOGETHER; k++) {
                pivots[k] = vec_splat(1);
            }
            for (int i = 0; i < n; i++) {
                for (int k = 0; k < TOGETHER; k++) {
                    pivots[k] = (a[i * n + i] - step - low[k]) - squares[i] / pivots[k];
                    below[k] += vec_where(vec_below(pivots[k], 0), vec_splat(1));
                }
            }
            for (int k = 0; k < TOGETHER; k++) {
                low[k] += vec_where(~vec_above(below[k], (float)(first + k)), step);
            }
        }
        for (int k = 0; k < STBC_MIN(count - first, TOGETHER); k++) {
            sum += low[k];
        }
    }
    return sum;
}

void STBC_KERNEL(stbc_leading_sums)(const float *matrices, int count, int n, int rank,
                                    stbc_vec *work, float *sums)
{
    stbc_vec squares[STBC_LEADING_SUM_MAX];
    stbc_vec trace = {0};
    for (int i = 0; i < n; i++) {
        for (int entry = i * n; entry <= i * n + i; entry++) {
            for (int lane = 0; lane < STBC_LANES; lane++) {
                work[entry][lane] = matrices[STBC_MIN(lane, count - 1) * n * n + entry];
            }
        }
        trace += work[i * n + i];
    }
    reduce(work, n, squares);
    const stbc_vec leading = trace - sum_least(work, squares, n, n - rank, trace);
    for (int lane = 0; lane < count; lane++) {
        sums[lane] = leading[lane];
    }
}

/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "math/small_eigen.h"
#include "math/vec.h"

#include <string.h>

typedef double quad __attribute__((vector_size(32), aligned(8), may_alias));
typedef int64_t quad_count __attribute__((vector_size(32)));

/* Each pass of the search cuts an interval in five: 18 take it from 2 to 5e-13. */
enum { SEARCH_PASSES = 18 };

STBC_INLINE double quad_sum(quad x)
{
    return (x[0] + x[2]) + (x[1] + x[3]);
}

STBC_INLINE double quad_dot(const double *a, const double *b, int n)
{
    quad sum = {0};
    for (int i = 0; i < n; i += 4) {
        sum += *(const quad *)(a + i) * *(const quad *)(b + i);
    }
    return quad_sum(sum);
}

/* w = A v over the leading n rows and columns. A is held as its 4 x 4 tiles on and below the
 * diagonal, so each tile below serves twice. */
STBC_INLINE void multiply(const double *a, int stride, int n, const double *v, double *w)
{
    for (int i = 0; i < n; i += 4) {
        const quad row_v = *(const quad *)(v + i);
        quad sums[4] = {{0}};
        for (int j = 0; j < i; j += 4) {
            quad column_w = *(quad *)(w + j);
            for (int k = 0; k < 4; k++) {
                const quad entry = *(const quad *)(a + (i + k) * stride + j);
                sums[k] += entry * *(const quad *)(v + j);
                column_w += entry * row_v[k];
            }
            *(quad *)(w + j) = column_w;
        }
        quad row_w = {quad_sum(sums[0]), quad_sum(sums[1]), quad_sum(sums[2]), quad_sum(sums[3])};
        for (int k = 0; k < 4; k++) {
            row_w += row_v[k] * *(const quad *)(a + (i + k) * stride + i);
        }
        *(quad *)(w + i) = row_w;
    }
}

/* A -= v w' + w v' */
STBC_INLINE void update(double *a, int stride, int n, const double *v, const double *w)
{
    for (int i = 0; i < n; i += 4) {
        const quad row_v = *(const quad *)(v + i);
        const quad row_w = *(const quad *)(w + i);
        for (int j = 0; j <= i; j += 4) {
            const quad column_v = *(const quad *)(v + j);
            const quad column_w = *(const quad *)(w + j);
            for (int k = 0; k < 4; k++) {
                quad *entry = (quad *)(a + (i + k) * stride + j);
                *entry = *entry - row_v[k] * column_w - row_w[k] * column_v;
            }
        }
    }
}

/* Step k reflects by I - v v', with |v|^2 = 2, to clear row k left of its last entry. */
void STBC_KERNEL(stbc_tridiagonalize)(stbc_small_eigen *eigen)
{
    const int stride = eigen->stride;
    double *v = eigen->work;
    double *w = eigen->work + stride;
    for (int k = eigen->n - 1; k > 0; k--) {
        double *row = eigen->reflectors + k * stride;
        const int padded = (k + 3) / 4 * 4;
        eigen->diagonal[k] = row[k];
        memset(row + k, 0, sizeof *row * (padded - k));
        const double norm = copysign(sqrt(quad_dot(row, row, padded)), row[k - 1]);
        eigen->beside[k] = -norm;
        row[k - 1] += norm;
        const double gain = fabs(norm) > 1e-100 ? 1 / sqrt(norm * row[k - 1]) : 0;
        for (int j = 0; j < padded; j += 4) {
            *(quad *)(row + j) *= gain;
            *(quad *)(v + j) = *(quad *)(row + j);
        }
        multiply(eigen->reflectors, stride, padded, v, w);
        memset(w + k, 0, sizeof *w * (padded - k));
        const double half = 0.5 * quad_dot(v, w, padded);
        for (int j = 0; j < padded; j += 4) {
            *(quad *)(w + j) -= half * *(quad *)(v + j);
        }
        update(eigen->reflectors, stride, padded, v, w);
    }
    eigen->diagonal[0] = eigen->reflectors[0];
    eigen->beside[0] = 0;
}

/* below [4]: how many eigenvalues lie under each of points [4], from the signs of the pivots. */
STBC_INLINE void count_below(const stbc_small_eigen *eigen, const quad *points, quad_count *below)
{
    quad pivots[4];
    for (int k = 0; k < 4; k++) {
        pivots[k] = (quad){1, 1, 1, 1};
        below[k] = (quad_count){0};
    }
    for (int i = 0; i < eigen->n; i++) {
        const double square = eigen->beside[i] * eigen->beside[i] + 1e-40; /* never 0 / 0 */
        for (int k = 0; k < 4; k++) {
            pivots[k] = (eigen->diagonal[i] - points[k]) - square / pivots[k];
            below[k] -= pivots[k] < 0;
        }
    }
}

void STBC_KERNEL(stbc_sturm_search)(const stbc_small_eigen *eigen, int first, double *values)
{
    double low[4] = {-1, -1, -1, -1};
    double width = 2;
    for (int pass = 0; pass < SEARCH_PASSES; pass++) {
        quad points[4];
        quad_count below[4];
        width /= 5;
        for (int k = 0; k < 4; k++) {
            points[k] = low[k] + width * (quad){1, 2, 3, 4};
        }
        count_below(eigen, points, below);
        for (int k = 0; k < 4; k++) {
            const quad_count passed = below[k] < eigen->n - first - k;
            low[k] -= width * (double)(passed[0] + passed[1] + passed[2] + passed[3]);
        }
    }
    for (int k = 0; k < 4; k++) {
        values[k] = low[k] + width / 2;
    }
}

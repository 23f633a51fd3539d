/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "math/small_eigen.h"

#include "math/dense.h"
#include "math/vec.h"

#include <string.h>

typedef stbc_quad quad;
typedef int64_t quad_count __attribute__((vector_size(32)));

/* The search narrows each eigenvalue to this. */
static const double PRECISION = 1e-12;

/* A reflection changes the matrix by -(v w' + w v'). */
typedef struct {
    double *v;
    double *w;
} reflection;

STBC_INLINE double quad_dot(const double *a, const double *b, int n)
{
    quad sum = {0};
    for (int i = 0; i < n; i += 4) {
        sum += *(const quad *)(a + i) * *(const quad *)(b + i);
    }
    return stbc_quad_sum(sum);
}

STBC_INLINE quad reflect(quad entries, reflection by, int row, int first_column)
{
    return entries - by.v[row] * *(const quad *)(by.w + first_column) -
           by.w[row] * *(const quad *)(by.v + first_column);
}

/* One pass over the leading n rows and columns applies the last reflection, and sets next.w to
 * A next.v. A is held as its 4 x 4 tiles on and below the diagonal, so each below serves twice. */
STBC_INLINE void reflect_and_multiply(double *a, int stride, int n, reflection last,
                                      reflection next)
{
    for (int i = 0; i < n; i += 4) {
        quad sums[4] = {{0}};
        *(quad *)(next.w + i) = (quad){0};
        for (int j = 0; j <= i; j += 4) {
            const quad column_v = j < i ? *(const quad *)(next.v + j) : (quad){0};
            quad entries[4];
            for (int k = 0; k < 4; k++) {
                entries[k] = reflect(*(quad *)(a + (i + k) * stride + j), last, i + k, j);
            }
            quad column_w = *(quad *)(next.w + j);
            for (int k = 0; k < 4; k++) {
                sums[k] += entries[k] * column_v;
                column_w += entries[k] * next.v[i + k];
            }
            for (int k = 0; k < 4; k++) {
                *(quad *)(a + (i + k) * stride + j) = entries[k];
            }
            *(quad *)(next.w + j) = column_w;
        }
        *(quad *)(next.w + i) += (quad){stbc_quad_sum(sums[0]), stbc_quad_sum(sums[1]),
                                        stbc_quad_sum(sums[2]), stbc_quad_sum(sums[3])};
    }
}

/* Zeroes x from entry k to the end of that entry's quad. */
STBC_INLINE void clear_from(double *x, int k)
{
    quad *last = (quad *)(x + k / 4 * 4);
    *last = (quad)((quad_count)*last & ((quad_count){0, 1, 2, 3} < k % 4));
}

/* Step k reflects by I - v v', with |v|^2 = 2, to clear row k left of the diagonal's neighbour. */
void STBC_KERNEL(stbc_tridiagonalize)(stbc_small_eigen *eigen)
{
    const int stride = eigen->stride;
    reflection last = {eigen->work, eigen->work + stride};
    reflection next = {eigen->work + 2 * stride, eigen->work + 3 * stride};
    memset(eigen->work, 0, sizeof(double) * 4 * stride);
    for (int k = eigen->n - 1; k >= 0; k--) {
        double *row = eigen->reflectors + k * stride;
        const int padded = (k + 3) / 4 * 4;
        for (int j = 0; j <= k; j += 4) {
            *(quad *)(next.v + j) = reflect(*(quad *)(row + j), last, k, j);
        }
        eigen->diagonal[k] = next.v[k];
        const double neighbour = k > 0 ? next.v[k - 1] : 0;
        clear_from(next.v, k);
        const double norm = copysign(sqrt(quad_dot(next.v, next.v, padded)), neighbour);
        const double gain = fabs(norm) > 1e-100 ? 1 / sqrt(norm * (neighbour + norm)) : 0;
        eigen->beside[k] = -norm;
        next.v[STBC_MAX(k - 1, 0)] += norm;
        for (int j = 0; j < padded; j += 4) {
            *(quad *)(next.v + j) *= gain;
        }
        reflect_and_multiply(eigen->reflectors, stride, padded, last, next);
        clear_from(next.w, k);
        const double half = 0.5 * quad_dot(next.v, next.w, padded);
        for (int j = 0; j < padded; j += 4) {
            *(quad *)(next.w + j) -= half * *(quad *)(next.v + j);
            *(quad *)(row + j) = *(quad *)(next.v + j);
        }
        const reflection spent = last;
        last = next;
        next = spent;
    }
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

/* Each pass tries 16 points, shared evenly among the values that are sought. */
void STBC_KERNEL(stbc_sturm_search)(const stbc_small_eigen *eigen, int first, int count,
                                    double *values)
{
    const int quads_per_value = count > 2 ? 1 : 4 / count;
    double low[4] = {-1, -1, -1, -1};
    double width = 2;
    while (width > PRECISION) {
        quad points[4];
        quad_count below[4];
        width /= 4 * quads_per_value + 1;
        for (int k = 0; k < 4; k++) {
            const quad steps = (quad){1, 2, 3, 4} + 4.0 * (k % quads_per_value);
            points[k] = low[k / quads_per_value] + width * steps;
        }
        count_below(eigen, points, below);
        for (int k = 0; k < 4; k++) {
            const int value = k / quads_per_value;
            const quad_count passed = below[k] < eigen->n - first - value;
            low[value] -= width * (double)(passed[0] + passed[1] + passed[2] + passed[3]);
        }
    }
    for (int k = 0; k < count; k++) {
        values[k] = eigen->scale * (low[k] + width / 2);
    }
}

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Sums, products and searches over whole arrays. */
#ifndef STBC_MATH_ARRAYS_H
#define STBC_MATH_ARRAYS_H

#include <stbc/common.h>

/* The sum of |x|^2 over values [n]. */
double stbc_energy(const stbc_complex *values, size_t n);

/* The sum of a conj(b) over [n], which is short. */
stbc_complex stbc_correlate(const stbc_complex *a, const stbc_complex *b, int n);

/* Of values [n], which are few, and are left sorted. */
float stbc_median(float *values, int n);

/* The index of the greatest of scores [n], or of the first of several. */
int stbc_best_score(const float *scores, int n);

/* The same for the least. It is inline for the sphere search, which asks at every node. */
static inline int stbc_least_cost(const float *costs, int n)
{
    int found = 0;
    float least = costs[0];
    for (int i = 1; i < n; i++) {
        found = costs[i] < least ? i : found;
        least = costs[i] < least ? costs[i] : least;
    }
    return found;
}

/* out [n] = factor in [n]. They may be the same array. */
void stbc_scale_into(const stbc_complex *in, size_t n, float factor, stbc_complex *out);

static inline void stbc_scale(stbc_complex *values, size_t n, float factor)
{
    stbc_scale_into(values, n, factor, values);
}

#endif

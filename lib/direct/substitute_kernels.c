/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Triangular solves that take two unknowns at a time. A quad holds two complex numbers. */
#include "direct/subspace.h"

#include "math/dense.h"

/* j times the pair at z. */
static inline stbc_quad turned_pair(const double complex *z)
{
    const stbc_quad pair = *(const stbc_quad *)z;
    return __builtin_shufflevector(pair, pair, 1, 0, 3, 2) * (stbc_quad){-1, 1, -1, 1};
}

/* The sum of conj(a) b, over an even n. */
static inline double complex inner_product(const double complex *a, const double complex *b, int n)
{
    stbc_quad re = {0};
    stbc_quad im = {0};
    for (int i = 0; i < n; i += 2) {
        re += *(const stbc_quad *)(a + i) * *(const stbc_quad *)(b + i);
        im += turned_pair(a + i) * *(const stbc_quad *)(b + i);
    }
    return CMPLX(stbc_quad_sum(re), stbc_quad_sum(im));
}

static void solve_forward(const double complex *factor, int n, double complex *x)
{
    for (int j = 0; j < n; j += 2) {
        const double complex *left = factor + j * n;
        const double complex *right = left + n;
        const double complex a = x[j] * (1 / creal(left[j]));
        const double complex b = (x[j + 1] - left[j + 1] * a) * (1 / creal(right[j + 1]));
        x[j] = a;
        x[j + 1] = b;
        for (int i = j + 2; i < n; i += 2) {
            *(stbc_quad *)(x + i) -=
                creal(a) * *(const stbc_quad *)(left + i) + cimag(a) * turned_pair(left + i) +
                creal(b) * *(const stbc_quad *)(right + i) + cimag(b) * turned_pair(right + i);
        }
    }
}

static void solve_backward(const double complex *factor, int n, double complex *x)
{
    for (int j = n - 2; j >= 0; j -= 2) {
        const double complex *left = factor + j * n;
        const double complex *right = left + n;
        const double complex a = x[j] - inner_product(left + j + 2, x + j + 2, n - j - 2);
        const double complex b = x[j + 1] - inner_product(right + j + 2, x + j + 2, n - j - 2);
        x[j + 1] = b * (1 / creal(right[j + 1]));
        x[j] = (a - conj(left[j + 1]) * x[j + 1]) * (1 / creal(left[j]));
    }
}

void STBC_KERNEL(stbc_direct_substitute)(const double complex *factor, int n, double complex *x)
{
    solve_forward(factor, n, x);
    solve_backward(factor, n, x);
}

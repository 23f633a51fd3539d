/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "estimate/cumulant/cumulants.h"

#include "math/scalar.h"

#include <string.h>
#include <volk/volk.h>

_Static_assert((int)STBC_MAX_SYMBOLS <= STBC_MAX_DIMENSION, "vectors may be of symbols");

enum { CHUNK = 512 }; /* vectors at a time, so that their pairs stay in the cache */

void stbc_cumulants_init(stbc_cumulants *cumulants, int n, stbc_arena *arena)
{
    cumulants->n = n;
    cumulants->n_pairs = n * (n + 1) / 2;
    STBC_ALLOC(arena, cumulants->second, n * n);
    STBC_ALLOC(arena, cumulants->pseudo, cumulants->n_pairs);
    STBC_ALLOC(arena, cumulants->fourth, cumulants->n_pairs * cumulants->n_pairs);
    STBC_ALLOC(arena, cumulants->rows, (n + cumulants->n_pairs) * CHUNK);
}

static int pair_of(int i, int k)
{
    return STBC_MAX(i, k) * (STBC_MAX(i, k) + 1) / 2 + STBC_MIN(i, k);
}

/* sums [n, n] += share rows rows^H on and above the diagonal, for rows [n, CHUNK]. */
static void add_products(const stbc_complex *rows, int n, int length, double share,
                         double complex *sums)
{
    for (int a = 0; a < n; a++) {
        for (int b = a; b < n; b++) {
            stbc_complex sum = 0;
            volk_32fc_x2_conjugate_dot_prod_32fc(&sum, rows + a * CHUNK, rows + b * CHUNK, length);
            sums[a * n + b] += share * sum;
        }
    }
}

static void add_chunk(stbc_cumulants *cumulants, stbc_vector_series chunk, double share)
{
    stbc_complex *x = cumulants->rows;
    stbc_complex *pairs = x + cumulants->n * CHUNK;
    for (int i = 0; i < cumulants->n; i++) {
        const stbc_complex *source = chunk.first + i * chunk.step;
        const float sense = (float)chunk.senses[i];
        for (int t = 0; t < chunk.length; t++) {
            const stbc_complex value = chunk.gain * source[t * chunk.stride];
            x[i * CHUNK + t] = CMPLXF(crealf(value), sense * cimagf(value));
        }
        for (int k = 0; k <= i; k++) {
            stbc_complex sum = 0;
            volk_32fc_x2_multiply_32fc(pairs + pair_of(i, k) * CHUNK, x + i * CHUNK, x + k * CHUNK,
                                       chunk.length);
            volk_32fc_x2_dot_prod_32fc(&sum, x + i * CHUNK, x + k * CHUNK, chunk.length);
            cumulants->pseudo[pair_of(i, k)] += share * sum;
        }
    }
    add_products(x, cumulants->n, chunk.length, share, cumulants->second);
    add_products(pairs, cumulants->n_pairs, chunk.length, share, cumulants->fourth);
}

void stbc_cumulants_measure(stbc_cumulants *cumulants, stbc_vector_series series)
{
    const size_t size = sizeof(double complex);
    memset(cumulants->second, 0, size * cumulants->n * cumulants->n);
    memset(cumulants->pseudo, 0, size * cumulants->n_pairs);
    memset(cumulants->fourth, 0, size * cumulants->n_pairs * cumulants->n_pairs);
    for (int first = 0; first < series.length; first += CHUNK) {
        stbc_vector_series chunk = series;
        chunk.first += (size_t)first * series.stride;
        chunk.length = STBC_MIN(series.length - first, CHUNK);
        add_chunk(cumulants, chunk, 1.0 / series.length);
    }
}

/* Any entry of a Hermitian matrix [n, n], from its upper triangle. */
static double complex entry_of(const double complex *matrix, int n, int a, int b)
{
    return a <= b ? matrix[a * n + b] : conj(matrix[b * n + a]);
}

double complex stbc_cumulant(const stbc_cumulants *cumulants, int i, int j, int k, int l)
{
    const double complex *r = cumulants->second;
    const double complex *p = cumulants->pseudo;
    const int n = cumulants->n;
    return entry_of(cumulants->fourth, cumulants->n_pairs, pair_of(i, k), pair_of(j, l)) -
           entry_of(r, n, i, j) * entry_of(r, n, k, l) - p[pair_of(i, k)] * conj(p[pair_of(j, l)]) -
           entry_of(r, n, i, l) * entry_of(r, n, k, j);
}

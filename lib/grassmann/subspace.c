/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "grassmann/subspace.h"

#include "base/error.h"
#include "math/linalg.h"

#include <stbc/glrt.h>

#include <string.h>

bool stbc_super_block_check(int n_tx, int n_slots, int size, int order, int blocks,
                            stbc_error *error)
{
    if (!stbc_check_int("n_tx", n_tx, 1, STBC_MAX_TX, error) ||
        !stbc_check_int("length (n_slots)", n_slots, 2, STBC_MAX_CODEWORD_SLOTS, error) ||
        !stbc_check_int("size", size, 2, STBC_MAX_CODEWORDS, error) ||
        !stbc_check_int("blocks", blocks, 1, STBC_GLRT_MAX_BLOCKS, error) ||
        !stbc_check_int("order", order, 0, STBC_MAX_CODEWORD_SLOTS * STBC_GLRT_MAX_BLOCKS, error)) {
        return false;
    }
    if (n_tx >= n_slots) {
        stbc_fail(error, STBC_INVALID,
                  "length (n_slots) is %d; allowed: more than n_tx = %d, or else every codeword "
                  "spans the same space",
                  n_slots, n_tx);
        return false;
    }
    if (n_tx * (order + 1) >= n_slots * blocks) {
        stbc_fail(error, STBC_INVALID,
                  "order is %d, so M(D+1) = %d is not below LK = %d and every codeword would fit "
                  "any signal; allowed with blocks = %d: 0 to %d",
                  order, n_tx * (order + 1), n_slots * blocks, blocks,
                  (n_slots * blocks - 1) / n_tx - 1);
        return false;
    }
    return true;
}

/* Each polynomial is the last times the centred index, less its parts along the earlier ones.
 * Plain powers of the index would be too ill-conditioned even for double precision. */
static void make_polynomials(const stbc_super_block *window)
{
    const int n = window->length;
    for (int d = 0; d <= window->order; d++) {
        double *next = window->polynomials + d * n;
        for (int i = 0; i < n; i++) {
            next[i] = d ? next[i - n] * (i - 0.5 * (n - 1)) : 1;
        }
        for (int earlier = 0; earlier < d; earlier++) {
            const double *other = window->polynomials + earlier * n;
            cblas_daxpy(n, -cblas_ddot(n, other, 1, next, 1) / window->n_slots, other, 1, next, 1);
        }
        cblas_dscal(n, sqrt(window->n_slots) / cblas_dnrm2(n, next, 1), next, 1);
    }
}

stbc_super_block stbc_super_block_make(int n_tx, int n_slots, int size, int order, int blocks,
                                       stbc_arena *arena)
{
    stbc_super_block window = {.n_tx = n_tx,
                               .n_slots = n_slots,
                               .size = size,
                               .order = order,
                               .blocks = blocks,
                               .length = n_slots * blocks,
                               .rank = n_tx * (order + 1),
                               .count = 1};
    for (int block = 0; block < blocks; block++) {
        window.count *= size;
    }
    stbc_linalg_init();
    if (STBC_ALLOC(arena, window.polynomials, (order + 1) * window.length)) {
        make_polynomials(&window);
    }
    return window;
}

void stbc_super_block_expand(const stbc_super_block *window, const double complex *codewords,
                             size_t hypothesis, double complex *expanded)
{
    const int n_slots = window->n_slots;
    for (int block = window->blocks - 1; block >= 0; block--, hypothesis /= window->size) {
        const size_t first_column = hypothesis % window->size * window->n_tx;
        for (int column = 0; column < window->rank; column++) {
            const double complex *x = codewords + (first_column + column % window->n_tx) * n_slots;
            const double *shape = window->polynomials + column / window->n_tx * window->length;
            for (int slot = 0, i = block * n_slots; slot < n_slots; slot++, i++) {
                expanded[column * window->length + i] = shape[i] * x[slot];
            }
        }
    }
}

void stbc_super_block_collect(const stbc_super_block *window, const double complex *expanded,
                              size_t hypothesis, double complex *codewords)
{
    const int n_slots = window->n_slots;
    for (int i = 0; i < window->length; i += n_slots) {
        const int start = window->length - n_slots - i;
        double complex *codeword = codewords + hypothesis % window->size * window->n_tx * n_slots;
        for (int column = 0; column < window->rank; column++) {
            const double *shape = window->polynomials + column / window->n_tx * window->length;
            for (int slot = 0; slot < n_slots; slot++) {
                codeword[column % window->n_tx * n_slots + slot] +=
                    shape[start + slot] * expanded[column * window->length + start + slot];
            }
        }
        hypothesis /= window->size;
    }
}

void stbc_pack_projector(const double complex *basis, int rank, int length, double *packed)
{
    for (int i = 0; i < length; i++) {
        for (int j = 0; j <= i; j++) {
            double complex entry = 0;
            for (int a = 0; a < rank; a++) {
                entry += basis[a * length + i] * conj(basis[a * length + j]);
            }
            packed[i * length + j] = creal(entry) + cimag(entry);
            packed[j * length + i] = creal(entry) - cimag(entry);
        }
    }
}

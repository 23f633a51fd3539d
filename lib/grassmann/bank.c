/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "grassmann/bank.h"

#include <stbc/glrt.h>

#include <string.h>

void stbc_bank_maker_init(stbc_bank_maker *maker, const stbc_codebook_info *info, int length,
                          stbc_arena *arena)
{
    maker->codewords = stbc_codebook_columns(info, arena);
    STBC_ALLOC(arena, maker->expanded, length * length);
    STBC_ALLOC(arena, maker->square, length * length);
    STBC_ALLOC(arena, maker->reflectors, length);
    STBC_ALLOC(arena, maker->work, length + 1);
    STBC_ALLOC(arena, maker->packed, length * length);
    STBC_ALLOC(arena, maker->pivots, length);
}

/* Replaces maker->expanded by a basis of its span, and returns the rank. A virtual codeword can
 * lose rank though its codewords have not, for example where they hold zeros, so QR must pivot. */
static int reveal_span(const stbc_bank_maker *maker, const stbc_super_block *window)
{
    const int n = window->length;
    double complex *matrix = maker->expanded;
    memset(maker->pivots, 0, n * sizeof *maker->pivots);
    LAPACKE_zgeqp3_work(LAPACK_COL_MAJOR, n, window->rank, matrix, n, maker->pivots,
                        maker->reflectors, maker->work, n + 1, maker->packed);
    int rank = 1;
    while (rank < window->rank &&
           cabs(matrix[rank * n + rank]) > STBC_RANK_TOLERANCE * cabs(matrix[0])) {
        rank++;
    }
    LAPACKE_zungqr_work(LAPACK_COL_MAJOR, n, rank, rank, matrix, n, maker->reflectors, maker->work,
                        n + 1);
    return rank;
}

void stbc_bank_of_projectors(const stbc_bank_maker *maker, const stbc_super_block *window,
                             float *bank)
{
    const int n = window->length;
    for (size_t h = 0; h < window->count; h++) {
        stbc_super_block_expand(window, maker->codewords, h, maker->expanded);
        stbc_pack_projector(maker->expanded, reveal_span(maker, window), n, maker->packed);
        for (int i = 0; i < n * n; i++) {
            *bank++ = (float)((i % (n + 1) == 0) - maker->packed[i]);
        }
    }
}

/* Fills the lower triangle of maker->square, by columns, from the codewords in maker->expanded. */
static void fill_covariance(const stbc_bank_maker *maker, const stbc_super_block *window,
                            const double *correlation, double noise)
{
    const int n = window->length;
    for (int j = 0; j < n; j++) {
        for (int i = j; i < n; i++) {
            double complex sum = 0;
            for (int tx = 0; tx < window->n_tx; tx++) {
                sum += maker->expanded[tx * n + i] * conj(maker->expanded[tx * n + j]);
            }
            maker->square[j * n + i] = correlation[i - j] * sum + (i == j ? noise : 0);
        }
    }
}

void stbc_bank_of_prior(const stbc_bank_maker *maker, const stbc_super_block *window,
                        stbc_prior prior, int n_rx, float *bank)
{
    const int n = window->length;
    const double power = (1 - prior.noise) * n / window->n_tx; /* columns have an energy of 1 */
    double correlation[STBC_MAX_CODEWORD_SLOTS * STBC_GLRT_MAX_BLOCKS] = {0};
    for (int lag = 0; lag < n; lag++) {
        correlation[lag] = power * stbc_sinc(M_PI * prior.spread * lag);
    }
    double complex *square = maker->square;
    for (size_t h = 0; h < window->count; h++, bank += n * n + 1) {
        stbc_super_block_expand(window, maker->codewords, h, maker->expanded);
        fill_covariance(maker, window, correlation, prior.noise);
        LAPACKE_zpotrf_work(LAPACK_COL_MAJOR, 'L', n, square, n);
        double log_determinant = 0;
        for (int i = 0; i < n; i++) {
            log_determinant += 2 * log(creal(square[i * n + i]));
        }
        LAPACKE_zpotri_work(LAPACK_COL_MAJOR, 'L', n, square, n);
        for (int j = 0; j < n; j++) {
            for (int i = j; i < n; i++) {
                bank[i * n + j] = (float)(creal(square[j * n + i]) + cimag(square[j * n + i]));
                bank[j * n + i] = (float)(creal(square[j * n + i]) - cimag(square[j * n + i]));
            }
        }
        bank[n * n] = (float)(n_rx * log_determinant);
    }
}

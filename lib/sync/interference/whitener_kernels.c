/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "sync/interference/whitener.h"

enum { VECTORS = 2 * STBC_WHITENER_BLOCK / STBC_LANES }; /* of interleaved samples in a block */

/* One output's block, from its taps [order + 1, n_rx]. */
STBC_INLINE void filter_block(const stbc_whitener *whitener, const stbc_complex *tap,
                              const stbc_complex *const *in, int first, stbc_vec *block)
{
    stbc_vec by_real[VECTORS] = {0};
    stbc_vec by_imaginary[VECTORS] = {0};
    for (int delay = 0; delay <= whitener->order; delay++) {
        for (int rx = 0; rx < whitener->n_rx; rx++, tap++) {
            const stbc_vec *samples = (const stbc_vec *)(in[rx] + first - delay);
            for (int i = 0; i < VECTORS; i++) {
                by_real[i] += crealf(*tap) * samples[i];
                by_imaginary[i] += cimagf(*tap) * samples[i];
            }
        }
    }
    const stbc_vec signs = {-1, 1, -1, 1, -1, 1, -1, 1};
    for (int i = 0; i < VECTORS; i++) {
        const stbc_vec x = by_imaginary[i];
        block[i] = by_real[i] + signs * vec_swap_parts(x);
    }
}

/* From the end backwards, so that no output overwrites an input that is still needed. */
void STBC_KERNEL(stbc_whiten)(const stbc_whitener *whitener, const stbc_complex *const *in, int n,
                              stbc_complex *const *out)
{
    const int n_rx = whitener->n_rx;
    for (int first = n - STBC_WHITENER_BLOCK; first >= 0; first -= STBC_WHITENER_BLOCK) {
        stbc_vec blocks[STBC_MAX_RX][VECTORS];
        for (int rx = 0; rx < n_rx; rx++) {
            filter_block(whitener, whitener->taps + rx * (whitener->order + 1) * n_rx, in, first,
                         blocks[rx]);
        }
        for (int rx = 0; rx < n_rx; rx++) {
            for (int i = 0; i < VECTORS; i++) {
                ((stbc_vec *)(out[rx] + first))[i] = blocks[rx][i];
            }
        }
    }
}

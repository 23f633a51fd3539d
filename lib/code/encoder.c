/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "code/code.h"

#include <string.h>

/* symbols [n_symbols] -> block [n_slots, n_tx] */
static void encode_block(const stbc_code *code, const stbc_complex *symbols, stbc_complex *block)
{
    const float *parts = (const float *)symbols;
    memset(block, 0, sizeof *block * code->info.n_slots * code->info.n_tx);
    for (int i = 0; i < code->n_terms; i++) {
        const stbc_term *term = &code->terms[i];
        block[term->cell] += term->gain * parts[term->part];
    }
}

void stbc_code_encode(const stbc_code *code, const stbc_complex *symbols, size_t n_blocks,
                      stbc_complex *blocks)
{
    const stbc_code_info *info = &code->info;
    for (size_t n = 0; n < n_blocks; n++) {
        encode_block(code, symbols + n * info->n_symbols, blocks + n * info->n_slots * info->n_tx);
    }
}

void stbc_code_encode_streams(const stbc_code *code, const stbc_complex *symbols, size_t n_blocks,
                              stbc_complex *const *antennas)
{
    const stbc_code_info *info = &code->info;
    stbc_complex block[STBC_MAX_CELLS];
    for (size_t n = 0; n < n_blocks; n++) {
        encode_block(code, symbols + n * info->n_symbols, block);
        for (int tx = 0; tx < info->n_tx; tx++) {
            for (int slot = 0; slot < info->n_slots; slot++) {
                antennas[tx][n * info->n_slots + slot] = block[slot * info->n_tx + tx];
            }
        }
    }
}

/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "code/matrix.h"

#include <string.h>

void stbc_apply_part(stbc_link link, int part, const stbc_complex *matrix, int columns,
                     stbc_complex *block)
{
    const stbc_code *code = link.code;
    memset(block, 0, sizeof *block * link.n_slots * columns);
    for (int i = code->first_term[part]; i < code->first_term[part + 1]; i++) {
        const stbc_term term = code->terms[i];
        for (int j = 0; j < columns; j++) {
            block[term.slot * columns + j] += term.gain * matrix[term.tx * columns + j];
        }
    }
}

void stbc_apply_part_adjoint(stbc_link link, int part, const stbc_complex *block, int columns,
                             stbc_complex *matrix)
{
    const stbc_code *code = link.code;
    memset(matrix, 0, sizeof *matrix * link.n_tx * columns);
    for (int i = code->first_term[part]; i < code->first_term[part + 1]; i++) {
        const stbc_term term = code->terms[i];
        for (int j = 0; j < columns; j++) {
            matrix[term.tx * columns + j] += conjf(term.gain) * block[term.slot * columns + j];
        }
    }
}

void stbc_multiply(const stbc_complex *a, bool adjoint, const stbc_complex *b, int rows,
                   int columns, stbc_complex *product)
{
    for (int i = 0; i < rows; i++) {
        for (int j = 0; j < columns; j++) {
            stbc_complex sum = 0;
            for (int k = 0; k < rows; k++) {
                sum += (adjoint ? conjf(a[k * rows + i]) : a[i * rows + k]) * b[k * columns + j];
            }
            product[i * columns + j] = sum;
        }
    }
}

void stbc_rotate_channels(stbc_link link, const stbc_complex *rotations, bool undo,
                          const stbc_complex *channels, size_t n, stbc_complex *rotated)
{
    const size_t n_paths = stbc_count_paths(link);
    for (size_t c = 0; c < n; c++) {
        stbc_complex product[STBC_MAX_PAIRS];
        stbc_multiply(rotations + c * link.n_tx * link.n_tx, undo, channels + c * n_paths,
                      link.n_tx, link.n_rx, product);
        memcpy(rotated + c * n_paths, product, sizeof *product * n_paths);
    }
}

/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "code/real_form.h"

#include "math/linalg.h"

#include <math.h>
#include <string.h>

/* A complex gain acts on a pair of real numbers as [re -im; im re]. */
static stbc_sparse_entry *add_gain(int row, int column, stbc_complex gain, stbc_sparse_entry *next)
{
    if (crealf(gain) != 0) {
        *next++ = (stbc_sparse_entry){row, column, crealf(gain)};
        *next++ = (stbc_sparse_entry){row + 1, column + 1, crealf(gain)};
    }
    if (cimagf(gain) != 0) {
        *next++ = (stbc_sparse_entry){row, column + 1, -cimagf(gain)};
        *next++ = (stbc_sparse_entry){row + 1, column, cimagf(gain)};
    }
    return next;
}

void stbc_real_form_init(stbc_real_form *form, stbc_link link, bool is_scaled, stbc_arena *arena)
{
    const stbc_code *code = link.code;
    *form = (stbc_real_form){.y_size = 2 * stbc_block_size(link),
                             .h_size = 2 * stbc_count_paths(link),
                             .rank = stbc_sent_parts(link)};
    stbc_linalg_init();
    STBC_ALLOC(arena, form->work, form->h_size * form->y_size);
    stbc_sparse_entry *next = STBC_ALLOC(arena, form->entries, 4 * code->n_terms * link.n_rx);
    for (int k = 0; next && k < form->rank; k++) {
        const int part = k * stbc_part_step(link);
        const float scale = is_scaled ? 1 / sqrtf(code->part_gain[part]) : 1;
        for (int i = code->first_term[part]; i < code->first_term[part + 1]; i++) {
            const stbc_term term = code->terms[i];
            for (int rx = 0; rx < link.n_rx; rx++) {
                next = add_gain(2 * (term.slot * link.n_rx + rx), 2 * (term.tx * link.n_rx + rx),
                                scale * term.gain, next);
            }
        }
        form->first[k + 1] = (int)(next - form->entries);
    }
}

void stbc_real_covariance(const stbc_real_form *form, const stbc_complex *blocks, int n_blocks,
                          float scale, float kept, float *covariance)
{
    const int n = form->y_size;
    const float *y = (const float *)blocks;
    cblas_sgemm(CblasRowMajor, CblasTrans, CblasNoTrans, n, n, n_blocks, scale, y, n, y, n, kept,
                covariance, n);
}

void stbc_real_despread(const stbc_real_form *form, const float *restrict matrix,
                        float *restrict sum)
{
    const int y_size = form->y_size;
    const int h_size = form->h_size;
    float *restrict half = form->work; /* D_k' matrix */
    memset(sum, 0, sizeof *sum * h_size * h_size);
    for (int k = 0; k < form->rank; k++) {
        const stbc_sparse_entry *first = form->entries + form->first[k];
        const stbc_sparse_entry *end = form->entries + form->first[k + 1];
        memset(half, 0, sizeof *half * h_size * y_size);
        for (const stbc_sparse_entry *d = first; d < end; d++) {
            for (int j = 0; j < y_size; j++) {
                half[d->column * y_size + j] += d->value * matrix[d->row * y_size + j];
            }
        }
        for (const stbc_sparse_entry *d = first; d < end; d++) {
            for (int i = 0; i < h_size; i++) {
                sum[d->column * h_size + i] += d->value * half[i * y_size + d->row];
            }
        }
    }
}

/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "code/identify.h"

#include "code/matrix.h"
#include "math/linalg.h"
#include "math/random.h"

static const float TOLERANCE = 1e-5F;

/* Orthonormal blocks [rank, n_slots, n_rx] that span the signal on a random channel -> rank. */
static int span_signal(stbc_link link, stbc_complex *span)
{
    const int size = link.n_slots * link.n_rx;
    stbc_complex channel[STBC_MAX_PAIRS];
    stbc_random random;
    stbc_random_seed(&random, 0, 0);
    for (int i = 0; i < link.n_tx * link.n_rx; i++) {
        channel[i] = stbc_random_gaussian(&random);
    }
    int rank = 0;
    for (int p = 0; p < link.n_parts; p += stbc_part_step(link)) {
        stbc_complex *next = span + rank * size;
        stbc_apply_part(link, p, channel, link.n_rx, next);
        const float before = stbc_inner(next, next, size);
        for (int k = 0; k < 2 * rank; k++) { /* twice over, against rounding */
            const stbc_complex *earlier = span + k % rank * size;
            const float overlap = stbc_inner(next, earlier, size);
            for (int i = 0; i < size; i++) {
                next[i] -= overlap * earlier[i];
            }
        }
        const float after = stbc_inner(next, next, size);
        if (after > TOLERANCE * TOLERANCE * before) {
            stbc_scale(next, size, 1 / sqrtf(after));
            rank++;
        }
    }
    return rank;
}

/* matrix [n, n] += sign w w^T, where w = C_p^H block as n real numbers. */
static void add_direction(stbc_link link, int part, const stbc_complex *block, double sign,
                          double *matrix)
{
    const int n = 2 * link.n_tx * link.n_rx;
    stbc_complex direction[STBC_MAX_PAIRS];
    stbc_apply_part_adjoint(link, part, block, link.n_rx, direction);
    const float *w = (const float *)direction;
    for (int i = 0; i < n; i++) {
        for (int j = 0; w[i] != 0 && j < n; j++) {
            matrix[i * n + j] += sign * w[i] * w[j];
        }
    }
}

/* h^T matrix h is the energy that channel h puts outside the span. */
static void fill_leakage(stbc_link link, const stbc_complex *span, int rank, double *matrix)
{
    const int size = link.n_slots * link.n_rx;
    stbc_complex unit[STBC_MAX_BLOCK] = {0};
    for (int p = 0; p < link.n_parts; p += stbc_part_step(link)) {
        for (int i = 0; i < 2 * size; i++) {
            unit[i / 2] = i % 2 ? I : 1;
            add_direction(link, p, unit, 1, matrix);
            unit[i / 2] = 0;
        }
        for (int k = 0; k < rank; k++) {
            add_direction(link, p, span + k * size, -1, matrix);
        }
    }
}

int stbc_ambiguity_dimension(stbc_link link)
{
    const int n = 2 * link.n_tx * link.n_rx;
    stbc_arena arena = {0};
    stbc_complex *span = NULL;
    double *matrix = NULL;
    double *values = NULL;
    double *work = NULL;
    stbc_linalg_init();
    STBC_ALLOC(&arena, span, link.n_parts * link.n_slots * link.n_rx);
    STBC_ALLOC(&arena, matrix, n * n);
    STBC_ALLOC(&arena, values, n);
    STBC_ALLOC(&arena, work, 3 * n);
    int dimension = 0;
    if (!arena.failed) {
        fill_leakage(link, span, span_signal(link, span), matrix);
        LAPACKE_dsyev_work(LAPACK_COL_MAJOR, 'N', 'L', n, matrix, n, values, work, 3 * n);
        while (dimension < n && values[dimension] < TOLERANCE) {
            dimension++;
        }
    }
    stbc_arena_free(&arena);
    return dimension;
}

/* Whether B_k = factor A_k in this slot. */
static bool has_factor(const stbc_code_info *info, int slot, int k, stbc_complex factor)
{
    const int first = (k * info->n_slots + slot) * info->n_tx;
    for (int i = first; i < first + info->n_tx; i++) {
        if (cabsf(info->b[i] - factor * info->a[i]) > TOLERANCE) {
            return false;
        }
    }
    return true;
}

/* +1 if the slot sends symbol k, -1 if its conjugate, and 0 if neither or both. */
static int sense_in_slot(const stbc_code_info *info, int slot, int k)
{
    return has_factor(info, slot, k, I) - has_factor(info, slot, k, -I);
}

/* Spreads senses from the symbols that have one to their slots, and on to those slots' symbols. */
static void spread_senses(const stbc_code_info *info, stbc_senses *senses)
{
    for (int round = 0; round < info->n_symbols; round++) {
        for (int slot = 0; slot < info->n_slots; slot++) {
            for (int k = 0; k < info->n_symbols; k++) {
                const int sense = sense_in_slot(info, slot, k);
                if (senses->slot[slot] == 0) {
                    senses->slot[slot] = sense * senses->symbol[k];
                }
                if (senses->symbol[k] == 0) {
                    senses->symbol[k] = sense * senses->slot[slot];
                }
            }
        }
    }
}

bool stbc_find_senses(const stbc_code *code, stbc_senses *senses)
{
    const stbc_code_info *info = &code->info;
    *senses = (stbc_senses){0};
    for (int k = 0; k < info->n_symbols; k++) {
        if (senses->symbol[k] == 0) {
            senses->symbol[k] = 1;
            spread_senses(info, senses);
        }
    }
    bool is_linear = true;
    for (int slot = 0; slot < info->n_slots; slot++) {
        senses->slot[slot] = senses->slot[slot] < 0 ? -1 : 1;
        for (int k = 0; k < info->n_symbols; k++) {
            const float sense = (float)(senses->slot[slot] * senses->symbol[k]);
            is_linear = is_linear && has_factor(info, slot, k, CMPLXF(0, sense));
        }
    }
    return is_linear;
}

bool stbc_is_complex_linear(stbc_link link, bool *conjugated)
{
    stbc_senses senses;
    const bool is_linear = stbc_find_senses(link.code, &senses);
    for (int slot = 0; slot < link.n_slots; slot++) {
        conjugated[slot] = senses.slot[slot] < 0;
    }
    return is_linear || link.modulation == STBC_BPSK;
}

/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "code/identify.h"

#include "base/error.h"
#include "code/matrix.h"
#include "code/real_form.h"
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

/* h' leakage h is the energy that channel h puts outside the span. Each of its eigenvalues near
 * zero is a dimension. */
static int count_dimensions(stbc_link link, stbc_arena *arena)
{
    stbc_real_form form;
    stbc_real_form_init(&form, link, false, arena);
    const int n = form.h_size;
    stbc_complex *span = stbc_arena_alloc(arena, form.rank * form.y_size, sizeof(float));
    float *outside = stbc_arena_alloc(arena, form.y_size * form.y_size, sizeof(float));
    float *leakage = stbc_arena_alloc(arena, n * n, sizeof(float));
    float values[2 * STBC_MAX_PAIRS];
    float work[3 * STBC_COUNT(values)];
    if (arena->failed) {
        return 0;
    }
    LAPACKE_slaset_work(LAPACK_COL_MAJOR, 'A', form.y_size, form.y_size, 0, 1, outside,
                        form.y_size);
    stbc_real_covariance(&form, span, span_signal(link, span), -1, 1, outside);
    stbc_real_despread(&form, outside, leakage);
    LAPACKE_ssyev_work(LAPACK_COL_MAJOR, 'N', 'L', n, leakage, n, values, work, STBC_COUNT(work));
    int dimension = 1;
    while (dimension < n && values[dimension] < TOLERANCE * (float)link.n_slots) {
        dimension++;
    }
    return dimension;
}

int stbc_ambiguity_dimension(stbc_link link)
{
    stbc_arena arena = {0};
    const int dimension = count_dimensions(link, &arena);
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

bool stbc_check_separable(stbc_link link, stbc_error *error)
{
    const int least_rx = (int)stbc_ceil_div(stbc_sent_parts(link), 2 * link.n_slots);
    if (link.n_rx < least_rx) {
        stbc_fail(error, STBC_INVALID,
                  "n_rx is %d, too few to separate the streams of code \"%s\" blindly; allowed: "
                  "%d or more",
                  link.n_rx, link.code->info.name, least_rx);
    }
    return link.n_rx >= least_rx;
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

bool stbc_is_complex_linear(stbc_link link)
{
    stbc_senses senses;
    return link.modulation == STBC_BPSK || stbc_find_senses(link.code, &senses);
}

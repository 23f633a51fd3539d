/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "grassmann/long_window.h"

/* Gershgorin's bound on the eigenvalues of the mean of x^H x, over the slots x of the codewords. */
static float largest_slot_power(const stbc_codebook_info *info)
{
    const int n_entries = info->n_slots * info->n_tx;
    float largest = 0;
    for (int entry = 0; entry < n_entries; entry++) {
        float radius = 0;
        for (int tx = 0; tx < info->n_tx; tx++) {
            stbc_complex sum = 0;
            cblas_cdotc_sub(info->size, info->codewords + entry, n_entries,
                            info->codewords + entry - entry % info->n_tx + tx, n_entries, &sum);
            radius += cabsf(sum) / (float)info->size;
        }
        largest = fmaxf(largest, radius);
    }
    return largest;
}

void stbc_long_window_init(stbc_long_window *window, const stbc_codebook_info *info, int n_rx,
                           stbc_arena *arena)
{
    const int n_entries = info->n_slots * info->n_tx;
    *window = (stbc_long_window){.size = info->size,
                                 .bits = info->bits,
                                 .n_slots = info->n_slots,
                                 .n_tx = info->n_tx,
                                 .n_rx = n_rx,
                                 .step = 1 / largest_slot_power(info),
                                 .codewords = info->codewords};
    stbc_bank_maker_init(&window->maker, info, info->n_slots, arena);
    stbc_scorer_plan(&window->scorer,
                     stbc_super_block_make(info->n_tx, info->n_slots, info->size, 0, 1, arena),
                     STBC_SCORE_PRIORS, STBC_LONG_WINDOW_ATTEMPTS, n_rx, STBC_LONG_WINDOW_ROWS);
    stbc_scorer_allocate(&window->scorer, &window->maker, arena);
    STBC_ALLOC(arena, window->y, STBC_LONG_WINDOW_ROWS * info->n_slots * n_rx);
    STBC_ALLOC(arena, window->channel, n_entries * n_rx);
    STBC_ALLOC(arena, window->gradient, n_entries * n_rx);
    STBC_ALLOC(arena, window->matched, n_entries);
    STBC_ALLOC(arena, window->mean, n_entries);
    STBC_ALLOC(arena, window->matches, info->size);
    STBC_ALLOC(arena, window->energies, info->size);
    STBC_ALLOC(arena, window->costs, info->size);
    STBC_ALLOC(arena, window->weights, info->size);
    STBC_ALLOC(arena, window->uses, info->size);
}

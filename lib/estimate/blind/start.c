/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "estimate/blind/start.h"

#include "code/identify.h"

/* With fewer blocks, the closed form and the cumulants are no better than a guess. */
enum { LEAST_FORM_BLOCKS = 2, LEAST_JADE_BLOCKS = 16 };

void stbc_starter_init(stbc_starter *starter, stbc_link link, int max_blocks, stbc_arena *arena)
{
    stbc_local_estimators *local = &starter->estimators[link.modulation];
    local->has_form = link.is_orthogonal;
    if (!local->has_form) {
        return;
    }
    stbc_closed_form_init(&local->form, link, arena);
    local->has_jade =
        local->form.ambiguity > 1 && stbc_is_complex_linear(link) && stbc_jade_finds_phase(link);
    if (local->has_jade) {
        stbc_jade_init(&local->jade, link, max_blocks, arena);
    }
}

void stbc_starter_load(stbc_starter *starter, stbc_link link, const stbc_complex *blocks,
                       int n_blocks, int n_pooled, float power, stbc_work *work)
{
    stbc_local_estimators *local = &starter->estimators[link.modulation];
    const bool can_resolve = local->has_jade && n_pooled >= LEAST_JADE_BLOCKS;
    const int n_paths = stbc_count_paths(link);
    starter->link = link;
    starter->blocks = blocks;
    starter->n_blocks = n_blocks;
    starter->energy = power * n_paths;
    starter->is_nearly_fixed =
        local->has_form && local->form.ambiguity <= 2 && n_pooled >= LEAST_FORM_BLOCKS;
    starter->has_estimate = starter->is_nearly_fixed || can_resolve;
    if (starter->has_estimate) {
        stbc_closed_form_estimate(&local->form, blocks, n_pooled, starter->estimate);
        stbc_spend(work, 60 * n_paths * n_paths + 10 * n_pooled * stbc_block_size(link));
    }
    if (can_resolve) {
        stbc_jade_resolve(&local->jade, blocks, n_pooled, starter->estimate);
        stbc_spend(work, 10 * link.n_parts * (n_pooled + 20));
    }
}

/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "lte/soft.h"

#include "math/scalar.h"

#include <string.h>

bool stbc_lte_tools_init(stbc_lte_tools *tools, stbc_arena *arena, stbc_error *error)
{
    stbc_lte_delays_init(&tools->delays);
    stbc_lte_modem_init(&tools->modem, arena);
    tools->code = stbc_code_create("alamouti-lte", error);
    if (!tools->code || !stbc_arena_check(arena, error)) {
        return false;
    }
    const stbc_link link = stbc_link_make(tools->code, STBC_QPSK, 1);
    tools->combiner = stbc_combiner_create(&(stbc_combiner_config){link.code, STBC_QPSK, 1}, error);
    return tools->combiner &&
           stbc_symmetries_init(&tools->symmetries, link, arena, error) == STBC_OK;
}

void stbc_lte_tools_release(stbc_lte_tools *tools)
{
    stbc_combiner_destroy(tools->combiner);
    stbc_code_destroy(tools->code);
}

void stbc_lte_combine(const stbc_lte_tools *tools, const stbc_lte_subframe *subframe,
                      const stbc_lte_channels *channels, int n_symmetries, stbc_lte_soft *soft)
{
    soft->n_symmetries = n_symmetries;
    for (int symmetry = 0; symmetry < n_symmetries; symmetry++) {
        stbc_complex mapped[LTE_BURST_VALUES];
        memcpy(mapped, channels->paths, sizeof mapped);
        stbc_symmetry_map_channels(&tools->symmetries, symmetry, mapped, STBC_LTE_BLOCKS);
        stbc_combiner_execute(tools->combiner, (const stbc_complex *)subframe->blocks,
                              STBC_LTE_BLOCKS, mapped, STBC_LTE_BLOCKS, channels->noise, NULL,
                              (float *)soft->llrs[symmetry]);
    }
}

bool stbc_lte_read(const stbc_lte_format *format, const stbc_lte_soft *soft,
                   stbc_lte_message *message)
{
    const int n = soft->n_symmetries;
    float best = 0;
    for (int choice = 0; choice < (format->ports == 4 ? n * n : n); choice++) {
        float llrs[STBC_LTE_BLOCKS][4];
        for (int block = 0; block < STBC_LTE_BLOCKS; block++) {
            const int symmetry = stbc_lte_group(format, block) ? choice / n : choice % n;
            memcpy(llrs[block], soft->llrs[symmetry][block], sizeof *llrs);
        }
        float coded[LTE_CODED_BITS] = {0};
        uint32_t mib = 0;
        stbc_lte_gather(format, message->quarter, (float *)llrs, coded);
        const float score = stbc_lte_decode(format, coded, &mib);
        if (score > best) {
            best = score;
            message->mib = mib;
        }
    }
    return best > 0;
}

int stbc_lte_count_errors(const stbc_lte_format *format, const stbc_lte_soft *soft,
                          const stbc_complex *sent)
{
    int fewest[2] = {LTE_BURST_VALUES, LTE_BURST_VALUES};
    for (int symmetry = 0; symmetry < soft->n_symmetries; symmetry++) {
        int errors[2] = {0};
        for (int i = 0; i < LTE_BURST_VALUES; i++) {
            const float *llrs = soft->llrs[symmetry][i / 2] + 2 * (i % 2);
            const bool is_right = llrs[0] * crealf(sent[i]) > 0 && llrs[1] * cimagf(sent[i]) > 0;
            errors[stbc_lte_group(format, i / 2)] += !is_right;
        }
        fewest[0] = STBC_MIN(fewest[0], errors[0]);
        fewest[1] = STBC_MIN(fewest[1], errors[1]);
    }
    return fewest[0] + fewest[1];
}

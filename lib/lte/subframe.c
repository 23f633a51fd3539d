/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "lte/subframe.h"

#include "math/arrays.h"

#include <math.h>

bool stbc_lte_subframe_load(stbc_lte_subframe *subframe, stbc_lte_modem *modem,
                            const stbc_history *history, const stbc_lte_timing *timing,
                            const stbc_lte_format *format)
{
    bool has_burst = true;
    for (int symbol = 0; symbol < LTE_SUBFRAME_SYMBOLS; symbol++) {
        const bool is_held =
            stbc_lte_demodulate(modem, history, timing, symbol, subframe->carriers[symbol]);
        const int of_burst = symbol - LTE_BURST_FIRST;
        has_burst &= is_held || of_burst < 0 || of_burst >= LTE_BURST_SYMBOLS;
    }
    for (int i = 0; i < LTE_BURST_VALUES; i++) {
        const stbc_lte_site *site = format->sites + i / 2;
        subframe->blocks[i / 2][i % 2] = subframe->carriers[site->symbol][site->carriers[i % 2]];
    }
    stbc_complex *blocks = (stbc_complex *)subframe->blocks;
    subframe->power = stbc_energy(blocks, LTE_BURST_VALUES) / LTE_BURST_VALUES;
    const float scale = subframe->power > 0 ? (float)(1 / sqrt(subframe->power)) : 0;
    stbc_scale(blocks, LTE_BURST_VALUES, scale);
    stbc_scale((stbc_complex *)subframe->carriers, LTE_SUBFRAME_SYMBOLS * LTE_CARRIERS, scale);
    return has_burst;
}

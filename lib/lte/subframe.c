/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "lte/subframe.h"

#include "math/arrays.h"
#include "math/scalar.h"

/* A symbol with this many times the power of the second quietest is turned down. Noise alone seldom
 * gives so much, and the quietest may be a gap in the samples. */
static const float LOUD_SYMBOL = 2;

/* The cell sends the same power in each symbol of a burst, so what more one has is interference:
 * often another cell's pilots. Such a symbol is weighted by the inverse of its power. */
static void turn_down_interference(stbc_complex (*blocks)[2], const stbc_lte_site *sites)
{
    float powers[LTE_BURST_SYMBOLS] = {0};
    int counts[LTE_BURST_SYMBOLS] = {0};
    for (int block = 0; block < STBC_LTE_BLOCKS; block++) {
        const int symbol = sites[block].symbol - LTE_BURST_FIRST;
        powers[symbol] += stbc_power(blocks[block][0]) + stbc_power(blocks[block][1]);
        counts[symbol]++;
    }
    float sorted[LTE_BURST_SYMBOLS];
    for (int symbol = 0; symbol < LTE_BURST_SYMBOLS; symbol++) {
        powers[symbol] /= (float)counts[symbol];
        sorted[symbol] = powers[symbol];
    }
    stbc_median(sorted, LTE_BURST_SYMBOLS); /* only to sort them */
    const float limit = LOUD_SYMBOL * sorted[1];
    for (int block = 0; block < STBC_LTE_BLOCKS; block++) {
        const float power = powers[sites[block].symbol - LTE_BURST_FIRST];
        if (power > limit) {
            stbc_scale(blocks[block], 2, limit / power);
        }
    }
}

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
    turn_down_interference(subframe->blocks, format->sites);
    stbc_complex *blocks = (stbc_complex *)subframe->blocks;
    subframe->power = stbc_energy(blocks, LTE_BURST_VALUES) / LTE_BURST_VALUES;
    const float scale = subframe->power > 0 ? (float)(1 / sqrt(subframe->power)) : 0;
    stbc_scale(blocks, LTE_BURST_VALUES, scale);
    stbc_scale((stbc_complex *)subframe->carriers, LTE_SUBFRAME_SYMBOLS * LTE_CARRIERS, scale);
    return has_burst;
}

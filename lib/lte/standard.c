/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "lte/standard.h"

#include "math/scalar.h"

#include <string.h>

enum { SLOT = 960, SHORT_PREFIX = 9, GOLD_RUN_IN = 1600, WIDEST_BLOCKS = 110, M_LENGTH = 31 };

static int symbol_in_slot(int symbol)
{
    return (symbol % LTE_SLOT_SYMBOLS + LTE_SLOT_SYMBOLS) % LTE_SLOT_SYMBOLS;
}

int stbc_lte_symbol_start(int symbol)
{
    const int within = symbol_in_slot(symbol);
    const int slot = (symbol - within) / LTE_SLOT_SYMBOLS;
    return slot * SLOT + stbc_lte_prefix(0) + within * (LTE_FFT + SHORT_PREFIX);
}

int stbc_lte_prefix(int symbol)
{
    return SHORT_PREFIX + (symbol_in_slot(symbol) == 0);
}

void stbc_lte_gold(uint32_t seed, int n, uint8_t *bits)
{
    uint32_t first = 1;
    uint32_t second = seed;
    for (int i = -GOLD_RUN_IN; i < n; i++) {
        if (i >= 0) {
            bits[i] = (first ^ second) & 1;
        }
        first = first >> 1 | (uint32_t)__builtin_parity(first & 0x9) << 30;
        second = second >> 1 | (uint32_t)__builtin_parity(second & 0xf) << 30;
    }
}

/* Section 6.11.1: a Zadoff-Chu sequence of length 63, less its middle. */
void stbc_lte_primary(int sector, stbc_complex *carriers)
{
    static const int ROOTS[LTE_N_SECTORS] = {25, 29, 34};
    memset(carriers, 0, sizeof *carriers * LTE_CARRIERS);
    for (int i = 0; i < LTE_SYNC_CARRIERS; i++) {
        const int n = i + (i >= LTE_SYNC_CARRIERS / 2);
        const int step = ROOTS[sector] * n * (n + 1) / 2 % 63;
        carriers[LTE_SYNC_FIRST + i] = stbc_phasor(-STBC_TURN * (float)step / 63);
    }
}

/* signs [M_LENGTH] of the sequence that starts 0, 0, 0, 0, 1. Bit k of taps is x(i + k). */
static void m_sequence(unsigned taps, int *signs)
{
    unsigned state = 0x10;
    for (int i = 0; i < M_LENGTH; i++) {
        signs[i] = state & 1 ? -1 : 1;
        state = state >> 1 | (unsigned)__builtin_parity(state & taps) << 4;
    }
}

/* Section 6.11.2 */
void stbc_lte_secondary(int cell_id, int half, stbc_complex *carriers)
{
    int s[M_LENGTH];
    int c[M_LENGTH];
    int z[M_LENGTH];
    m_sequence(0x05, s);
    m_sequence(0x09, c);
    m_sequence(0x17, z);
    const int sector = cell_id % LTE_N_SECTORS;
    const int group = cell_id / LTE_N_SECTORS;
    const int q = (group + group / 30 * (group / 30 + 1) / 2) / 30;
    const int m = group + q * (q + 1) / 2;
    const int shifts[2] = {m % M_LENGTH, (m + m / M_LENGTH + 1) % M_LENGTH};
    const int even = shifts[half];
    const int odd = shifts[1 - half];
    memset(carriers, 0, sizeof *carriers * LTE_CARRIERS);
    for (int n = 0; n < M_LENGTH; n++) {
        stbc_complex *pair = carriers + LTE_SYNC_FIRST + 2 * n;
        pair[0] = s[(n + even) % M_LENGTH] * c[(n + sector) % M_LENGTH];
        pair[1] =
            s[(n + odd) % M_LENGTH] * c[(n + sector + 3) % M_LENGTH] * z[(n + even % 8) % M_LENGTH];
    }
}

/* Section 6.10.1.2 */
int stbc_lte_pilot_carrier(int cell_id, int port, int symbol)
{
    const int within = symbol_in_slot(symbol);
    if (port < 2 ? within != 0 && within != 4 : within != 1) {
        return -1;
    }
    const int stagger = port < 2 ? within / 4 : symbol / LTE_SLOT_SYMBOLS;
    return (3 * (port + stagger) + cell_id) % 6;
}

/* Section 6.10.1.1. The central pilots are the same at every bandwidth. */
void stbc_lte_pilots(int cell_id, int symbol, stbc_complex *values)
{
    enum { FIRST = WIDEST_BLOCKS - LTE_PILOTS / 2 };
    uint8_t bits[FIRST + LTE_PILOTS][2];
    const uint32_t id = 2 * cell_id + 1;
    stbc_lte_gold(1024 * (symbol + LTE_SLOT_SYMBOLS + 1) * id + id, sizeof bits, (uint8_t *)bits);
    for (int i = 0; i < LTE_PILOTS; i++) {
        values[i] =
            (float)M_SQRT1_2 * CMPLXF(1 - 2 * bits[FIRST + i][0], 1 - 2 * bits[FIRST + i][1]);
    }
}

/* Section 6.6.4: the first two symbols leave every third carrier to pilots, so six carriers hold
 * two blocks in each of those, and three in each of the others. A row interleaves one symbol of
 * each kind. */
void stbc_lte_sites(int cell_id, stbc_lte_site *sites)
{
    enum { SPARSE_BLOCKS = 24, DENSE_BLOCKS = 36 };
    const int pilot = cell_id % 3;
    for (int row = 0; row < STBC_LTE_ROWS; row++) {
        int sparse = 0;
        int dense = 0;
        for (int position = 0; position < STBC_LTE_POSITIONS; position++) {
            if (position % 5 % 2) {
                *sites++ =
                    (stbc_lte_site){LTE_BURST_FIRST + row,
                                    {3 * sparse + (pilot == 0), 3 * sparse + 1 + (pilot < 2)},
                                    row * SPARSE_BLOCKS + sparse};
                sparse++;
            } else {
                *sites++ = (stbc_lte_site){LTE_BURST_FIRST + 2 + row,
                                           {2 * dense, 2 * dense + 1},
                                           2 * SPARSE_BLOCKS + row * DENSE_BLOCKS + dense};
                dense++;
            }
        }
    }
}

void stbc_lte_positions(float *positions)
{
    stbc_lte_site sites[STBC_LTE_BLOCKS];
    stbc_lte_sites(1, sites); /* this cell's lie midway between the others' */
    for (int i = 0; i < STBC_LTE_POSITIONS; i++) {
        positions[i] = stbc_lte_position(sites + i);
    }
}

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* What a cell sends on its central 72 carriers, and where: 3GPP TS 36.211, with the normal prefix.
 *
 * Symbols are counted from the start of a frame, and carriers from the lowest of the 72. */
#ifndef STBC_LTE_STANDARD_H
#define STBC_LTE_STANDARD_H

#include <stbc/lte.h>

enum {
    LTE_N_IDS = 504,
    LTE_N_SECTORS = 3, /* cell_id % 3 chooses the primary signal */
    LTE_N_FRAME_NUMBERS = 1024,
    LTE_FFT = 128,
    LTE_CARRIERS = 72,
    LTE_SLOT_SYMBOLS = 7,
    LTE_HALF_SYMBOLS = 70, /* the synchronisation signals come in each half of a frame */
    LTE_HALF_FRAME = STBC_LTE_FRAME / 2,
    LTE_SYNC_FIRST = 5,
    LTE_SYNC_CARRIERS = 62,
    LTE_PILOTS = 12, /* of one port in one symbol */
    LTE_BURST_FIRST = 7,
    LTE_BURST_SYMBOLS = 4,
    LTE_BURST_VALUES = 2 * STBC_LTE_BLOCKS,
    LTE_BURST_BITS = 2 * LTE_BURST_VALUES,
    LTE_SUBFRAME_SYMBOLS = 16, /* from the frame's start: a burst and the pilots around it */
};

/* In carriers from the centre, which is unused. */
static inline int stbc_lte_frequency(int carrier)
{
    return carrier - LTE_CARRIERS / 2 + (carrier >= LTE_CARRIERS / 2);
}

static inline int stbc_lte_primary_symbol(bool is_tdd)
{
    return is_tdd ? 16 : 6;
}

static inline int stbc_lte_secondary_symbol(bool is_tdd)
{
    return is_tdd ? 13 : 5;
}

/* The sample that follows a symbol's prefix. The symbol may lie in another frame. */
int stbc_lte_symbol_start(int symbol);

int stbc_lte_prefix(int symbol);

/* The pseudo-random bits [n] of section 7.2. */
void stbc_lte_gold(uint32_t seed, int n, uint8_t *bits);

/* These two fill carriers [LTE_CARRIERS], with zeros at the edges. half is 0 or 1. */
void stbc_lte_primary(int sector, stbc_complex *carriers);
void stbc_lte_secondary(int cell_id, int half, stbc_complex *carriers);

/* The first carrier of a port's pilots, which then take every sixth; -1 if the symbol has none. */
int stbc_lte_pilot_carrier(int cell_id, int port, int symbol);

/* values [LTE_PILOTS], which all ports share. */
void stbc_lte_pilots(int cell_id, int symbol, stbc_complex *values);

/* Where a block lies. */
typedef struct {
    int symbol;
    int carriers[2];
    int turn; /* its place in the order of sending; with four ports, odd ones use ports 1 and 3 */
} stbc_lte_site;

/* sites [rows, positions] */
void stbc_lte_sites(int cell_id, stbc_lte_site *sites);

static inline float stbc_lte_position(const stbc_lte_site *site)
{
    return (float)(stbc_lte_frequency(site->carriers[0]) + stbc_lte_frequency(site->carriers[1])) /
           2;
}

/* With four ports the blocks fall in two groups, each with a pair of ports of its own. */
static inline int stbc_lte_count_groups(int ports)
{
    return ports == 4 ? 2 : 1;
}

#endif

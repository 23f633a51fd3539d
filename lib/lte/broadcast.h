/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The broadcast channel's coding: 3GPP TS 36.212 section 5.3.1, and TS 36.211 section 6.6.
 *
 * A message of 24 bits and its CRC are coded at rate 1/3, repeated 16 times and scrambled. Four
 * frames send a quarter each. The message holds all but the last two bits of the frame number, and
 * those are the quarter's. */
#ifndef STBC_LTE_BROADCAST_H
#define STBC_LTE_BROADCAST_H

#include "lte/standard.h"

enum { LTE_QUARTERS = 4, LTE_CODED_BITS = 120 };

/* What one burst says. */
typedef struct {
    uint32_t mib;
    int quarter;
} stbc_lte_message;

int stbc_lte_frame_number(stbc_lte_message message);

/* 0 if the field holds no bandwidth. */
int stbc_lte_resource_blocks(stbc_lte_message message);

/* What the cell says this many frames later, or earlier if negative. */
stbc_lte_message stbc_lte_message_after(stbc_lte_message message, int64_t n_frames);

static inline bool stbc_lte_same_message(stbc_lte_message a, stbc_lte_message b)
{
    return a.mib == b.mib && a.quarter == b.quarter;
}

/* All that a cell's identity and ports fix. */
typedef struct {
    int cell_id;
    int ports;
    stbc_lte_site sites[STBC_LTE_BLOCKS];
    uint8_t scrambler[LTE_QUARTERS][LTE_BURST_BITS];
    stbc_complex pilots[LTE_SUBFRAME_SYMBOLS][LTE_PILOTS];
} stbc_lte_format;

void stbc_lte_format_init(stbc_lte_format *format, int cell_id, int ports);

static inline int stbc_lte_group(const stbc_lte_format *format, int block)
{
    return format->sites[block].turn % stbc_lte_count_groups(format->ports);
}

/* Lists a group's blocks, position by position, and returns their number. */
int stbc_lte_list_blocks(const stbc_lte_format *format, int group, int *blocks);

/* symbols [rows, positions, 2] */
void stbc_lte_encode(const stbc_lte_format *format, stbc_lte_message message,
                     stbc_complex *symbols);

/* Descrambles a burst's llrs [rows, positions, 4], and adds them to soft [LTE_CODED_BITS]. */
void stbc_lte_gather(const stbc_lte_format *format, int quarter, const float *llrs, float *soft);

/* Returns how well the likeliest codeword matches soft, which is above 0, or 0 if it fails its CRC
 * or names no bandwidth. */
float stbc_lte_decode(const stbc_lte_format *format, const float *soft, uint32_t *mib);

#endif

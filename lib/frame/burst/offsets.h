/* SPDX-License-Identifier: GPL-3.0-or-later */
/* What lies between a burst as it was sent and as it was heard, apart from the channel. */
#ifndef STBC_FRAME_BURST_OFFSETS_H
#define STBC_FRAME_BURST_OFFSETS_H

#include <stbc/common.h>

/* The most that a clock offset is ever taken to be. */
#define STBC_MOST_CLOCK_OFFSET 1e-3

/* Sample t of the burst is heard t (1 + clock) samples after the first, and the carrier has turned
 * `carrier` times in each of those. */
typedef struct {
    double carrier; /* cycles per sample */
    double clock;
    double phase; /* of the carrier at the first sample, in radians; the trains ignore it */
    stbc_complex dc[STBC_MAX_RX];
} stbc_offsets;

#endif

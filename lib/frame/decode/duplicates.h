/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Tells a packet that was sent twice from one that was only heard twice, by antennas whose streams
 * are out of step. Copies of one transmission overlap in time, or share no antenna that heard them.
 *
 * A lag that lays one frame on another, to within about the prefix, makes them collide: many are
 * lost, and some come twice. Just over the prefix the antennas still pass for one long channel,
 * and the blind receiver loses most 64QAM frames. */
#ifndef STBC_FRAME_DECODE_DUPLICATES_H
#define STBC_FRAME_DECODE_DUPLICATES_H

#include "frame/found_frame.h"

enum { STBC_MAX_LAG = 256 }; /* packets by which an antenna may lag */

typedef struct {
    uint32_t crc;
    size_t n_bytes;
    int64_t middle;
    unsigned antennas; /* a bit for each that may have heard it */
    bool is_clear;     /* some antenna surely has */
} stbc_delivery;

/* Starts as all zeros. */
typedef struct {
    stbc_delivery deliveries[STBC_MAX_LAG]; /* a ring, since all antennas last heard one frame */
    uint64_t count;
} stbc_duplicates;

/* message is the frame's payload and then its CRC. Returns whether it has been delivered, and
 * otherwise notes that it is. */
bool stbc_is_duplicate(stbc_duplicates *duplicates, const stbc_found_frame *frame, int n_rx,
                       const uint8_t *message);

#endif

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Finds the antennas whose spectrum is mirrored, as when I and Q are swapped. Their samples are
 * conjugated as they arrive, so no later stage knows of it.
 *
 * One antenna that is mirrored by itself is missed if the carrier offset is within about 0.1 of
 * an odd half carrier. No mirror is found under interference that hides the preamble, or on
 * fewer than about 20 carriers. */
#ifndef STBC_FRAME_MIRROR_H
#define STBC_FRAME_MIRROR_H

#include "frame/opening/sync.h"
#include "sync/history.h"

typedef struct {
    stbc_synchronizer *synchronizer;
    stbc_complex *preambles[STBC_MAX_RX]; /* conjugated */
    unsigned antennas;                    /* a bit for each that is taken as mirrored */
    int n_checks;                         /* of single antennas, so far */
} stbc_mirror;

/* It keeps the pointer. Failure shows in the arena. */
void stbc_mirror_init(stbc_mirror *mirror, stbc_synchronizer *synchronizer, stbc_arena *arena);

/* Conjugates the newest n samples of the mirrored antennas. */
void stbc_mirror_newest(const stbc_mirror *mirror, stbc_history *history, size_t n);

/* Takes a strong detection, and whether it was a certain preamble. If it is one only with some
 * antennas mirrored, or no longer so, puts that right in the history and in the detection, and
 * returns true. */
bool stbc_mirror_check(stbc_mirror *mirror, stbc_history *history, stbc_detection *detection,
                       bool is_certain);

#endif

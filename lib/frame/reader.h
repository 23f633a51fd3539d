/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The tools that turn one frame's samples into its opening and its grid. Each is tried on the
 * samples as they are. Where there is interference they are cleaned, and where a gain has moved
 * they are levelled. A reader keeps nothing from one frame to the next, so each thread can have its
 * own. */
#ifndef STBC_FRAME_READER_H
#define STBC_FRAME_READER_H

#include "frame/found_frame.h"
#include "frame/level/leveller.h"

typedef struct {
    const stbc_reception *reception;
    stbc_demodulator demodulator;
    stbc_synchronizer synchronizer;
    stbc_opening_rx opening_rx;
    stbc_cleaner cleaner;
    stbc_leveller leveller;
    stbc_raw_frame frame;
} stbc_reader;

/* The reader starts as all zeros. Failure shows in the arena. The reception must outlive it. */
void stbc_reader_init(stbc_reader *reader, const stbc_reception *reception, stbc_arena *arena);

/* Given the frame's sync and history, fills in its opening and how that was read. */
stbc_header_state stbc_read_header(stbc_reader *reader, stbc_found_frame *found, bool may_clean);

/* A payload may be worth decoding both levelled and not. Start with the first three fields. */
typedef struct {
    stbc_reader *reader;
    const stbc_found_frame *found;
    stbc_work *work; /* a repair that it cannot afford is left out */

    int n_steps;
    bool was_levelled;
} stbc_versions;

/* The next version, the likelier first, or NULL. There is always one. It lasts until the reader is
 * next used. */
const stbc_raw_frame *stbc_next_version(stbc_versions *versions);

/* Starts them again, but for a first levelling that came to nothing. */
void stbc_rewind_versions(stbc_versions *versions);

/* In place of that, for a caller that takes only one version. Every frame is tried levelled. */
const stbc_raw_frame *stbc_best_version(const stbc_versions *versions);

#endif

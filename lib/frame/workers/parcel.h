/* SPDX-License-Identifier: GPL-3.0-or-later */
/* A found frame and its outcome, with copies of all that they point to, so that they can pass from
 * thread to thread. */
#ifndef STBC_FRAME_WORKERS_PARCEL_H
#define STBC_FRAME_WORKERS_PARCEL_H

#include "frame/workers/worker.h"

typedef struct {
    stbc_found_frame found;
    stbc_outcome outcome;
    stbc_history history;
    stbc_complex *channel; /* [n_positions, n_tx, n_rx] */
    uint8_t message[STBC_MAX_MESSAGE];
    stbc_complex *room; /* the symbols, and then the samples; it grows as needed */
    size_t capacity;
} stbc_parcel;

/* The parcel starts as all zeros, and needs releasing. Failure shows in the arena. */
void stbc_parcel_init(stbc_parcel *parcel, const stbc_reception *reception, stbc_arena *arena);
void stbc_parcel_release(stbc_parcel *parcel);

/* Takes the frame, with so many samples more on either side. Without the memory for those, it
 * counts as cut short. */
void stbc_parcel_pack_frame(stbc_parcel *parcel, const stbc_reception *reception,
                            const stbc_found_frame *found, int margin);

void stbc_parcel_pack_outcome(stbc_parcel *parcel, const stbc_outcome *outcome);

#endif

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The recent samples of each antenna, in one piece, addressed by their place in the stream. */
#ifndef STBC_SYNC_HISTORY_H
#define STBC_SYNC_HISTORY_H

#include "base/arena.h"

#include <stbc/common.h>

enum { STBC_HISTORY_PIECE = 2048 }; /* the most samples that one append takes */

typedef struct {
    int n_rx;
    size_t capacity;
    stbc_complex *samples[STBC_MAX_RX];
    int64_t first; /* the place of samples[rx][0] */
    int64_t end;
} stbc_history;

/* span is the most that is ever needed at once. Failure shows in the arena. */
void stbc_history_init(stbc_history *history, int n_rx, size_t span, stbc_arena *arena);

/* Empties it; the next sample has this place. */
void stbc_history_reset(stbc_history *history, int64_t place);

/* Appends n samples from antennas [n_rx], starting at offset, or zeros if antennas is NULL.
 * Samples before the place `oldest` may be dropped. */
void stbc_history_append(stbc_history *history, const stbc_complex *const *antennas, size_t offset,
                         size_t n, int64_t oldest);

/* Points samples [n_rx] at a place. They are valid until the next append. */
void stbc_history_at(const stbc_history *history, int64_t place, const stbc_complex **samples);

#endif

/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "sync/history.h"

#include <string.h>

void stbc_history_init(stbc_history *history, int n_rx, size_t span, stbc_arena *arena)
{
    *history = (stbc_history){.n_rx = n_rx, .capacity = span + span / 4 + STBC_HISTORY_PIECE};
    for (int rx = 0; rx < n_rx; rx++) {
        STBC_ALLOC(arena, history->samples[rx], history->capacity);
    }
}

void stbc_history_reset(stbc_history *history, int64_t place)
{
    history->first = place;
    history->end = place;
}

/* Moving samples pays when few are kept, as it keeps the work in cache. */
static void make_room(stbc_history *history, size_t n, int64_t oldest)
{
    if (oldest <= history->first) {
        return;
    }
    const size_t dropped = oldest - history->first;
    const size_t kept = history->end - oldest;
    if (dropped > 3 * kept || dropped + kept + n > history->capacity) {
        for (int rx = 0; rx < history->n_rx; rx++) {
            memmove(history->samples[rx], history->samples[rx] + dropped,
                    sizeof(stbc_complex) * kept);
        }
        history->first = oldest;
    }
}

void stbc_history_append(stbc_history *history, const stbc_complex *const *antennas, size_t offset,
                         size_t n, int64_t oldest)
{
    make_room(history, n, oldest);
    for (int rx = 0; rx < history->n_rx; rx++) {
        stbc_complex *target = history->samples[rx] + (history->end - history->first);
        if (antennas) {
            memcpy(target, antennas[rx] + offset, sizeof *target * n);
        } else {
            memset(target, 0, sizeof *target * n);
        }
    }
    history->end += (int64_t)n;
}

void stbc_history_at(const stbc_history *history, int64_t place, const stbc_complex **samples)
{
    for (int rx = 0; rx < history->n_rx; rx++) {
        samples[rx] = history->samples[rx] + (place - history->first);
    }
}

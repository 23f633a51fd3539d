/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "frame/workers/parcel.h"

#include <stdlib.h>
#include <string.h>

void stbc_parcel_init(stbc_parcel *parcel, const stbc_reception *reception, stbc_arena *arena)
{
    stbc_opening_init(&parcel->found.opening, &reception->layout, reception->n_rx, arena);
    STBC_ALLOC(arena, parcel->channel, stbc_channel_groups(reception) * STBC_LANES);
}

void stbc_parcel_release(stbc_parcel *parcel)
{
    free(parcel->room);
}

static bool make_room(stbc_parcel *parcel, size_t size)
{
    if (size > parcel->capacity) {
        free(parcel->room);
        parcel->room = malloc(sizeof *parcel->room * size);
        parcel->capacity = parcel->room ? size : 0;
    }
    return parcel->room != NULL;
}

static bool copy_samples(stbc_parcel *parcel, const stbc_layout *layout,
                         const stbc_found_frame *found, int margin)
{
    const stbc_history *source = found->history;
    const int64_t start = found->opening.sync.start;
    const int64_t first = STBC_MAX(start - margin, source->first);
    const int64_t end = STBC_MIN(start + (int64_t)found->n_samples + margin, source->end);
    const size_t length = end - first;
    const size_t n_symbols = (size_t)stbc_payload_rows(layout, &found->opening.header) *
                             layout->blocks->n_positions * layout->labels_per_block;
    if (!make_room(parcel, n_symbols + source->n_rx * length)) {
        return false;
    }
    const stbc_complex *samples[STBC_MAX_RX];
    stbc_history_at(source, first, samples);
    parcel->history =
        (stbc_history){.n_rx = source->n_rx, .capacity = length, .first = first, .end = end};
    for (int rx = 0; rx < source->n_rx; rx++) {
        parcel->history.samples[rx] = memcpy(parcel->room + n_symbols + rx * length, samples[rx],
                                             sizeof(stbc_complex) * length);
    }
    return true;
}

void stbc_parcel_pack_frame(stbc_parcel *parcel, const stbc_reception *reception,
                            const stbc_found_frame *found, int margin)
{
    stbc_opening own = parcel->found.opening;
    stbc_opening_copy(&own, &found->opening, &reception->layout, reception->n_rx);
    parcel->found = *found;
    parcel->found.opening = own;
    const bool has_samples =
        found->history && copy_samples(parcel, &reception->layout, found, margin);
    parcel->found.history = has_samples ? &parcel->history : NULL;
}

void stbc_parcel_pack_outcome(stbc_parcel *parcel, const stbc_outcome *outcome)
{
    stbc_frame *report = &parcel->outcome.report;
    parcel->outcome = *outcome;
    report->channel =
        memcpy(parcel->channel, report->channel,
               sizeof(stbc_complex) * report->n_positions * report->n_tx * report->n_rx);
    if (report->payload) {
        report->payload =
            memcpy(parcel->message, report->payload, report->header.n_bytes + STBC_CRC_BYTES);
    }
    if (report->symbols) {
        report->symbols =
            memcpy(parcel->room, report->symbols, sizeof(stbc_complex) * report->n_symbols);
    }
}

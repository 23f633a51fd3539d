/* SPDX-License-Identifier: GPL-3.0-or-later */
/* A frame whose header is known, and whose payload is still samples. */
#ifndef STBC_FRAME_FOUND_FRAME_H
#define STBC_FRAME_FOUND_FRAME_H

#include "frame/raw_frame.h"

typedef struct {
    stbc_opening opening;
    stbc_rejection rejection; /* what the opening was read after */
    stbc_sync sync;           /* as it was found, before the opening was read */
    size_t n_samples;
    bool is_levelled;            /* its opening could be read only so */
    bool is_cleaned;             /* its opening could be read only so */
    bool is_crowded;             /* its payload is worth cleaning */
    bool is_uneven;              /* its power moves, as under a step of gain */
    bool is_mirrored;            /* some antenna's samples were conjugated */
    float likeness[STBC_MAX_RX]; /* of each antenna's samples to a preamble, up to 1 */
    const stbc_history *history; /* holds its samples; NULL if it was cut short */
} stbc_found_frame;

/* The sync as it was found, pointed at its samples. */
static inline stbc_sync stbc_as_found(const stbc_found_frame *found)
{
    stbc_sync sync = found->sync;
    stbc_history_at(found->history, sync.start, sync.capture.samples);
    return sync;
}

/* A raw frame with no grid, which borrows the opening's arrays. */
static inline stbc_raw_frame stbc_opening_alone(const stbc_reception *reception,
                                                const stbc_found_frame *found)
{
    return (stbc_raw_frame){.reception = reception,
                            .opening = found->opening,
                            .n_samples = found->n_samples,
                            .is_mirrored = found->is_mirrored,
                            .rejection = found->rejection};
}

#endif

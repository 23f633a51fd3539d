/* SPDX-License-Identifier: GPL-3.0-or-later */
/* From samples to found frames. A frame passes three steps, each as soon as its samples are in:
 * detection and synchronisation, the header, and the hand-over of its payload. The search for
 * preambles never pauses, so a frame that is cut short, or a false header, hides nothing behind it.
 * Where there is interference, a second search finds the preambles that it hid.
 *
 * A finder looks for frames or for bursts, and skips the other kind. Of a burst it reads the
 * opening alone, and cleans nothing. */
#ifndef STBC_FRAME_FINDER_H
#define STBC_FRAME_FINDER_H

#include "frame/confirmer.h"
#include "frame/reader.h"
#include "sync/interference/second_search.h"

enum {
    STBC_MAX_CANDIDATES = 40, /* detections lie a symbol apart, and no header has this many */
    STBC_MAX_PENDING = 4,
};

/* The frame and its samples last until this returns. It may use the finder's reader. */
typedef void (*stbc_found_frame_callback)(const stbc_found_frame *found, void *user);

/* The opening gives the burst's start, carrier offset and length, and lasts until this returns. */
typedef void (*stbc_burst_opening_callback)(const stbc_opening *opening, void *user);

typedef struct {
    const stbc_layout *layout;
    stbc_found_frame_callback on_frame; /* one of these two is NULL */
    stbc_burst_opening_callback on_burst;
    void *user;
    stbc_frame_rx_counters counters; /* of samples and headers; its owner counts payloads */

    stbc_history history;
    stbc_trigger trigger;
    stbc_second_search second_search;
    stbc_reader reader;
    stbc_confirmer confirmer;

    stbc_sync candidates[STBC_MAX_CANDIDATES]; /* waiting for their headers, oldest first */
    int n_candidates;
    int64_t next_start; /* the earliest that the last good header allows */
    int64_t last_end;   /* of that frame or burst */
    int64_t next_bad;   /* the earliest start of a header that is not yet counted as bad */
    bool was_crowded;   /* the last frame */
    /* Waiting for their payloads. A place with no samples is free, and one always is. */
    stbc_found_frame pending[STBC_MAX_PENDING + 1];
} stbc_finder;

/* The finder starts as all zeros. Failure shows in the arena. The reception must outlive it. */
void stbc_finder_init(stbc_finder *finder, const stbc_reception *reception,
                      stbc_found_frame_callback on_frame, void *user, stbc_arena *arena);
void stbc_finder_init_for_bursts(stbc_finder *finder, const stbc_reception *reception,
                                 stbc_burst_opening_callback on_burst, void *user,
                                 stbc_arena *arena);

/* As stbc_frame_rx_execute() and stbc_frame_rx_flush(). */
void stbc_finder_execute(stbc_finder *finder, const stbc_complex *const *antennas,
                         size_t n_samples);
void stbc_finder_flush(stbc_finder *finder);

/* No frame or burst that is still to be reported starts before this sample. */
int64_t stbc_finder_oldest(const stbc_finder *finder);

#endif

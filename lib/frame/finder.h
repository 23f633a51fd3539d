/* SPDX-License-Identifier: GPL-3.0-or-later */
/* From samples to raw frames. A frame passes three steps, each as soon as its samples are in:
 * detection and synchronisation, the header, and the payload's demodulation. The search for
 * preambles never pauses, so a frame that is cut short, or a false header, hides nothing behind it.
 *
 * Each step is tried on the samples as they are. Where there is interference, a second search finds
 * the preambles that it hid, and the opening and the payload are cleaned. Where a gain has moved,
 * they are levelled.
 *
 * A finder looks for frames or for bursts, and skips the other kind. Of a burst it reads the
 * opening alone, and cleans nothing. */
#ifndef STBC_FRAME_FINDER_H
#define STBC_FRAME_FINDER_H

#include "frame/confirmer.h"
#include "sync/interference/second_search.h"

enum {
    STBC_MAX_CANDIDATES = 40, /* detections lie a symbol apart, and no header has this many */
    STBC_MAX_PENDING = 4,
};

/* The frame is the finder's, and lasts until this returns. */
typedef void (*stbc_raw_frame_callback)(const stbc_raw_frame *frame, void *user);

/* The opening gives the burst's start, carrier offset and length, and lasts until this returns. */
typedef void (*stbc_burst_opening_callback)(const stbc_opening *opening, void *user);

typedef struct {
    stbc_opening opening;
    size_t n_samples;         /* 0 if the place is free */
    stbc_sync found;          /* before its opening was read */
    stbc_rejection rejection; /* what its opening was read after */
    bool is_levelled;         /* its opening could be read only so */
    bool is_cleaned;          /* its opening could be read only so */
    bool is_crowded;          /* it waits for the few more samples that cleaning needs */
} stbc_pending_frame;

typedef struct {
    const stbc_layout *layout;
    stbc_raw_frame_callback on_frame; /* one of these two is NULL */
    stbc_burst_opening_callback on_burst;
    stbc_raw_frame_callback on_loss; /* unless NULL, for a frame that is cut or refused: no grid */
    void (*on_done)(void *user);     /* unless NULL, follows the last version of each frame */
    void *user;
    bool may_refuse; /* set by an owner that refuses bad frames, so that few need levelling */
    bool is_refused; /* the frame last offered */
    stbc_frame_rx_counters counters; /* its owner counts the good frames */

    stbc_history history;
    stbc_trigger trigger;
    stbc_demodulator demodulator;
    stbc_synchronizer synchronizer;
    stbc_smoother carrier_smoother; /* only where the payload's positions are not the carriers */
    stbc_opening_rx opening_rx;
    stbc_second_search second_search;
    stbc_cleaner cleaner;
    stbc_leveller leveller;
    stbc_confirmer confirmer;
    stbc_raw_frame frame;

    stbc_sync candidates[STBC_MAX_CANDIDATES]; /* waiting for their headers, oldest first */
    int n_candidates;
    int64_t next_start; /* the earliest that the last good header allows */
    int64_t last_end;   /* of that frame or burst */
    int64_t next_bad;   /* the earliest start of a header that is not yet counted as bad */
    stbc_pending_frame
        pending[STBC_MAX_PENDING + 1]; /* waiting for their payloads; one is always free */
} stbc_finder;

/* The finder starts as all zeros, and needs stbc_finder_release() even after a failure, which shows
 * in the arena. The reception must outlive it. */
void stbc_finder_init(stbc_finder *finder, const stbc_reception *reception,
                      stbc_raw_frame_callback on_frame, void *user, stbc_arena *arena);
void stbc_finder_init_for_bursts(stbc_finder *finder, const stbc_reception *reception,
                                 stbc_burst_opening_callback on_burst, void *user,
                                 stbc_arena *arena);
void stbc_finder_release(stbc_finder *finder);

/* As stbc_frame_rx_execute() and stbc_frame_rx_flush(). */
void stbc_finder_execute(stbc_finder *finder, const stbc_complex *const *antennas,
                         size_t n_samples);
void stbc_finder_flush(stbc_finder *finder);

/* From on_frame, for a frame that does not decode. It may then come once more, with or without its
 * gains levelled. */
static inline void stbc_finder_refuse(stbc_finder *finder)
{
    finder->is_refused = true;
}

/* No frame or burst that is still to be reported starts before this sample. */
int64_t stbc_finder_oldest(const stbc_finder *finder);

#endif

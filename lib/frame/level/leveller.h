/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Receives a frame through which the antennas' gains or phases moved, as under an AGC, and leaves
 * it as if they had stayed as they were at the end of its header. It has a form of each of the
 * finder's three steps, which costs several times as much.
 *
 * Gains are fitted within each symbol (steadier.h), then across the opening, then across the
 * payload. The last two use the opening's channel, even for the blind receiver. Levelling runs
 * only if the header fails, an antenna's power changes by 3 dB, or the CRC fails; an open frame
 * has no CRC to go by, and is always checked. A turn that keeps the constellation shows only in
 * the CRC: one is found in a frame, from some 3 dB above threshold. */
#ifndef STBC_FRAME_LEVEL_LEVELLER_H
#define STBC_FRAME_LEVEL_LEVELLER_H

#include "frame/level/opening_gains.h"
#include "frame/level/payload_gains.h"
#include "frame/level/steadier.h"

typedef struct {
    stbc_synchronizer *synchronizer;
    stbc_opening_rx *opening_rx;
    stbc_steadier steadier;
    stbc_opening_gains opening_gains;
    stbc_payload_gains payload_gains;

    /* The frame in hand. */
    stbc_complex *samples[STBC_MAX_RX]; /* corrected, from its first */
    stbc_steadying runs[STBC_MAX_RX];
    bool has_moved;    /* some gain */
    bool has_silenced; /* some antenna */
} stbc_leveller;

/* The leveller starts as all zeros. Failure shows in the arena. It keeps the pointers. */
void stbc_leveller_init(stbc_leveller *leveller, const stbc_reception *reception,
                        stbc_synchronizer *synchronizer, stbc_opening_rx *opening_rx,
                        stbc_arena *arena);

/* As stbc_synchronize(), but it succeeds, and writes to sync, only if it is certain. */
bool stbc_level_synchronize(stbc_leveller *leveller, const stbc_complex *const *samples,
                            const stbc_detection *detection, stbc_sync *sync);

/* As stbc_opening_receive(). An antenna that did not hear the opening is silenced. */
stbc_header_state stbc_level_opening(stbc_leveller *leveller, stbc_opening *opening);

/* A quick test, which misses steps of phase and small ones of gain. */
bool stbc_looks_uneven(const stbc_reception *reception, const stbc_capture *capture,
                       size_t n_samples);

/* How well moving gains must explain a frame. */
typedef enum {
    STBC_LAST_RESORT, /* not at all */
    STBC_WARY,        /* the payload must then fit the opening's channel */
    STBC_CROWDED,     /* and nothing may be left that looks like interference */
} stbc_caution;

/* Fills the raw frame, given its n_samples and its opening's sync with the samples as they came.
 * Returns false, leaving junk, if there was nothing to correct or caution or work forbids it. */
bool stbc_level_frame(stbc_leveller *leveller, stbc_raw_frame *frame, stbc_caution caution,
                      stbc_work *work);

#endif

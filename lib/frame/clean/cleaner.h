/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Rejects the interference in one frame's samples. Short, narrow bursts are cut out, and the rest
 * meets one whitener, which holds still so that the frame still has one channel. */
#ifndef STBC_FRAME_CLEAN_CLEANER_H
#define STBC_FRAME_CLEAN_CLEANER_H

#include "frame/clean/tutor.h"
#include "frame/opening/opening_rx.h"
#include "sync/history.h"
#include "sync/interference/excisor.h"

/* What was done to a frame's samples. The rest means nothing unless they were changed. */
typedef struct {
    bool has_changed;
    bool is_whitened;           /* else the whitener is a bypass */
    stbc_whitener whitener;     /* comes before the capture's gains */
    stbc_foreign_power foreign; /* as it arrived */
    float received_power;       /* per sample on the mean antenna, signal included */
} stbc_rejection;

typedef struct {
    stbc_synchronizer *synchronizer;
    stbc_tutor tutor;
    stbc_excisor excisor;
    stbc_whitener uncut;                /* the one for samples from which nothing is cut */
    int slack;                          /* samples by which cleaning may move a frame's start */
    int lead;                           /* samples that it reads before the start */
    stbc_complex *samples[STBC_MAX_RX]; /* from lead before the start, with room on either side */
} stbc_cleaner;

/* The cleaner starts as all zeros. Failure shows in the arena. The synchroniser must outlive it. */
void stbc_cleaner_init(stbc_cleaner *cleaner, stbc_synchronizer *synchronizer, stbc_arena *arena);

/* Cleans the first n_symbols of the frame at sync->start, with a whitener that is trained on the
 * first n_trained. The history must reach cleaner->slack past their last FFT window.
 *
 * If that changes the samples, the frame is synchronised again on them, and sync's capture points
 * at them until the next call. Returns false if they then show no preamble. */
bool stbc_clean(stbc_cleaner *cleaner, const stbc_history *history, int n_symbols, int n_trained,
                stbc_sync *sync, stbc_rejection *rejection);

/* Call once the opening of whitened samples is read. It has set each antenna's gain by its own
 * noise alone, and so trusts one that an interferer reaches later. This lowers such gains again. */
void stbc_keep_weights(const stbc_layout *layout, int n_rx, stbc_opening *opening);

#endif

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Decodes payloads on several threads. The outcomes are those of one worker under the same budget,
 * and come in order on the caller's thread.
 *
 * A frame's limit depends on what the frames before it spend. A thread starts on a guess, which is
 * corrected as those finish, and a frame that the guess misled is decoded again. */
#ifndef STBC_FRAME_WORKERS_CREW_H
#define STBC_FRAME_WORKERS_CREW_H

#include "frame/workers/worker.h"

/* Both last until it returns. The frame no longer has samples. */
typedef void (*stbc_outcome_callback)(const stbc_found_frame *found, const stbc_outcome *outcome,
                                      void *user);

typedef struct {
    const stbc_reception *reception;
    int n_threads;
    const char *receiver;
    const stbc_symbol_policy *symbols;
    stbc_budget *budget; /* the caller may touch it only after stbc_crew_finish() */
    stbc_outcome_callback on_outcome;
    void *user;
} stbc_crew_config;

typedef struct stbc_crew stbc_crew;

stbc_crew *stbc_crew_create(const stbc_crew_config *config, stbc_error *error);

/* Drops the frames in hand. Accepts NULL. */
void stbc_crew_destroy(stbc_crew *crew);

/* Copies the frame. Waits if no place is free. */
void stbc_crew_submit(stbc_crew *crew, const stbc_found_frame *found);

/* Hands over the outcomes that are ready, after waiting at most so long for the first. Returns the
 * number of frames still in hand. */
int stbc_crew_collect(stbc_crew *crew, double seconds);

/* Waits until all are decoded, but hands none over. */
void stbc_crew_finish(stbc_crew *crew);

/* The crew must be finished. After a failure some threads may keep the receiver that they had. */
stbc_status stbc_crew_choose(stbc_crew *crew, const char *receiver, stbc_error *error);

#endif

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* What a receiver of frames provides. To add one, define an stbc_receiver_kind in a new file and
 * list it in receivers.c; a new estimator needs neither.
 *
 * A receiver is a list of efforts, from the cheapest on. Each offers candidate channels, and says
 * how they are to be tracked. The loop in decode/decoder.c does the rest, until a CRC holds. */
#ifndef STBC_FRAME_RECEIVERS_RECEIVER_H
#define STBC_FRAME_RECEIVERS_RECEIVER_H

#include "base/work.h"
#include "code/symmetry.h"
#include "frame/raw_frame.h"

/* The frame in hand. */
typedef struct {
    const stbc_raw_frame *frame;
    const stbc_grid *grid; /* the frame's, or a copy with bursts erased */
    stbc_tracker *tracker; /* as the last sweep left it; not there with a codebook */
    stbc_vec *llrs;        /* [n_rows, n_groups, block bits] */
    stbc_work *work; /* an effort counts its own here, and offers nothing that it cannot afford */
} stbc_job;

typedef struct {
    const stbc_sweep *sweeps;
    int count;
} stbc_sweeps;

#define STBC_SWEEPS(array) ((stbc_sweeps){array, STBC_COUNT(array)})

/* Steady tracking and then agile, each refined twice. */
stbc_sweeps stbc_all_sweeps(void);

/* Starts with the job's grid, and zeros in the rest. One with no sweeps and no LLRs is passed over.
 */
typedef struct {
    const stbc_grid *grid;
    stbc_tracker_start start;
    stbc_sweeps sweeps;
    /* Unless NULL, the channel is right only up to one of these. The FEC ranks them on so many
     * bytes. */
    const stbc_symmetries *symmetries;
    int probe_bytes;
    stbc_attitude removed; /* what the grid lacks at the start's instant, against the frame's */
    bool has_llrs;         /* the effort needed no channel, and has filled the job's LLRs itself */
} stbc_candidate;

/* What a report must know of the candidate that was swept. */
typedef struct {
    stbc_attitude removed;
    bool is_blind; /* its channel was right only up to a symmetry */
} stbc_origin;

static inline stbc_origin stbc_origin_of(const stbc_candidate *candidate)
{
    return (stbc_origin){candidate->removed, candidate->symmetries != NULL};
}

/* Fills in the next candidate, or returns false if there are no more. n_offered came before it. */
typedef bool stbc_offer(void *state, const stbc_job *job, int setting, int n_offered,
                        stbc_candidate *candidate);

typedef struct {
    stbc_offer *offer;
    int setting;
} stbc_effort;

typedef struct {
    const char *name;
    /* In place of a name, for a kind that has several, or settings in its name. */
    bool (*answers_to)(const char *name);
    bool takes_codebook; /* rather than a linear code */

    /* Returns its state, or NULL if the name or the waveform does not suit. The caller checks and
     * frees the arena. Either may be NULL. */
    void *(*create)(const stbc_reception *reception, const char *name, stbc_arena *arena,
                    stbc_error *error);
    void (*destroy)(void *state);

    bool searches_long; /* its efforts after the first cost more than a repair of the samples */
    double budget;      /* for each sample, if it needs more than the usual */
    const stbc_effort *efforts;
    int n_efforts;
} stbc_receiver_kind;

/* A kind with its state. */
typedef struct {
    const stbc_receiver_kind *kind;
    void *state;
    stbc_arena arena;
} stbc_receiver_instance;

/* A refusal names the receivers that would suit, and leaves nothing to close. */
bool stbc_receiver_open(stbc_receiver_instance *receiver, const stbc_reception *reception,
                        const char *name, stbc_error *error);

/* Accepts one that is all zeros. */
void stbc_receiver_close(stbc_receiver_instance *receiver);

/* Takes the opening's channel as exact: the yardstick for the others. */
extern const stbc_receiver_kind stbc_receiver_true;

#endif

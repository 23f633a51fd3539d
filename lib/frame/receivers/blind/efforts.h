/* SPDX-License-Identifier: GPL-3.0-or-later */
/* What the blind receiver's efforts share: quick growths in growths.c, and searches in searches.c.
 */
#ifndef STBC_FRAME_RECEIVERS_BLIND_EFFORTS_H
#define STBC_FRAME_RECEIVERS_BLIND_EFFORTS_H

#include "estimate/blind/search.h"
#include "fec/codec.h"
#include "frame/receivers/blind/stretch.h"

#include <limits.h>

typedef struct {
    stbc_stretch stretch;
    stbc_grid flat; /* has room only where blocks span carriers */

    /* The frame in hand. */
    bool is_drift_limited;
    stbc_search search;
    bool has_solution;       /* from the last effort, in the solver's best */
    double tracked_evidence; /* of the best solution that has had more than one sweep */
    bool has_had_all_sweeps;
} stbc_blind_receiver;

/* The first few of stbc_all_sweeps(). */
enum { ONE_SWEEP = 1, REFINED_SWEEP = 2, ALL_SWEEPS = INT_MAX };

/* Fewer rows than this show too little of a constellation's outline. */
enum { LEAST_OUTLINE_ROWS = 5 };

static const stbc_growth BY_OUTLINE = {.beam = 3,
                                       .max_starts = STBC_LANES,
                                       .max_guesses = STBC_LANES,
                                       .iterations = 2,
                                       .order = 8,
                                       .coarseness = 2.2F,
                                       .anchor = STBC_STRONGEST,
                                       .by_outline = true};

static inline bool shows_outline(const stbc_job *job)
{
    return stbc_has_outline(job->grid->link) && job->grid->n_rows >= LEAST_OUTLINE_ROWS;
}

static inline bool is_dense(const stbc_job *job)
{
    return job->grid->link.modulation > STBC_QPSK;
}

static inline const stbc_codec *codec_of(const stbc_job *job)
{
    return stbc_codec_of(job->frame->opening.header.fec);
}

/* Whether the codec needs the whole payload to rank the symmetries. */
static inline bool has_costly_probe(const stbc_job *job)
{
    return codec_of(job)->misfit && !codec_of(job)->is_sequential;
}

/* The capacity of the rows last loaded, over what the payload needs. Below 1 it is hopeless. */
static inline float headroom(const stbc_blind_receiver *receiver, const stbc_job *job)
{
    return stbc_stretch_headroom(&receiver->stretch, job, 1);
}

/* Makes a candidate of a solution. */
void stbc_blind_propose(stbc_blind_receiver *receiver, const stbc_job *job,
                        const stbc_solution *solution, int n_sweeps, stbc_candidate *candidate);

/* The setting says whether the growth is hasty. That one must come first, since it begins the
 * frame. */
stbc_offer stbc_offer_grown;

/* In the order in which they must come. */
typedef enum {
    STBC_OUTLINE_SEARCH,
    STBC_FIRST_SEARCH,
    STBC_SECOND_SEARCH,
    STBC_THIRD_SEARCH,
    STBC_N_SEARCHES
} stbc_search_index;
stbc_offer stbc_offer_searched;

/* A search on SFBC blocks that have been flattened. The setting says whether it is for long blocks
 * or for short ones. */
stbc_offer stbc_offer_flattened;

#endif

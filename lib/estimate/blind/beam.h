/* SPDX-License-Identifier: GPL-3.0-or-later */
/* One step of a beam search across the band. Every surviving hypothesis predicts the next subband's
 * channel; guesses scattered about the predictions climb to the nearest maxima of the posterior;
 * and the best distinct maxima survive. */
#ifndef STBC_ESTIMATE_BLIND_BEAM_H
#define STBC_ESTIMATE_BLIND_BEAM_H

#include "estimate/blind/solver.h"

/* Fewer blocks than this cannot tell a good start from a bad one, if the constellation is dense. */
enum { STBC_TELLING_BLOCKS = 6 };

typedef struct {
    stbc_branch branch;
    float miss; /* as in stbc_expectation */
    stbc_complex channel[STBC_MAX_PAIRS];
} stbc_survivor;

typedef struct {
    stbc_solver *solver;
    stbc_link link;
    stbc_growth growth;
    int n_paths;
    float common_noise;
    double score; /* of the best path so far */

    /* The subband in hand. */
    int subband;
    int n_blocks;
    stbc_grid grid;
    float noise;
    float variance; /* of each path about its prediction */
    float nearness; /* channels within this squared distance are one hypothesis */
    int n_parents;
    float parent_scores[STBC_MAX_BEAM];
    stbc_complex predictions[STBC_MAX_BEAM][STBC_MAX_PAIRS];
    int n_survivors;
    stbc_survivor survivors[STBC_MAX_BEAM]; /* best first */
} stbc_beam;

/* The measurement [n_paths] of the hypothesis that had this place in the beam at this subband. */
static inline stbc_complex *stbc_beam_history(const stbc_beam *state, int subband, int place)
{
    return state->solver->histories + (subband * STBC_MAX_BEAM + place) * state->n_paths;
}

/* The chain must be designed for this subband, and the subbands before it grown. */
void stbc_beam_advance(stbc_beam *state, int subband);

#endif

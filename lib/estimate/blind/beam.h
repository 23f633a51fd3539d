/* SPDX-License-Identifier: GPL-3.0-or-later */
/* One step of a beam search across the band. Every surviving hypothesis predicts the next subband's
 * channel; guesses scattered about the predictions climb to the nearest maxima of the posterior;
 * and the best distinct maxima survive. */
#ifndef STBC_ESTIMATE_BLIND_BEAM_H
#define STBC_ESTIMATE_BLIND_BEAM_H

#include "estimate/blind/solver.h"

/* Fewer blocks than this cannot tell a good start from a bad one, if the constellation is dense. */
enum { STBC_TELLING_BLOCKS = 6 };

/* Eight guesses at a subband's channel, one in each lane. */
typedef struct {
    int parents[STBC_LANES];
    stbc_vec score;
    stbc_vec miss; /* as in stbc_expectation */
    stbc_cvec channel[STBC_MAX_PAIRS];
    stbc_cvec prediction[STBC_MAX_PAIRS];
} stbc_guesses;

/* Sums over some subbands. */
typedef struct {
    int n_blocks; /* less one for each subband, which its own channel could fit */
    float miss;   /* as in stbc_expectation */
    float noise;  /* the miss that noise alone would cause */
} stbc_decisions;

typedef struct {
    stbc_solver *solver;
    stbc_link link;
    stbc_growth growth;
    int n_paths;
    float common_noise;
    stbc_dice dice;
    int round;           /* of starts, each of which has growth.max_starts */
    int starter_subband; /* the one that the starter holds, or -1 */

    /* Sums along the path so far, of each subband's best. */
    double score;
    stbc_decisions passed;

    /* The subband in hand. */
    int subband;
    int n_blocks;
    float power; /* of each path */
    float noise;
    float variance; /* of each path about its prediction */
    float nearness; /* channels within this squared distance are one hypothesis */
    int n_parents;
    float parent_scores[STBC_MAX_BEAM];
    stbc_complex predictions[STBC_MAX_BEAM][STBC_MAX_PAIRS];
    int n_survivors;
    stbc_guesses *survivors; /* best first; one of the rooms */
    stbc_guesses rooms[2];
} stbc_beam;

/* The measurement [n_paths] of the hypothesis that had this place in the beam at this subband. */
static inline stbc_complex *stbc_beam_history(const stbc_beam *state, int subband, int place)
{
    return state->solver->histories + (subband * STBC_MAX_BEAM + place) * state->n_paths;
}

/* The noise that a climb reckons with in this subband. */
float stbc_beam_noise(const stbc_beam *state, int subband);

/* Whether they are too good for a wrong channel. */
bool stbc_is_surely_right(stbc_link link, stbc_decisions decisions);

/* The chain must be designed for this subband, and the subbands before it grown. Returns false if
 * the work ran out, and the beam is then of no more use. */
STBC_DECLARE_KERNEL(bool, stbc_beam_advance, stbc_beam *state, int subband);

/* Puts the subband's blocks in solver->blocks. If is_sorted, the first few come weakest first. */
STBC_DECLARE_KERNEL(void, stbc_beam_load, stbc_beam *state, bool is_sorted);

/* One step of expectation-maximisation on the prior times the likelihood of the first n_blocks. The
 * score is that of the new channel, by the bound that the step maximises, less a constant. */
STBC_DECLARE_KERNEL(void, stbc_beam_climb, const stbc_beam *state, int n_blocks, float noise,
                    stbc_guesses *guesses);

/* What a detector's expect() gives, as far as a climb needs it, from the outline of all the
 * subband's blocks. */
STBC_DECLARE_KERNEL(void, stbc_expect_outline, const stbc_beam *state, const stbc_cvec *h,
                    float noise, stbc_expectation *fit);

#endif

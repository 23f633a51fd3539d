/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Finds a channel across frequency from blocks whose symbols are unknown, up to one symmetry of the
 * code. The blind decoder and the link's receiver both use it.
 *
 * It relies on the constellation, and on the channel being smooth across frequency.
 * 1. Start (start.h). On the strongest subband, the closed form resolved by cumulants competes
 *    with guesses at what one block carried. Expectation-maximisation refines each.
 * 2. Grow (grow.c). A Wiener predictor extends a few hypotheses to the next subband, soft
 *    decisions refine them, and the likeliest survive.
 * 3. Polish (polish.c). Soft decisions alternate with smoothing, under the window of delays that
 *    maximises the evidence: the likelihood less the cost of describing the channel.
 * 4. Repair (slip.c, splice.c) the places where a solution changed symmetry in a fade.
 * 5. Repeat (search.h) from other profiles and subbands, until several tries agree. */
#ifndef STBC_ESTIMATE_BLIND_SOLVER_H
#define STBC_ESTIMATE_BLIND_SOLVER_H

#include "detect/detector.h"
#include "estimate/blind/costs.h"
#include "estimate/blind/start.h"
#include "estimate/blind/subbands.h"
#include "estimate/settle.h"

enum { STBC_MAX_BEAM = 8, STBC_MAX_SLIPS = 6, STBC_MAX_TWINS = 8 };

/* The tail of a delay profile that has not been learned yet. */
#define STBC_USUAL_TAIL 0.01F

/* Windows that differ by less than this share of the band's resolution look alike, so steps in
 * width and centre are never finer. */
static const float STBC_WIDTH_BLUR = 0.3F;

#define STBC_STRONGEST (-1.0F) /* as an anchor */

typedef struct {
    stbc_cvec *channel; /* [n_groups, n_tx, n_rx] */
    stbc_delay_profile profile;
    float noise;
    double evidence; /* the log-likelihood, less the cost of describing the channel */
} stbc_solution;

/* A square QAM fills a square, whose corners show how a channel is turned even where noise hides
 * the points. Fitting that outline leaves only QPSK's few wide basins, so it needs few guesses. But
 * it takes many blocks, and is rough however strong they are. It is written for Alamouti's code,
 * whose turn nothing simpler shows. */
static inline bool stbc_has_outline(stbc_link link)
{
    return link.code->is_alamouti && (link.modulation == STBC_QPSK || stbc_has_levels(link));
}

/* How hard one growth across the band searches. */
typedef struct {
    int beam;         /* hypotheses kept from subband to subband, up to STBC_MAX_BEAM */
    int max_starts;   /* guesses at the first subband */
    int max_guesses;  /* at each later one */
    int iterations;   /* from each guess */
    int order;        /* subbands that predict the next, up to STBC_MAX_ORDER */
    float coarseness; /* the subbands' width, over the usual */
    float anchor;     /* where to start, from 0 to 1 across the band, or STBC_STRONGEST */
    bool restarts;    /* subbands that cannot be predicted get as many guesses as the first */
    bool by_outline;  /* only where stbc_has_outline(); the starter must be prepared for QPSK */
} stbc_growth;

/* How hard a solution is polished. */
typedef struct {
    int n_rounds; /* each of which learns the profile anew */
    int n_passes; /* of decisions in each; with fewer it is learned from a rougher channel */
    int order;    /* as in a growth; more smooth better, at up to the cube of the cost */
} stbc_polishing;

/* From this lane up, the channel may have followed another symmetry. */
typedef struct {
    int lane;
    int symmetry;
    float gain; /* in evidence, if the slip were sharp */
} stbc_slip;

typedef struct {
    stbc_solution best;
    stbc_solution trial;
    stbc_solution splice; /* work space */
    float least_noise;
    int order;         /* of the last polish */
    float first_noise; /* presumed until there is a solution */

    stbc_work *work; /* where every step counts its cost */
    stbc_work unbounded;
    const stbc_symmetries *symmetries;
    stbc_symmetries twins; /* of the best solution, as last found; they have no part maps */
    stbc_detector detector;
    stbc_subbands subbands;
    stbc_chain chain;
    stbc_starter starter;
    stbc_complex *blocks;    /* [STBC_MAX_SUBBAND_BLOCKS, n_slots, n_rx] of one subband */
    stbc_cvec *repeated;     /* the same in every lane, for the detector */
    int *parents;            /* [subbands, STBC_MAX_BEAM]: each branch's place one subband before */
    stbc_complex *histories; /* [subbands, STBC_MAX_BEAM, n_paths]: each branch's measurement */
    stbc_complex *smooth;    /* [subbands, n_paths] */
    stbc_complex *couplings; /* [subbands, n_tx, n_tx] */
    float *steps;            /* [subbands] */
    float *peaks;            /* [subbands] the likelihood at each measurement */
    float *leads;            /* [subbands] of the trial over the best, in evidence */
} stbc_solver;

/* The link gives the sizes; each problem may have its own modulation. Failure shows in the arena.
 */
void stbc_solver_init(stbc_solver *solver, stbc_link link, int max_lanes, stbc_arena *arena);

/* From now on the solver stops once this work is spent. At first it has no bound. */
void stbc_solver_count_in(stbc_solver *solver, stbc_work *work);

/* Forgets every solution. The grid and interference are those of stbc_subbands_load(). least_noise
 * is a power that the noise is known to reach, or 0. What the arguments point to must last while
 * the problem is worked on. Returns false if there is no signal.
 */
bool stbc_solver_load(stbc_solver *solver, const stbc_grid *grid, const stbc_vec *interference,
                      const stbc_symmetries *symmetries, float least_noise);

/* Some channels, such as one with all paths equal or with an antenna unused, have symmetries that
 * the code has not. Finds the maps that make such twins of the best solution, and returns their
 * number. The first is the identity. */
int stbc_solver_find_twins(stbc_solver *solver);

/* Makes solver->trial one of those twins. */
void stbc_solver_take_twin(stbc_solver *solver, int twin);

/* The channel that known blocks choose is a twin of the best solution's, mapped by a symmetry. */
typedef struct {
    int twin;
    int symmetry;
    float probability;
} stbc_choice;

/* The known blocks' log-likelihood under U H is 2 Re <U, match> / noise, for match [n_tx, n_tx]. */
stbc_choice stbc_solver_settle(stbc_solver *solver, const stbc_complex *match);

/* ---- Steps ---- */

/* The guesses that a first subband deserves. */
int stbc_count_starts(stbc_link link);

/* Fills the solution's channel, given its profile and noise. Here and in the next two, false means
 * that the work ran out, and that the solution is of no use. */
bool stbc_solver_grow(stbc_solver *solver, stbc_growth growth, stbc_solution *solution);

/* Improves the channel alone, by so many passes of decisions. */
bool stbc_solver_sharpen(stbc_solver *solver, int n_passes, int order, stbc_solution *solution);

/* Improves the channel, profile and noise together, and sets the evidence. */
bool stbc_solver_polish(stbc_solver *solver, stbc_polishing polishing, stbc_solution *solution);

/* Cuts the subbands as finely as the solution's profile needs, for stbc_solver_measure(), and
 * lays the chain across them with the last polish's order. */
void stbc_solver_cut(stbc_solver *solver, const stbc_solution *solution);

/* One soft-decision pass over all blocks, which leaves a measurement of each subband. */
typedef struct {
    double likelihood;
    double residual;
} stbc_fit_totals;

stbc_fit_totals stbc_solver_measure(stbc_solver *solver, const stbc_solution *solution);

/* Makes the solution's channel from the measurements, with the chain as it is designed. Returns the
 * cost of describing it. */
double stbc_solver_smooth(stbc_solver *solver, stbc_solution *solution);

/* slips [STBC_MAX_SLIPS], likeliest first. Returns their number. */
int stbc_solver_find_slips(stbc_solver *solver, const stbc_solution *solution, stbc_slip *slips);

/* The share of the blocks on whose channel two solutions differ, under the closest symmetry. */
float stbc_solver_dispute(const stbc_solver *solver, const stbc_solution *a,
                          const stbc_solution *b);

/* Makes solver->trial the best solution, with the stretches of the band on which the trial was
 * better put in. Returns the evidence that they add. */
float stbc_solver_splice(stbc_solver *solver);

/* target = source, with the slip undone. They may be the same. */
void stbc_solver_undo_slip(const stbc_solver *solver, const stbc_solution *source, stbc_slip slip,
                           stbc_solution *target);

#endif

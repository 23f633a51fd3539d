/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The blind receiver's quick efforts: each grows one solution from the payload's first rows. */
#include "frame/receivers/blind/efforts.h"

/* More rows are surer and slower, but the drift is not yet out of them. */
enum { HASTY_ROWS = 4, CAREFUL_ROWS = 12, OUTLINE_ROWS = 16 };

/* From this SNR at each decision, a frame is strong: with QPSK a hasty growth serves, a denser one
 * shows its points clearly, and a few bytes rank the symmetries. */
static const float STRONG = 12;
enum { STRONG_PROBE_BYTES = 8, WEAK_PROBE_BYTES = 32 };

/* A dense frame seldom decodes without this many times the SNR that a sparse one needs beyond
 * capacity, so it is left to the searches. Less spends many starts on frames that fail, and more
 * leaves good ones to the budget. */
static const float DENSE_GAP = 1.5F;

/* With less headroom than this, a growth on QPSK is wrong half the time. */
static const float NOISE_LIMITED = 1.5F;

/* A growth with few guesses, or many basins, is lost wherever its prediction is too sure. */
static const float HEAVY_TAIL = 3 * STBC_USUAL_TAIL;

/* Passes of decisions that take a dense constellation from its outline to its points. */
enum { SHARPENING_PASSES = 3 };

static bool is_strong(const stbc_stretch *stretch)
{
    return stbc_stretch_decision_snr(stretch) > STRONG;
}

static bool grow(stbc_stretch *stretch, stbc_growth growth, float tail)
{
    stbc_solution *solution = &stretch->solver.best;
    solution->profile = stretch->usual;
    solution->profile.tail = tail;
    return stbc_solver_grow(&stretch->solver, growth, solution);
}

static bool grow_hastily(stbc_stretch *stretch, const stbc_job *job)
{
    const stbc_growth hasty = {.beam = 1,
                               .max_starts = STBC_LANES,
                               .max_guesses = STBC_LANES,
                               .iterations = 1,
                               .order = 4,
                               .coarseness = 2.5F,
                               .anchor = STBC_STRONGEST};
    stbc_stretch_open(stretch, job);
    return !is_dense(job) && stbc_stretch_load(stretch, job, HASTY_ROWS) && is_strong(stretch) &&
           grow(stretch, hasty, HEAVY_TAIL);
}

static bool grow_by_outline(stbc_stretch *stretch, const stbc_job *job)
{
    stbc_solver *solver = &stretch->solver;
    return grow(stretch, BY_OUTLINE, STBC_USUAL_TAIL) &&
           (!is_dense(job) ||
            stbc_solver_sharpen(solver, SHARPENING_PASSES, BY_OUTLINE.order, &solver->best));
}

/* A hopeless frame gets few starts and guesses, since they would only cost. */
static bool grow_by_points(stbc_stretch *stretch, const stbc_job *job)
{
    const stbc_polishing brief = {.n_rounds = 2, .n_passes = 2, .order = 8};
    const bool has_hope = stbc_stretch_headroom(stretch, job, is_dense(job) ? DENSE_GAP : 1) > 1;
    const bool has_many_basins = has_hope && is_dense(job);
    const stbc_growth careful = {.beam = has_many_basins ? 6 : 2,
                                 .max_starts =
                                     has_hope ? stbc_count_starts(job->grid->link) / 2 : STBC_LANES,
                                 .max_guesses = has_many_basins ? 3 * STBC_LANES : STBC_LANES,
                                 .iterations = is_strong(stretch) && !is_dense(job) ? 2 : 1,
                                 .order = 8,
                                 .coarseness = 1,
                                 .anchor = STBC_STRONGEST};
    if (!grow(stretch, careful, has_many_basins ? HEAVY_TAIL : STBC_USUAL_TAIL)) {
        return false;
    }
    return !has_many_basins || is_strong(stretch) ||
           stbc_solver_polish(&stretch->solver, brief, &stretch->solver.best);
}

/* Where the points stand out, they are as quickly fitted as the outline, and more exactly. */
static bool grow_carefully(stbc_stretch *stretch, const stbc_job *job)
{
    stbc_stretch_time_finely(stretch, job);
    if (!stbc_stretch_load(stretch, job, shows_outline(job) ? OUTLINE_ROWS : CAREFUL_ROWS)) {
        return false;
    }
    return shows_outline(job) && !is_strong(stretch) ? grow_by_outline(stretch, job)
                                                     : grow_by_points(stretch, job);
}

/* To learn from a costly probe that a growth is wrong takes as long as a search's first try. */
static bool is_too_rough(const stbc_job *job, float room)
{
    return has_costly_probe(job) && !is_dense(job) && room > 1 && room < NOISE_LIMITED;
}

bool stbc_offer_grown(void *state, const stbc_job *job, int is_hasty, int n_offered,
                      stbc_candidate *candidate)
{
    stbc_blind_receiver *receiver = state;
    stbc_stretch *stretch = &receiver->stretch;
    if (n_offered > 0) {
        return false;
    }
    receiver->has_solution = is_hasty ? grow_hastily(stretch, job) : grow_carefully(stretch, job);
    if (!receiver->has_solution) {
        return false;
    }
    if (is_too_rough(job, headroom(receiver, job))) {
        stbc_stretch_find_drift(stretch, job, stretch->solver.best.channel);
        receiver->has_solution = false;
        return false;
    }
    stbc_blind_propose(receiver, job, &stretch->solver.best, ONE_SWEEP, candidate);
    candidate->probe_bytes = is_strong(stretch) ? STRONG_PROBE_BYTES : WEAK_PROBE_BYTES;
    return true;
}

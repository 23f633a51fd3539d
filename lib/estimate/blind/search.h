/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The order in which the solver tries things. Each try gives a polished solution, and the one with
 * the most evidence is kept as solver->best. The caller asks for one try at a time, and may stop
 * early. */
#ifndef STBC_ESTIMATE_BLIND_SEARCH_H
#define STBC_ESTIMATE_BLIND_SEARCH_H

#include "estimate/blind/solver.h"

typedef struct {
    stbc_growth growth; /* for each try, but for its anchor */
    stbc_polishing polishing;
    stbc_delay_profile usual; /* to try first, unless its width is 0 */
    float max_delay;          /* in cycles per carrier; INFINITY if nothing bounds it */
    int least_tries;
    int least_in_noise; /* takes its place while some decisions are unreliable */
    int max_tries;
    int n_agreements; /* the search ends once this many other tries reach the best solution */
    int max_slips;    /* to try on each solution, up to STBC_MAX_SLIPS */
    float least_slip_gain;
} stbc_search_limits;

/* Start with the first two fields, on a loaded solver, and zeros in the rest. */
typedef struct {
    stbc_solver *solver;
    stbc_search_limits limits;

    int n_tries;
    int n_agreements;      /* other tries that reached the best solution */
    double rival_evidence; /* of the solution that casts most doubt on the best */
    float rival_share;     /* of the blocks that it disputes */

    int step;           /* in the schedule */
    int n_proposed;     /* by that step */
    bool has_improved;  /* since slips were last looked for */
    bool last_was_same; /* the last try came to the best solution again */
    bool last_won;      /* the last try gave a new best solution */
    bool may_splice;    /* the last growth and the best differ, and solver->trial is the loser */
    double last_lead;   /* of the last growth over the best, or 0 if it won */
    int n_repairs;
    int n_slips; /* found in the best solution, and how many of those have been tried */
    int next_slip;
    stbc_slip slips[STBC_MAX_SLIPS];
} stbc_search;

/* Limits that spare no work on each try. Those on the number of tries are left as 0. */
stbc_search_limits stbc_thorough_limits(stbc_link link);

/* Makes one more try. Returns its solution, which lasts until the next, or NULL if the search is
 * over or its work is spent. */
const stbc_solution *stbc_search_next(stbc_search *search);

/* After a try, makes more for as long as the best solution has a slip that would gain this much.
 * Returns the best, as if it were new. */
const stbc_solution *stbc_search_mend(stbc_search *search, float least_gain);

/* The share of the blocks that the best solution is expected to have lost to a rival. */
float stbc_search_doubt(const stbc_search *search);

#endif

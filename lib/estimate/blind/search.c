/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "estimate/blind/search.h"

/* Solutions within this many nats are taken to be the same. More ends the search sooner. */
static const double CLEAR_WIN = 2;

/* A growth this far behind the best had a window too narrow for still narrower ones to be worth a
 * try. */
static const double HOPELESS = 150;

/* Below this mean reliability of decisions, rivals lie close and the search goes on for longer. */
static const float RELIABLE = 0.93F;

/* The longest delay sought, in cycles per step between positions. Beyond it neighbours are too
 * unlike to carry a symmetry across. */
static const float LONGEST_DELAY = 0.18F;

/* The ratio between the windows that are tried. A finer one costs tries, and polishing makes up for
 * a coarser one only so far. */
static const float WIDTH_STEP = 2.5F;
enum { MAX_WIDTHS = 8 };

/* A window may be centred this little beyond the longest delay, so that rounding skips none. */
static const float DELAY_SLACK = 1.1F;

/* A window that turns by less than this across the band, in cycles, is as good as flat. With more
 * than the second there are enough fades for solutions to go astray in different ones. */
static const float NEARLY_FLAT = 0.5F;
static const float MANY_FADES = 2;

/* A learned window this much wider than the usual one is worth a growth of its own. */
static const float CLEARLY_WIDER = 1.5F;

/* A retry's width lies from half the best one's over this many octaves, and its centre within this
 * many widths. A wider scatter escapes a wrong profile sooner, and confirms a right one later. */
static const float RETRY_OCTAVES = 2.5F;
static const float RETRY_SHIFT = 0.7F;

/* Slips that one solution may have undone. More find little more. */
enum { MAX_REPAIRS = 4 };

stbc_search_limits stbc_thorough_limits(stbc_link link)
{
    return (stbc_search_limits){
        .growth = {.beam = 6,
                   .max_starts = stbc_count_starts(link),
                   .max_guesses = link.modulation > STBC_QPSK ? 64 : 16,
                   .iterations = 3,
                   .order = 12,
                   .coarseness = 1},
        .polishing = {.n_rounds = 2, .n_passes = 3, .order = STBC_MAX_ORDER},
        .max_delay = INFINITY,
        .max_slips = STBC_MAX_SLIPS,
        .least_slip_gain = -INFINITY};
}

static float doubt(const stbc_search *search, double evidence, float share)
{
    const double lead = search->solver->best.evidence - evidence;
    return share > 0 ? share / (float)(1 + exp(fmin(lead, 50))) : 0;
}

float stbc_search_doubt(const stbc_search *search)
{
    return doubt(search, search->rival_evidence, search->rival_share);
}

static bool is_noisy(const stbc_solver *solver)
{
    float sum = 0;
    for (int subband = 0; subband < solver->subbands.measured.n; subband++) {
        sum += stbc_subband_reliability(&solver->subbands, subband, solver->best.noise);
    }
    return sum < RELIABLE * (float)solver->subbands.measured.n;
}

static bool is_over(const stbc_search *search)
{
    const stbc_search_limits *limits = &search->limits;
    return search->n_tries >= limits->max_tries ||
           (search->n_agreements >= limits->n_agreements &&
            search->n_tries >= limits->least_tries &&
            (search->n_tries >= limits->least_in_noise || !is_noisy(search->solver)));
}

/* ---- Steps. Each puts its next proposal in solver->trial, or says that it has no more. ---- */

typedef enum { EXHAUSTED, CUT_SHORT, GROWN, ALTERED } proposal;

static proposal grow(const stbc_search *search, stbc_delay_profile profile, float anchor)
{
    stbc_solver *solver = search->solver;
    const bool is_dense = solver->subbands.grid.link.modulation > STBC_QPSK;
    stbc_growth growth = search->limits.growth;
    growth.anchor = anchor;
    solver->trial.profile = profile;
    /* A wrong solution with a dense constellation takes its own misfit for noise. */
    solver->trial.noise =
        is_dense ? STBC_MIN(solver->best.noise, solver->first_noise) : solver->best.noise;
    return stbc_solver_grow(solver, growth, &solver->trial) ? GROWN : CUT_SHORT;
}

/* The usual window, if there is one, or any at all if the channel is flat. */
static proposal first_profile(stbc_search *search, float anchor)
{
    const bool is_flat = search->solver->subbands.span == 0;
    const stbc_delay_profile flat = {0, 1, 0};
    const stbc_delay_profile usual = search->limits.usual;
    if (search->n_proposed > 0 || !(is_flat || usual.width > 0)) {
        return EXHAUSTED;
    }
    return grow(search, is_flat ? flat : usual, anchor);
}

/* The usual window from another anchor, where a growth meets the fades from their other side. */
static proposal usual_again(stbc_search *search, float anchor)
{
    const stbc_delay_profile usual = search->limits.usual;
    return search->n_proposed > 0 || usual.width == 0 ? EXHAUSTED : grow(search, usual, anchor);
}

/* Even a growth that fails shows roughly how wide the profile is. */
static proposal learned_profile(stbc_search *search, float anchor)
{
    const float usual_width = search->limits.usual.width;
    stbc_delay_profile profile = search->solver->best.profile;
    if (search->n_proposed > 0 || usual_width == 0 ||
        !(profile.width > CLEARLY_WIDER * usual_width)) {
        return EXHAUSTED;
    }
    profile.tail = STBC_USUAL_TAIL;
    return grow(search, profile, anchor);
}

/* Windows from the widest to nearly flat, each centred this many of its widths from zero. */
static proposal each_width(stbc_search *search, float shift)
{
    stbc_solver *solver = search->solver;
    const float span = solver->subbands.span;
    const float max_delay =
        STBC_MIN(search->limits.max_delay, LONGEST_DELAY / solver->subbands.spacing);
    for (; span > 0 && search->n_proposed < MAX_WIDTHS; search->n_proposed++) {
        const float width = 2 * max_delay / powf(WIDTH_STEP, (float)search->n_proposed);
        const float last = width * WIDTH_STEP;
        const bool was_too_narrow =
            2 * last < solver->best.profile.width && search->last_lead < -HOPELESS;
        if (search->n_proposed > 0 && (last * span < NEARLY_FLAT || was_too_narrow)) {
            break;
        }
        if (fabsf(shift * width) <= DELAY_SLACK * max_delay) {
            return grow(search, (stbc_delay_profile){shift * width, width, STBC_USUAL_TAIL},
                        STBC_STRONGEST);
        }
    }
    return EXHAUSTED;
}

/* Grows again from a random anchor, under a profile near the best solution's. */
static proposal retry(stbc_search *search, float unused)
{
    (void)unused;
    stbc_solver *solver = search->solver;
    stbc_random *random = &solver->starter.random;
    stbc_delay_profile profile = solver->best.profile;
    if (search->n_proposed > 0) {
        return EXHAUSTED;
    }
    if (solver->subbands.span > 0) {
        profile.width += STBC_WIDTH_BLUR / solver->subbands.span;
        profile.width *= exp2f(RETRY_OCTAVES * (float)stbc_random_uniform(random) - 1);
        profile.centre += RETRY_SHIFT * profile.width * ((float)stbc_random_uniform(random) - 0.5F);
        profile.tail = STBC_USUAL_TAIL;
    }
    return grow(search, profile, (float)stbc_random_uniform(random));
}

/* Whether the best solution has a slip left to try that gains this much. */
static bool has_slip(stbc_search *search, float least_gain)
{
    stbc_solver *solver = search->solver;
    if (search->has_improved) {
        const int n_found = search->n_repairs < MAX_REPAIRS
                                ? stbc_solver_find_slips(solver, &solver->best, search->slips)
                                : 0;
        search->n_slips = STBC_MIN(n_found, search->limits.max_slips);
        search->next_slip = 0;
        search->has_improved = false;
    }
    return search->next_slip < search->n_slips &&
           search->slips[search->next_slip].gain >= least_gain;
}

/* Undoes each likely slip of a new best solution in turn, and looks again whenever that helps. */
static proposal repair_slips(stbc_search *search, float unused)
{
    (void)unused;
    stbc_solver *solver = search->solver;
    search->n_repairs = search->n_proposed == 0 ? 0 : search->n_repairs + search->last_won;
    if (!has_slip(search, search->limits.least_slip_gain)) {
        return EXHAUSTED;
    }
    stbc_solver_undo_slip(solver, &solver->best, search->slips[search->next_slip++],
                          &solver->trial);
    return ALTERED;
}

static const struct {
    proposal (*propose)(stbc_search *search, float setting);
    float setting;
} SCHEDULE[] = {
    {first_profile, STBC_STRONGEST},
    {learned_profile, STBC_STRONGEST},
    {learned_profile, 0.17F}, /* from the band's lower third */
    {repair_slips, 0},
    {usual_again, 0.2F},
    {repair_slips, 0},
    {usual_again, 0.8F},
    {repair_slips, 0},
    {each_width, 0},
    {repair_slips, 0},
    {retry, 0},
    {repair_slips, 0},
    {retry, 0},
    {repair_slips, 0},
    {each_width, 0.8F}, /* delays that are not centred on zero */
    {each_width, -0.8F},
    {each_width, 1.6F},
    {each_width, -1.6F},
    {repair_slips, 0},
    {retry, 0}, /* these two repeat */
    {repair_slips, 0},
};

/* ---- Tries ---- */

/* Whether the stretches on which the last growth and the best did better gain enough together. */
static bool splice(stbc_search *search)
{
    stbc_solver *solver = search->solver;
    return search->may_splice && solver->best.profile.width * solver->subbands.span > MANY_FADES &&
           stbc_solver_splice(solver) > 2 * CLEAR_WIN;
}

static proposal follow_schedule(stbc_search *search)
{
    for (;;) {
        const proposal made =
            SCHEDULE[search->step].propose(search, SCHEDULE[search->step].setting);
        if (made != EXHAUSTED) {
            search->n_proposed++;
            return made;
        }
        search->step += search->step + 1 < STBC_COUNT(SCHEDULE) ? 1 : -1;
        search->n_proposed = 0;
    }
}

/* Polishes the trial, and keeps it if it is the best. */
static const stbc_solution *judge(stbc_search *search, proposal made)
{
    stbc_solver *solver = search->solver;
    if (made == CUT_SHORT ||
        !stbc_solver_polish(solver, search->limits.polishing, &solver->trial)) {
        return NULL;
    }
    const stbc_solution trial = solver->trial;
    const bool is_first = search->n_tries++ == 0;
    const double lead = is_first ? INFINITY : trial.evidence - solver->best.evidence;
    const float share = is_first ? 0 : stbc_solver_dispute(solver, &trial, &solver->best);
    const bool is_same = !is_first && (fabs(lead) < CLEAR_WIN || share == 0);
    if (lead > 0) {
        solver->trial = solver->best;
        solver->best = trial;
    }
    if (doubt(search, solver->trial.evidence, share) > stbc_search_doubt(search)) {
        search->rival_evidence = solver->trial.evidence;
        search->rival_share = share;
    }
    search->last_was_same = is_same;
    search->last_won = lead > 0 && !is_same;
    search->has_improved |= search->last_won;
    search->n_agreements = search->last_won ? 0 : search->n_agreements + (made == GROWN && is_same);
    search->may_splice = made == GROWN && !is_same && !is_first;
    if (made == GROWN) {
        search->last_lead = search->last_won ? 0 : -fabs(lead);
    }
    return lead > 0 ? &solver->best : &solver->trial;
}

const stbc_solution *stbc_search_next(stbc_search *search)
{
    if (splice(search)) {
        return judge(search, ALTERED);
    }
    search->may_splice = false;
    return is_over(search) ? NULL : judge(search, follow_schedule(search));
}

const stbc_solution *stbc_search_mend(stbc_search *search, float least_gain)
{
    while (has_slip(search, least_gain) && stbc_search_next(search)) {
    }
    search->last_was_same = false;
    return &search->solver->best;
}

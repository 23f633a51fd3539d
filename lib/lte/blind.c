/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "lte/blind.h"

#include "estimate/blind/search.h"
#include "math/scalar.h"

#include <string.h>

enum {
    /* The tries of each frame, which the cells share, down to a least number. More follow long
     * echoes sooner, but not in real time. */
    FRAME_TRIES = 12,
    LEAST_TRIES = 3,
    FIRST_TRIES = 60, /* for a cell's first burst, which has no other to start from */
    MAX_SLIPS = 2,    /* more leave fewer tries for other delays */
    /* The carrier's phase is new in each burst, and is sought in this many steps of a half turn.
     * The polish makes up the rest. */
    N_PHASES = 8,
};

/* A window of delays that is all but flat, in cycles per carrier. In noise it has fewest ways to go
 * wrong. */
static const float FLAT_WIDTH = 0.3F / LTE_FFT;

struct stbc_lte_blind {
    const stbc_lte_tools *tools;
    stbc_solver solver;
    stbc_grid grid;   /* a lane for each of the group's positions */
    float *positions; /* the grid's */

    /* The group in hand. */
    const stbc_lte_format *format;
    const stbc_lte_subframe *subframe;
    int quarter;
    int blocks[STBC_LTE_BLOCKS]; /* [lanes, rows] */
    stbc_lte_finding best;
    double best_evidence;
};

stbc_lte_blind *stbc_lte_blind_create(const stbc_lte_tools *tools, stbc_arena *arena)
{
    const stbc_link link = tools->symmetries.link;
    const size_t n_groups = stbc_groups(STBC_LTE_POSITIONS);
    stbc_lte_blind *blind = NULL;
    if (!STBC_ALLOC(arena, blind, 1)) {
        return NULL;
    }
    blind->tools = tools;
    stbc_solver_init(&blind->solver, link, STBC_LTE_POSITIONS, arena);
    stbc_starter_init(&blind->solver.starter, link, STBC_MAX_SUBBAND_BLOCKS, arena);
    STBC_ALLOC(arena, blind->positions, n_groups * STBC_LANES);
    blind->grid = (stbc_grid){.link = link, .n_rows = STBC_LTE_ROWS, .positions = blind->positions};
    STBC_ALLOC(arena, blind->grid.y, STBC_LTE_ROWS * n_groups * stbc_block_size(link));
    return blind;
}

static void lay_out(stbc_lte_blind *blind, int group)
{
    stbc_grid *grid = &blind->grid;
    const int n_blocks = stbc_lte_list_blocks(blind->format, group, blind->blocks);
    grid->n_lanes = n_blocks / STBC_LTE_ROWS;
    grid->n_groups = stbc_groups(grid->n_lanes);
    memset(grid->y, 0, sizeof *grid->y * stbc_grid_size(grid));
    for (int i = 0; i < n_blocks; i++) {
        const int lane = i / STBC_LTE_ROWS;
        const int block = blind->blocks[i];
        stbc_cvec *y = stbc_grid_at(grid, i % STBC_LTE_ROWS, lane / STBC_LANES);
        cvec_set(y, lane % STBC_LANES, blind->subframe->blocks[block][0]);
        cvec_set(y + 1, lane % STBC_LANES, blind->subframe->blocks[block][1]);
        blind->positions[lane] = stbc_lte_position(blind->format->sites + block);
    }
}

/* Forgets the solver's solutions. Returns false if there is no signal. */
static bool restart(stbc_lte_blind *blind)
{
    return stbc_solver_load(&blind->solver, &blind->grid, NULL, &blind->tools->symmetries, 0);
}

/* The log-likelihood of bits with these LLRs [n], less a constant. Each adds log cosh(llr / 2), to
 * which a hyperbola is close enough. */
static float likelihood(const float *llrs, int n)
{
    float sum = 0;
    for (int i = 0; i < n; i++) {
        sum += sqrtf(llrs[i] * llrs[i] + 4) / 2;
    }
    return sum;
}

/* The same once each bit's repeats are added up, under the symmetry that makes it greatest. */
static float likelihood_of_repeats(const stbc_lte_blind *blind, const stbc_lte_soft *soft)
{
    float most = 0;
    for (int symmetry = 0; symmetry < soft->n_symmetries; symmetry++) {
        float coded[LTE_CODED_BITS] = {0};
        stbc_lte_gather(blind->format, blind->quarter, (const float *)soft->llrs[symmetry], coded);
        most = fmaxf(most, likelihood(coded, LTE_CODED_BITS));
    }
    return most;
}

/* Keeps the solution if it is the best. Its own evidence takes every bit to be independent. */
static void judge(stbc_lte_blind *blind, const stbc_solution *solution)
{
    stbc_lte_finding found = {.channels.noise = solution->noise, .profile = solution->profile};
    for (int i = 0; i < blind->grid.n_lanes * STBC_LTE_ROWS; i++) {
        const int lane = i / STBC_LTE_ROWS;
        for (int tx = 0; tx < 2; tx++) {
            found.channels.paths[blind->blocks[i]][tx] =
                cvec_get(solution->channel + lane / STBC_LANES * 2 + tx, lane % STBC_LANES);
        }
    }
    stbc_lte_soft soft;
    stbc_lte_combine(blind->tools, blind->subframe, &found.channels, LTE_SYMMETRIES, &soft);
    const double evidence = solution->evidence + likelihood_of_repeats(blind, &soft) -
                            likelihood((const float *)soft.llrs[0], LTE_BURST_BITS);
    if (evidence > blind->best_evidence) {
        blind->best = found;
        blind->best_evidence = evidence;
    }
}

/* The turn under which the last burst's channels suit this one best. */
static stbc_complex find_turn(const stbc_lte_blind *blind, stbc_lte_channels channels)
{
    const float step = (float)M_PI / N_PHASES;
    float scores[N_PHASES];
    for (int i = 0; i < N_PHASES; i++) {
        stbc_lte_soft soft;
        stbc_lte_combine(blind->tools, blind->subframe, &channels, LTE_SYMMETRIES, &soft);
        scores[i] = likelihood_of_repeats(blind, &soft);
        for (int k = 0; k < LTE_BURST_VALUES; k++) {
            channels.paths[k / 2][k % 2] *= stbc_phasor(step);
        }
    }
    return stbc_phasor(step * (float)stbc_best_score(scores, N_PHASES));
}

static void start_from(stbc_lte_blind *blind, const stbc_lte_finding *last)
{
    stbc_solution *solution = &blind->solver.trial;
    const stbc_complex turn = find_turn(blind, last->channels);
    memset(solution->channel, 0, sizeof *solution->channel * blind->grid.n_groups * 2);
    for (int lane = 0; lane < blind->grid.n_lanes; lane++) {
        for (int tx = 0; tx < 2; tx++) {
            cvec_set(solution->channel + lane / STBC_LANES * 2 + tx, lane % STBC_LANES,
                     turn * last->channels.paths[blind->blocks[lane * STBC_LTE_ROWS]][tx]);
        }
    }
    solution->profile = last->profile;
    solution->noise = last->channels.noise;
    stbc_polishing brief = stbc_thorough_limits(blind->grid.link).polishing;
    brief.n_rounds = 1;
    stbc_solver_polish(&blind->solver, brief, solution);
    judge(blind, solution);
}

static void search(stbc_lte_blind *blind, float first_width, int n_tries)
{
    stbc_search search = {.solver = &blind->solver,
                          .limits = stbc_thorough_limits(blind->grid.link)};
    search.limits.usual = (stbc_delay_profile){0, first_width, STBC_USUAL_TAIL};
    search.limits.least_tries = n_tries;
    search.limits.max_tries = n_tries;
    search.limits.max_slips = MAX_SLIPS;
    restart(blind);
    for (const stbc_solution *next; (next = stbc_search_next(&search));) {
        judge(blind, next);
    }
}

/* The three starts are kept apart, since a search keeps close to its best solution. */
static stbc_lte_finding find_group(stbc_lte_blind *blind, const stbc_lte_finding *last, int n_tries)
{
    blind->best = (stbc_lte_finding){0};
    blind->best_evidence = -INFINITY;
    if (restart(blind)) {
        const bool is_first = last->channels.noise == 0;
        if (!is_first) {
            start_from(blind, last);
        }
        search(blind, FLAT_WIDTH, 1);
        search(blind, 0, is_first ? FIRST_TRIES : n_tries);
    }
    return blind->best;
}

void stbc_lte_blind_find(stbc_lte_blind *blind, const stbc_lte_format *format,
                         const stbc_lte_subframe *subframe, stbc_lte_progress *progress,
                         stbc_lte_channels *channels)
{
    const int n_tries = STBC_MAX(FRAME_TRIES / progress->n_cells, LEAST_TRIES);
    blind->format = format;
    blind->subframe = subframe;
    blind->quarter = progress->quarter;
    for (int group = 0; group < stbc_lte_count_groups(format->ports); group++) {
        lay_out(blind, group);
        progress->last[group] = find_group(blind, progress->last + group, n_tries);
    }
    for (int block = 0; block < STBC_LTE_BLOCKS; block++) {
        const stbc_lte_finding *found = progress->last + stbc_lte_group(format, block);
        memcpy(channels->paths[block], found->channels.paths[block], sizeof *channels->paths);
    }
}

/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "grassmann/design.h"

#include "base/error.h"

#include <string.h>

enum { MAX_STARTS = 100000, WORST_PAIR_STEPS = 2000, RANKING_STEPS = 200, FINAL_STEPS = 400 };

/* The sharpness rises in these ratios. It starts low enough that all pairs repel each other. */
static const double SHARPNESS_RATIO = 2.5;
static const double FIRST_SHARPNESS = 8;
static const double RANKING_SHARPNESS = 1000;
static const double FINAL_SHARPNESS = 3e5;

stbc_status stbc_criterion_parse(const char *name, stbc_criterion *criterion, stbc_error *error)
{
    static const char *const NAMES[] = {"eigenvalue", "chordal"};
    const int index = stbc_find_choice("criterion", name, NAMES, STBC_COUNT(NAMES), error);
    *criterion = index < 0 ? *criterion : (stbc_criterion)index;
    return index < 0 ? STBC_INVALID : STBC_OK;
}

stbc_status stbc_design_method_parse(const char *name, stbc_design_method *method,
                                     stbc_error *error)
{
    static const char *const NAMES[] = {"soft-min", "worst-pair"};
    const int index = stbc_find_choice("method", name, NAMES, STBC_COUNT(NAMES), error);
    *method = index < 0 ? *method : (stbc_design_method)index;
    return index < 0 ? STBC_INVALID : STBC_OK;
}

void stbc_design_defaults(stbc_design_config *config)
{
    *config = (stbc_design_config){.n_tx = 2, .n_slots = 4, .size = 16, .blocks = 1};
}

static bool check_design(const stbc_design_config *config, stbc_error *error)
{
    if (!stbc_super_block_check(config->n_tx, config->n_slots, config->size, config->order,
                                config->blocks, error) ||
        !stbc_packing_check(config->n_slots, config->size, config->blocks, error) ||
        !stbc_check_int("criterion", config->criterion, 0, STBC_CRITERION_CHORDAL, error) ||
        !stbc_check_int("method", config->method, 0, STBC_DESIGN_WORST_PAIR, error) ||
        !stbc_check_int("starts", config->starts, 0, MAX_STARTS, error)) {
        return false;
    }
    const int both_ranks = 2 * config->n_tx * (config->order + 1);
    const int length = config->n_slots * config->blocks;
    if (config->criterion == STBC_CRITERION_EIGENVALUE && both_ranks > length) {
        stbc_fail(
            error, STBC_INVALID,
            "criterion is \"eigenvalue\", but 2M(D+1) = %d is above LK = %d, so all subspaces "
            "intersect and it is 0 for any codebook; allowed here: chordal",
            both_ranks, length);
        return false;
    }
    return true;
}

bool stbc_designer_init(stbc_designer *designer, const stbc_design_config *config, int n_parameters,
                        stbc_error *error)
{
    *designer = (stbc_designer){.config = *config};
    if (!check_design(config, error)) {
        return false;
    }
    stbc_arena *arena = &designer->arena;
    const stbc_super_block window = stbc_super_block_make(
        config->n_tx, config->n_slots, config->size, config->order, config->blocks, arena);
    const bool orthonormal = n_parameters || config->method == STBC_DESIGN_SOFT_MIN;
    designer->n_entries = config->size * config->n_tx * config->n_slots;
    stbc_packing_init(&designer->packing, window, config->criterion, orthonormal, arena);
    stbc_ascent_init(&designer->ascent, n_parameters ? n_parameters : 2 * designer->n_entries,
                     arena);
    stbc_random_seed(&designer->random, config->seed, 0);
    STBC_ALLOC(arena, designer->codewords, designer->n_entries);
    STBC_ALLOC(arena, designer->gradient, designer->n_entries);
    STBC_ALLOC(arena, designer->triangles, config->size * config->n_tx * config->n_tx);
    return stbc_arena_check(arena, error);
}

bool stbc_designer_finish(stbc_designer *designer, stbc_error *error)
{
    stbc_arena_free(&designer->arena);
    if (designer->cancelled) {
        stbc_fail(error, STBC_FAILED, "the design was cancelled");
    }
    return !designer->cancelled;
}

double stbc_designer_report(stbc_designer *designer, double value)
{
    const stbc_design_config *config = &designer->config;
    designer->best = fmax(designer->best, designer->packing.least);
    if (config->progress && !designer->cancelled) {
        const bool squared = config->criterion == STBC_CRITERION_CHORDAL;
        designer->cancelled =
            !config->progress(fmin(designer->fraction, 1),
                              squared ? sqrt(designer->best) : designer->best, config->user);
    }
    return designer->cancelled ? NAN : value;
}

double stbc_designer_anneal(stbc_designer *designer, stbc_objective objective, double *point,
                            double first, double last, int steps, double share)
{
    const int n_stages = 1 + (int)ceil(log(last / first) / log(SHARPNESS_RATIO));
    double value = NAN;
    for (int stage = 0; stage < n_stages && !designer->cancelled; stage++) {
        designer->sharpness = first * pow(last / first, stage / fmax(1, n_stages - 1));
        value = stbc_ascent_run(&designer->ascent, objective, designer, point,
                                1 / designer->sharpness, steps, 1e-5 / designer->sharpness);
        designer->fraction += share / n_stages;
    }
    return value;
}

static double free_objective(void *context, const double *point, double *gradient)
{
    stbc_designer *designer = context;
    const double value = stbc_packing_evaluate_free(
        &designer->packing, (const double complex *)point, designer->sharpness, designer->codewords,
        designer->triangles, (double complex *)gradient);
    return stbc_designer_report(designer, value);
}

static void draw_matrices(stbc_designer *designer, double complex *matrices)
{
    for (int i = 0; i < designer->n_entries; i++) {
        matrices[i] = stbc_random_gaussian(&designer->random);
    }
}

static void orthonormalize_all(const stbc_design_config *config, double complex *matrices)
{
    for (int q = 0; q < config->size; q++) {
        stbc_orthonormalize(matrices + q * config->n_tx * config->n_slots, config->n_tx,
                            config->n_slots, NULL);
    }
}

/* No codebook is better, so the search can end. */
static bool at_bound(const stbc_designer *designer)
{
    const stbc_super_block *window = &designer->packing.window;
    const bool chordal = designer->config.criterion == STBC_CRITERION_CHORDAL;
    return designer->best > (1 - 1e-5) * stbc_packing_bound(window) / (chordal ? 1 : window->rank);
}

/* Each start is annealed only far enough to be ranked, and the best is then sharpened. */
static void search_soft_minimum(stbc_designer *designer, int starts, double complex *point,
                                double complex *best)
{
    const double share = 1.0 / (starts + 1);
    double best_value = -INFINITY;
    for (int start = 0; start < starts && !designer->cancelled && !at_bound(designer); start++) {
        draw_matrices(designer, point);
        orthonormalize_all(&designer->config, point);
        const double value =
            stbc_designer_anneal(designer, free_objective, (double *)point, FIRST_SHARPNESS,
                                 RANKING_SHARPNESS, RANKING_STEPS, share);
        if (value > best_value) {
            best_value = value;
            memcpy(best, point, designer->n_entries * sizeof *best);
        }
    }
    orthonormalize_all(&designer->config, best);
    stbc_designer_anneal(designer, free_objective, (double *)best, RANKING_SHARPNESS,
                         FINAL_SHARPNESS, FINAL_STEPS, share);
    orthonormalize_all(&designer->config, best);
}

/* The minimum distance of designer->codewords, once each has energy n_tx: the paper's step 7. */
static double evaluate_normalized(stbc_designer *designer)
{
    const int n_entries = designer->config.n_tx * designer->config.n_slots;
    for (int i = 0; i < designer->n_entries; i += n_entries) {
        double complex *codeword = designer->codewords + i;
        cblas_zdscal(n_entries, sqrt(designer->config.n_tx) / cblas_dznrm2(n_entries, codeword, 1),
                     codeword, 1);
    }
    stbc_packing_evaluate(&designer->packing, designer->codewords, STBC_HARD_MINIMUM, NULL);
    return stbc_designer_report(designer, designer->packing.least);
}

/* Section IV-B of the paper. The line search takes the longest halving of a step that gains. */
static double ascend_worst_pair(stbc_designer *designer, double complex *point)
{
    const size_t n_bytes = designer->n_entries * sizeof *point;
    draw_matrices(designer, designer->codewords);
    double value = evaluate_normalized(designer);
    memcpy(point, designer->codewords, n_bytes);
    double length = 1;
    for (int step = 0; step < WORST_PAIR_STEPS && length > 1e-9; step++) {
        stbc_packing_evaluate(&designer->packing, point, STBC_HARD_MINIMUM, designer->gradient);
        length = fmin(1, 8 * length);
        while (length > 1e-9 && !designer->cancelled) {
            memcpy(designer->codewords, point, n_bytes);
            stbc_add_scaled(designer->codewords, length, designer->gradient, designer->n_entries);
            const double reached = evaluate_normalized(designer);
            if (reached > value) {
                value = reached;
                memcpy(point, designer->codewords, n_bytes);
                break;
            }
            length /= 2;
        }
        length = designer->cancelled ? 0 : length;
    }
    return value;
}

static void search_worst_pair(stbc_designer *designer, int starts, double complex *point,
                              double complex *best)
{
    double best_value = -INFINITY;
    for (int start = 0; start < starts && !designer->cancelled; start++) {
        const double value = ascend_worst_pair(designer, point);
        designer->fraction += 1.0 / starts;
        if (value > best_value) {
            best_value = value;
            memcpy(best, point, designer->n_entries * sizeof *best);
        }
    }
}

/* Small problems get many starts, for about the same work. It never depends on the clock. */
static int choose_starts(const stbc_designer *designer)
{
    const stbc_super_block *window = &designer->packing.window;
    if (designer->config.starts) {
        return designer->config.starts;
    }
    double pair_cost = window->length * window->length / 16.0;
    if (designer->config.criterion == STBC_CRITERION_EIGENVALUE) {
        pair_cost = window->length * (window->rank > 2 ? window->rank * window->rank : 1.0);
    }
    const bool soft = designer->config.method == STBC_DESIGN_SOFT_MIN;
    const double work = pow((double)window->count, 2) * pair_cost * (soft ? 1 : 8);
    return (int)fmax(1, fmin(32, 131072 / work));
}

stbc_codebook *stbc_codebook_design(const stbc_design_config *config, stbc_error *error)
{
    stbc_designer designer;
    stbc_codebook *codebook = NULL;
    if (stbc_designer_init(&designer, config, 0, error)) {
        double complex *points =
            stbc_arena_alloc(&designer.arena, 2 * (size_t)designer.n_entries, sizeof *points);
        if (points) {
            const bool soft = config->method == STBC_DESIGN_SOFT_MIN;
            (soft ? search_soft_minimum : search_worst_pair)(&designer, choose_starts(&designer),
                                                             points + designer.n_entries, points);
            codebook = stbc_codebook_from_columns("custom", config->size, config->n_slots,
                                                  config->n_tx, points, error);
        } else {
            stbc_fail_memory(error);
        }
    }
    if (!stbc_designer_finish(&designer, error)) {
        stbc_codebook_destroy(codebook);
        return NULL;
    }
    if (codebook && stbc_codebook_get_info(codebook)->bits) {
        stbc_codebook *labelled = stbc_codebook_relabel(codebook, config->seed, error);
        stbc_codebook_destroy(codebook);
        return labelled;
    }
    return codebook;
}

stbc_status stbc_codebook_measure(const stbc_codebook *codebook, int order, int blocks,
                                  stbc_distances *distances, stbc_error *error)
{
    if (!stbc_check_pointer("codebook", codebook, error)) {
        return STBC_INVALID;
    }
    const stbc_codebook_info *info = stbc_codebook_get_info(codebook);
    if (!stbc_super_block_check(info->n_tx, info->n_slots, info->size, order, blocks, error) ||
        !stbc_packing_check(info->n_slots, info->size, blocks, error)) {
        return STBC_INVALID;
    }
    stbc_arena arena = {0};
    const stbc_super_block window =
        stbc_super_block_make(info->n_tx, info->n_slots, info->size, order, blocks, &arena);
    const double complex *columns = stbc_codebook_columns(info, &arena);
    stbc_packing eigenvalue;
    stbc_packing chordal;
    stbc_packing_init(&eigenvalue, window, STBC_CRITERION_EIGENVALUE, false, &arena);
    stbc_packing_init(&chordal, window, STBC_CRITERION_CHORDAL, false, &arena);
    const double bits_per_error = stbc_bits_per_error(info);
    const bool failed = arena.failed || bits_per_error < 0;
    if (!failed) {
        const bool intersect = 2 * window.rank > window.length;
        const double bound = stbc_packing_bound(&window);
        stbc_packing_evaluate(&chordal, columns, STBC_HARD_MINIMUM, NULL);
        if (!intersect) {
            stbc_packing_evaluate(&eigenvalue, columns, STBC_HARD_MINIMUM, NULL);
        }
        *distances = (stbc_distances){.eigenvalue = fmax(0, eigenvalue.least),
                                      .chordal = sqrt(fmax(0, chordal.least)),
                                      .eigenvalue_bound = intersect ? 0 : bound / window.rank,
                                      .chordal_bound = sqrt(bound),
                                      .bits_per_error = bits_per_error};
    }
    stbc_arena_free(&arena);
    return failed ? stbc_fail_memory(error) : STBC_OK;
}

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Checking a GLRT's settings, and planning and allocating its memory. */
#include "grassmann/glrt.h"

#include "base/error.h"

#include <stdio.h>
#include <stdlib.h>

/* STBC_GLRT_AUTO lengthens its window while a bank stays this small. */
enum { AUTO_MAX_HYPOTHESES = 256, AUTO_MAX_BANK = 65536 };

static const char *const RULE_NAMES[] = {"sequential", "combined", "selective", "one-time"};

const char *stbc_glrt_rule_name(stbc_glrt_rule rule)
{
    return (unsigned)rule < STBC_COUNT(RULE_NAMES) ? RULE_NAMES[rule] : NULL;
}

stbc_status stbc_glrt_rule_parse(const char *name, stbc_glrt_rule *rule, stbc_error *error)
{
    const int index = stbc_find_choice("rule", name, RULE_NAMES, STBC_COUNT(RULE_NAMES), error);
    *rule = index < 0 ? *rule : (stbc_glrt_rule)index;
    return index < 0 ? STBC_INVALID : STBC_OK;
}

void stbc_glrt_defaults(stbc_glrt_config *config)
{
    *config = (stbc_glrt_config){
        .n_rx = 2, .n_positions = 1, .blocks = 1, .memory_limit = STBC_GLRT_MEMORY_LIMIT};
}

static bool check_settings(const stbc_glrt_config *config, stbc_error *error)
{
    if (!stbc_check_pointer("codebook", config->codebook, error)) {
        return false;
    }
    const stbc_codebook_info *info = stbc_codebook_get_info(config->codebook);
    const int order = config->order == STBC_GLRT_AUTO ? 0 : config->order;
    if (!stbc_super_block_check(info->n_tx, info->n_slots, info->size, order, config->blocks,
                                error) ||
        !stbc_check_int("n_rx", config->n_rx, 1, STBC_MAX_RX, error) ||
        !stbc_check_int("n_positions", config->n_positions, 1, STBC_GLRT_MAX_POSITIONS, error) ||
        !stbc_check_int("rule", config->rule, 0, STBC_RULE_ONE_TIME, error)) {
        return false;
    }
    for (int i = 1; config->positions && i < config->n_positions; i++) {
        const float step = config->positions[i] - config->positions[i - 1];
        if (!(step > (float)info->n_slots - 0.25F)) {
            stbc_fail(error, STBC_INVALID,
                      "positions[%d] is %g carriers after the one before; allowed: at least the "
                      "length of a codeword, %d",
                      i, step, info->n_slots);
            return false;
        }
    }
    return true;
}

/* Returns the most blocks in a run. */
static int find_runs(stbc_glrt *glrt, const float *positions)
{
    int longest = 0;
    for (int i = 0; i < glrt->n_positions; i++) {
        if (i == 0 ||
            (positions && positions[i] - positions[i - 1] > (float)glrt->n_slots + 0.25F)) {
            glrt->runs[glrt->n_runs++].first = i;
        }
        const int count = ++glrt->runs[glrt->n_runs - 1].count;
        longest = STBC_MAX(longest, count);
    }
    return longest;
}

static int auto_blocks(const stbc_codebook_info *info, int blocks)
{
    for (; blocks < STBC_GLRT_MAX_BLOCKS; blocks++) {
        const double count = pow(info->size, blocks + 1);
        if (count > AUTO_MAX_HYPOTHESES ||
            count * pow(info->n_slots * (blocks + 1), 2) > AUTO_MAX_BANK) {
            break;
        }
    }
    return blocks;
}

static bool is_orthonormal(const stbc_codebook_info *info, const double complex *columns)
{
    const int n = info->n_slots;
    for (int column = 0; column < info->size * info->n_tx; column++) {
        for (int other = column - column % info->n_tx; other <= column; other++) {
            const double complex product =
                stbc_column_product(columns + column * n, columns + other * n, n);
            if (cabs(product - (other == column)) > 1e-6) {
                return false;
            }
        }
    }
    return true;
}

static bool needs_window(const stbc_glrt *glrt, int blocks)
{
    bool needed = glrt->is_auto;
    for (int i = 0; i < glrt->n_runs; i++) {
        needed |= STBC_MIN(glrt->runs[i].count, glrt->blocks) == blocks;
    }
    return needed;
}

/* Returns the bytes that the scorer of windows of this many blocks needs. */
static double plan_scorer(stbc_glrt *glrt, const stbc_glrt_config *config, int blocks, int longest)
{
    const stbc_codebook_info *info = stbc_codebook_get_info(config->codebook);
    int order = glrt->is_auto ? 0 : config->order;
    if (blocks < config->blocks) { /* a short run takes an order whose subspaces stay apart */
        order = STBC_MAX(0, STBC_MIN(order, info->n_slots * blocks / (2 * info->n_tx) - 1));
    }
    stbc_score_form form = glrt->is_auto ? STBC_SCORE_PRIORS : STBC_SCORE_PROJECTORS;
    if (!glrt->is_auto && order == 0 && blocks > 1 && is_orthonormal(info, glrt->maker.codewords)) {
        form = STBC_SCORE_ORTHONORMAL;
    }
    const stbc_super_block window =
        stbc_super_block_make(info->n_tx, info->n_slots, info->size, order, blocks, &glrt->arena);
    return stbc_scorer_plan(&glrt->scorers[blocks], window, form, glrt->is_auto ? STBC_N_PRIORS : 1,
                            glrt->n_rx, longest - blocks + 1);
}

static void allocate_buffers(stbc_glrt *glrt, int size, size_t n_states, int longest)
{
    stbc_arena *arena = &glrt->arena;
    const int n_samples = glrt->n_positions * glrt->n_slots * glrt->n_rx;
    for (int blocks = 1; blocks <= glrt->blocks; blocks++) {
        if (glrt->scorers[blocks].n_rx) {
            stbc_scorer_allocate(&glrt->scorers[blocks], &glrt->maker, arena);
        }
    }
    STBC_ALLOC(arena, glrt->y, n_samples);
    STBC_ALLOC(arena, glrt->batch, glrt->is_auto ? n_samples : 0);
    STBC_ALLOC(arena, glrt->advanced, glrt->is_auto ? n_samples : 0);
    STBC_ALLOC(arena, glrt->rules.marginals, glrt->blocks > 1 ? longest * size : 0);
    STBC_ALLOC(arena, glrt->rules.forward, longest * n_states);
    STBC_ALLOC(arena, glrt->rules.backward, 2 * n_states);
    STBC_ALLOC(arena, glrt->rules.leasts, longest);
    STBC_ALLOC(arena, glrt->rules.fold, size);
    STBC_ALLOC(arena, glrt->rules.indices, glrt->n_positions);
    STBC_ALLOC(arena, glrt->rules.llrs, glrt->n_positions * glrt->bits);
}

static bool plan_and_allocate(stbc_glrt *glrt, const stbc_glrt_config *config, stbc_error *error)
{
    const stbc_codebook_info *info = stbc_codebook_get_info(config->codebook);
    const int longest = find_runs(glrt, config->positions);
    glrt->blocks = glrt->is_auto ? auto_blocks(info, config->blocks) : config->blocks;
    glrt->blocks = STBC_MIN(glrt->blocks, longest);
    const double n_states = pow(info->size, glrt->blocks - 1);
    const double per_block = n_states + (glrt->blocks > 1) * info->size;
    const double per_position = (glrt->is_auto ? 6 : 2) * glrt->n_slots * glrt->n_rx + glrt->bits;
    double bytes = (longest * per_block + glrt->n_positions * per_position) * sizeof(stbc_vec);
    for (int blocks = 1; blocks <= glrt->blocks; blocks++) {
        bytes += needs_window(glrt, blocks) ? plan_scorer(glrt, config, blocks, longest) : 0;
    }
    if (bytes > fmin((double)config->memory_limit, 0x1p36)) {
        stbc_fail(error, STBC_INVALID,
                  "blocks is %d, so size %d gives a bank of %.0f hypotheses, which needs %.4g MiB "
                  "of memory; allowed by memory_limit: %.4g MiB",
                  glrt->blocks, info->size, n_states * info->size, bytes / 0x1p20,
                  fmin((double)config->memory_limit, 0x1p36) / 0x1p20);
        return false;
    }
    allocate_buffers(glrt, info->size, (size_t)n_states, longest);
    return stbc_arena_check(&glrt->arena, error);
}

static void write_warning(stbc_glrt *glrt, const stbc_glrt_config *config)
{
    const int n_tx = stbc_codebook_get_info(config->codebook)->n_tx;
    const int both_ranks = 2 * n_tx * (config->order + 1);
    const int length = glrt->n_slots * config->blocks;
    if (!glrt->is_auto && both_ranks > length) {
        snprintf(glrt->warning, sizeof glrt->warning,
                 "with order %d and blocks %d, 2M(D+1) = %d is above LK = %d, so the codewords' "
                 "subspaces intersect and errors may remain at any SNR; use a lower order, more "
                 "blocks, or order \"auto\"",
                 config->order, config->blocks, both_ranks, length);
    }
}

stbc_glrt *stbc_glrt_create(const stbc_glrt_config *config, stbc_error *error)
{
    if (!check_settings(config, error)) {
        return NULL;
    }
    stbc_glrt *glrt = calloc(1, sizeof *glrt);
    if (!glrt) {
        stbc_fail_memory(error);
        return NULL;
    }
    const stbc_codebook_info *info = stbc_codebook_get_info(config->codebook);
    glrt->n_rx = config->n_rx;
    glrt->n_positions = config->n_positions;
    glrt->n_slots = info->n_slots;
    glrt->bits = info->bits;
    glrt->is_auto = config->order == STBC_GLRT_AUTO;
    glrt->rules.rule = glrt->is_auto ? STBC_RULE_SEQUENTIAL : config->rule;
    write_warning(glrt, config);
    STBC_ALLOC(&glrt->arena, glrt->runs, config->n_positions);
    stbc_bank_maker_init(&glrt->maker, info, info->n_slots * STBC_GLRT_MAX_BLOCKS, &glrt->arena);
    if (!stbc_arena_check(&glrt->arena, error) || !plan_and_allocate(glrt, config, error)) {
        stbc_glrt_destroy(glrt);
        return NULL;
    }
    return glrt;
}

void stbc_glrt_destroy(stbc_glrt *glrt)
{
    if (glrt) {
        stbc_arena_free(&glrt->arena);
        free(glrt);
    }
}

const char *stbc_glrt_warning(const stbc_glrt *glrt)
{
    return glrt->warning[0] ? glrt->warning : NULL;
}

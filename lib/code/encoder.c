/* SPDX-License-Identifier: GPL-3.0-or-later */
/* X = sum_p parts[p] C_p, term by term for any code and as shuffles for those that allow it. */
#include "code/code.h"
#include "code/shuffle.h"

#include <string.h>

/* Fewer blocks do not repay a plan. More would push the symbols out of the cache before the last
 * antenna had read them. */
enum { LEAST_PLANNED_BLOCKS = 8, BATCH_BLOCKS = 4096 };

/* symbols [n_symbols] -> block [n_slots, n_tx] */
static void encode_block(const stbc_code *code, const stbc_complex *symbols, stbc_complex *block)
{
    const float *parts = (const float *)symbols;
    memset(block, 0, sizeof *block * code->info.n_slots * code->info.n_tx);
    for (int i = 0; i < code->n_terms; i++) {
        const stbc_term *term = &code->terms[i];
        block[term->entry] += term->gain * parts[term->part];
    }
}

enum { MOST_SOURCES = 4 };

/* The parts that a float of the block is a weighted sum of, in ascending order. */
typedef struct {
    int count;
    int parts[MOST_SOURCES];
    float gains[MOST_SOURCES];
} source;

/* sources [n_slots, n_tx, 2]. Fails if some float has too many parts. */
static bool find_sources(const stbc_code *code, source *sources)
{
    for (int i = 0; i < 2 * code->info.n_slots * code->info.n_tx; i++) {
        sources[i].count = 0;
    }
    for (int i = 0; i < code->n_terms; i++) {
        const stbc_term *term = &code->terms[i];
        const float gains[2] = {crealf(term->gain), cimagf(term->gain)};
        for (int axis = 0; axis < 2; axis++) {
            source *found = &sources[2 * term->entry + axis];
            if (gains[axis] != 0 && found->count == MOST_SOURCES) {
                return false;
            }
            if (gains[axis] != 0) {
                found->parts[found->count] = term->part;
                found->gains[found->count++] = gains[axis];
            }
        }
    }
    return true;
}

/* A float of the output, while its shuffles are planned. */
typedef struct {
    const source *from;
    int first_input; /* of its block */
    int n_taken;
} pending_float;

/* INT32_MAX if all are taken. */
static int next_input(const pending_float *lane)
{
    return lane->n_taken < lane->from->count ? lane->first_input + lane->from->parts[lane->n_taken]
                                             : INT32_MAX;
}

/* Gives each of lanes [8] its next part, if one window reaches it. */
static void plan_shuffle(pending_float *lanes, stbc_shuffle *shuffle)
{
    int inputs[STBC_LANES];
    int lowest = INT32_MAX;
    for (int i = 0; i < STBC_LANES; i++) {
        inputs[i] = next_input(lanes + i);
        lowest = STBC_MIN(lowest, inputs[i]);
    }
    *shuffle = (stbc_shuffle){.window = lowest < INT32_MAX ? lowest : 0};
    for (int i = 0; i < STBC_LANES; i++) {
        if (inputs[i] - shuffle->window < STBC_LANES) {
            shuffle->pick[i] = inputs[i] - shuffle->window;
            shuffle->gain[i] = lanes[i].from->gains[lanes[i].n_taken++];
        }
    }
}

/* Adds a vector of lanes [8] to the plan. Fails if its shuffles leave some part out. */
static bool plan_vector(pending_float *lanes, stbc_shuffle_plan *plan)
{
    const int first = plan->n_vectors++ * plan->n_summed;
    if (first + plan->n_summed > STBC_MAX_SHUFFLES) {
        return false;
    }
    for (int k = 0; k < plan->n_summed; k++) {
        plan_shuffle(lanes, &plan->shuffles[first + k]);
    }
    bool is_whole = true;
    for (int i = 0; i < STBC_LANES; i++) {
        is_whole &= lanes[i].n_taken == lanes[i].from->count;
    }
    return is_whole;
}

/* For an output that takes n_entries entries of each block, stride entries apart. */
static bool plan_period(const source *sources, int n_parts, int n_entries, int stride,
                        stbc_shuffle_plan *plan)
{
    pending_float pending[STBC_LANES];
    int n_pending = 0;
    plan->n_blocks = 0;
    plan->n_inputs = 0;
    plan->n_vectors = 0;
    do {
        for (int i = 0; i < 2 * n_entries; i++) {
            pending[n_pending] =
                (pending_float){&sources[i / 2 * 2 * stride + i % 2], plan->n_inputs, 0};
            n_pending = (n_pending + 1) % STBC_LANES;
            if (n_pending == 0 && !plan_vector(pending, plan)) {
                return false;
            }
        }
        plan->n_blocks++;
        plan->n_inputs += n_parts;
    } while (n_pending != 0);
    return true;
}

/* The same, with as few shuffles in each vector as will do. */
static bool make_plan(const source *sources, int n_parts, int n_entries, int stride,
                      stbc_shuffle_plan *plan)
{
    for (plan->n_summed = 1; plan->n_summed <= STBC_MAX_SUMMED; plan->n_summed *= 2) {
        if (plan_period(sources, n_parts, n_entries, stride, plan)) {
            return true;
        }
    }
    return false;
}

/* How many of the blocks to shuffle: whole periods of any plan, with no window past the end. */
static size_t count_shuffled(const stbc_code *code, size_t n_blocks)
{
    const size_t n_spare = stbc_ceil_div(STBC_LANES - 1, code->n_parts);
    return (n_blocks - n_spare) / 4 * 4;
}

static void run_plan(const stbc_shuffle_plan *plan, const stbc_complex *symbols, size_t n_blocks,
                     stbc_complex *output)
{
    STBC_CALL(stbc_shuffle_run, plan, (const float *)symbols, n_blocks / plan->n_blocks,
              (float *)output);
}

/* These two encode as many blocks as they can, and return the number. */

static size_t shuffle_blocks(const stbc_code *code, const stbc_complex *symbols, size_t n_blocks,
                             stbc_complex *blocks)
{
    source sources[2 * STBC_MAX_ENTRIES];
    stbc_shuffle_plan plan;
    if (n_blocks < LEAST_PLANNED_BLOCKS || !find_sources(code, sources) ||
        !make_plan(sources, code->n_parts, code->info.n_slots * code->info.n_tx, 1, &plan)) {
        return 0;
    }
    const size_t n_shuffled = count_shuffled(code, n_blocks);
    run_plan(&plan, symbols, n_shuffled, blocks);
    return n_shuffled;
}

static size_t shuffle_streams(const stbc_code *code, const stbc_complex *symbols, size_t n_blocks,
                              stbc_complex *const *antennas)
{
    const stbc_code_info *info = &code->info;
    source sources[2 * STBC_MAX_ENTRIES];
    stbc_shuffle_plan plans[STBC_MAX_TX];
    if (n_blocks < LEAST_PLANNED_BLOCKS || !find_sources(code, sources)) {
        return 0;
    }
    for (int tx = 0; tx < info->n_tx; tx++) {
        if (!make_plan(sources + 2 * tx, code->n_parts, info->n_slots, info->n_tx, &plans[tx])) {
            return 0;
        }
    }
    const size_t n_shuffled = count_shuffled(code, n_blocks);
    for (size_t first = 0; first < n_shuffled; first += BATCH_BLOCKS) {
        for (int tx = 0; tx < info->n_tx; tx++) {
            run_plan(&plans[tx], symbols + first * info->n_symbols,
                     STBC_MIN(n_shuffled - first, BATCH_BLOCKS),
                     antennas[tx] + first * info->n_slots);
        }
    }
    return n_shuffled;
}

void stbc_code_encode(const stbc_code *code, const stbc_complex *symbols, size_t n_blocks,
                      stbc_complex *blocks)
{
    const stbc_code_info *info = &code->info;
    for (size_t n = shuffle_blocks(code, symbols, n_blocks, blocks); n < n_blocks; n++) {
        encode_block(code, symbols + n * info->n_symbols, blocks + n * info->n_slots * info->n_tx);
    }
}

void stbc_code_encode_streams(const stbc_code *code, const stbc_complex *symbols, size_t n_blocks,
                              stbc_complex *const *antennas)
{
    const stbc_code_info *info = &code->info;
    stbc_complex block[STBC_MAX_ENTRIES];
    for (size_t n = shuffle_streams(code, symbols, n_blocks, antennas); n < n_blocks; n++) {
        encode_block(code, symbols + n * info->n_symbols, block);
        for (int tx = 0; tx < info->n_tx; tx++) {
            for (int slot = 0; slot < info->n_slots; slot++) {
                antennas[tx][n * info->n_slots + slot] = block[slot * info->n_tx + tx];
            }
        }
    }
}

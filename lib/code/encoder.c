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

/* The one part that a float of the block is a multiple of. */
typedef struct {
    int part;
    float gain; /* 0 if nothing is sent */
} source;

/* sources [n_slots, n_tx, 2]. Fails if some float is a sum of parts. */
static bool find_sources(const stbc_code *code, source *sources)
{
    memset(sources, 0, sizeof *sources * 2 * code->info.n_slots * code->info.n_tx);
    for (int i = 0; i < code->n_terms; i++) {
        const stbc_term *term = &code->terms[i];
        const float gains[2] = {crealf(term->gain), cimagf(term->gain)};
        for (int axis = 0; axis < 2; axis++) {
            source *found = &sources[2 * term->entry + axis];
            if (gains[axis] != 0 && found->gain != 0) {
                return false;
            }
            if (gains[axis] != 0) {
                *found = (source){term->part, gains[axis]};
            }
        }
    }
    return true;
}

/* sources [8]. Fails if their parts lie too far apart. */
static bool plan_shuffle(const source *sources, stbc_shuffle *shuffle)
{
    int lowest = INT32_MAX;
    int highest = 0;
    for (int i = 0; i < STBC_LANES; i++) {
        if (sources[i].gain != 0) {
            lowest = STBC_MIN(lowest, sources[i].part);
            highest = STBC_MAX(highest, sources[i].part);
        }
    }
    shuffle->window = STBC_MIN(lowest, highest);
    for (int i = 0; i < STBC_LANES; i++) {
        shuffle->gain[i] = sources[i].gain;
        shuffle->pick[i] = sources[i].gain != 0 ? sources[i].part - lowest : 0;
    }
    return highest - shuffle->window < STBC_LANES;
}

/* For an output that takes n_entries entries of each block, stride entries apart. */
static bool make_plan(const source *sources, int n_parts, int n_entries, int stride,
                      stbc_shuffle_plan *plan)
{
    source pending[STBC_LANES];
    int n_pending = 0;
    plan->n_blocks = 0;
    plan->n_inputs = 0;
    plan->n_shuffles = 0;
    do {
        for (int i = 0; i < 2 * n_entries; i++) {
            pending[n_pending] = sources[i / 2 * 2 * stride + i % 2];
            pending[n_pending].part += plan->n_inputs;
            n_pending = (n_pending + 1) % STBC_LANES;
            if (n_pending == 0 && (plan->n_shuffles == STBC_MAX_SHUFFLES ||
                                   !plan_shuffle(pending, &plan->shuffles[plan->n_shuffles++]))) {
                return false;
            }
        }
        plan->n_blocks++;
        plan->n_inputs += n_parts;
    } while (n_pending != 0);
    return true;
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

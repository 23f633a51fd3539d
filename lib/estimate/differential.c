/* SPDX-License-Identifier: GPL-3.0-or-later */
#include <stbc/differential.h>

#include "base/arena.h"
#include "base/error.h"
#include "code/matrix.h"

#include <float.h>
#include <stbc/combiner.h>
#include <stbc/estimator.h>
#include <stdlib.h>
#include <string.h>

/* Products of this many codewords drift from unitary by about 1e-5. */
enum { ROWS_BETWEEN_REPAIRS = 64 };

struct stbc_differential {
    stbc_arena arena;
    stbc_code *square;
    stbc_combiner *combiner;
    int n_slots;
    int n_tx;
    int n_rx;
    size_t n_subchannels;
    stbc_complex reference[STBC_MAX_ENTRIES];
    stbc_complex *last_sent;     /* [C, n_slots, n_tx] */
    stbc_complex *last_received; /* [C, n_slots, n_rx] */
    uint64_t n_sent;
    uint64_t n_received;
};

void stbc_differential_defaults(stbc_differential_config *config)
{
    *config = (stbc_differential_config){.n_rx = 1, .n_subchannels = 1};
}

static stbc_code *square_code(const stbc_code *code, stbc_error *error)
{
    const stbc_code_info *info = &code->info;
    if (strcmp(info->name, "real-3tx") == 0) {
        return stbc_code_create("real-4tx", error);
    }
    if (strcmp(info->name, "rate34-3tx") == 0) {
        return stbc_code_create("rate34-4tx", error);
    }
    if (info->is_orthogonal && info->n_slots == info->n_tx) {
        return stbc_code_copy(code, error);
    }
    stbc_fail(error, STBC_INVALID,
              "code is \"%s\", whose blocks are not unitary; allowed for differential coding: an "
              "orthogonal code with as many slots as antennas, real-3tx or rate34-3tx",
              info->name);
    return NULL;
}

static bool assemble(stbc_differential *differential, const stbc_differential_config *config,
                     stbc_error *error)
{
    differential->square = square_code(config->code, error);
    if (!differential->square) {
        return false;
    }
    const stbc_combiner_config combining = {differential->square,
                                            stbc_full_modulation(config->code), config->n_rx};
    differential->combiner = stbc_combiner_create(&combining, error);
    const size_t n_slots = differential->n_subchannels * differential->n_slots;
    STBC_ALLOC(&differential->arena, differential->last_sent, n_slots * differential->n_tx);
    STBC_ALLOC(&differential->arena, differential->last_received, n_slots * differential->n_rx);
    return differential->combiner && stbc_arena_check(&differential->arena, error);
}

stbc_differential *stbc_differential_create(const stbc_differential_config *config,
                                            stbc_error *error)
{
    if (!stbc_check_pointer("code", config->code, error) ||
        !stbc_check_int("n_rx", config->n_rx, 1, STBC_MAX_RX, error) ||
        !stbc_check_int("n_subchannels", config->n_subchannels, 1, STBC_MAX_SUBCHANNELS, error)) {
        return NULL;
    }
    stbc_differential *differential = calloc(1, sizeof *differential);
    if (!differential) {
        stbc_fail_memory(error);
        return NULL;
    }
    differential->n_slots = config->code->info.n_slots;
    differential->n_tx = config->code->info.n_tx;
    differential->n_rx = config->n_rx;
    differential->n_subchannels = config->n_subchannels;
    if (!assemble(differential, config, error)) {
        stbc_differential_destroy(differential);
        return NULL;
    }
    stbc_complex ones[STBC_MAX_SYMBOLS];
    for (int k = 0; k < STBC_MAX_SYMBOLS; k++) {
        ones[k] = 1;
    }
    stbc_code_encode(config->code, ones, 1, differential->reference);
    stbc_differential_reset(differential);
    return differential;
}

void stbc_differential_destroy(stbc_differential *differential)
{
    if (differential) {
        stbc_combiner_destroy(differential->combiner);
        stbc_code_destroy(differential->square);
        stbc_arena_free(&differential->arena);
        free(differential);
    }
}

void stbc_differential_reset(stbc_differential *differential)
{
    const size_t size = (size_t)differential->n_slots * differential->n_tx;
    for (size_t c = 0; c < differential->n_subchannels; c++) {
        memcpy(differential->last_sent + c * size, differential->reference,
               sizeof(stbc_complex) * size);
    }
    differential->n_sent = 0;
    differential->n_received = 0;
}

const stbc_complex *stbc_differential_reference(const stbc_differential *differential)
{
    return differential->reference;
}

/* Gram-Schmidt on the columns of block [n_slots, n_tx], to a total power of 1 per slot. */
static void repair_columns(stbc_complex *block, int n_slots, int n_tx)
{
    const float energy = (float)n_slots / n_tx;
    for (int tx = 0; tx < n_tx; tx++) {
        for (int other = 0; other <= tx; other++) {
            stbc_complex overlap = 0;
            for (int slot = 0; slot < n_slots; slot++) {
                overlap += conjf(block[slot * n_tx + other]) * block[slot * n_tx + tx] / energy;
            }
            const stbc_complex excess = other < tx ? overlap : 1 - 1 / sqrtf(crealf(overlap));
            for (int slot = 0; slot < n_slots; slot++) {
                block[slot * n_tx + tx] -= excess * block[slot * n_tx + other];
            }
        }
    }
}

void stbc_differential_encode(stbc_differential *differential, const stbc_complex *symbols,
                              size_t n_blocks, stbc_complex *blocks)
{
    const int n = differential->n_slots;
    const size_t size = (size_t)n * differential->n_tx;
    const size_t n_symbols = differential->square->info.n_symbols;
    for (size_t b = 0; b < n_blocks; b++, differential->n_sent++) {
        const uint64_t row = differential->n_sent / differential->n_subchannels;
        stbc_complex *last =
            differential->last_sent + differential->n_sent % differential->n_subchannels * size;
        stbc_complex *block = blocks + b * size;
        stbc_complex step[STBC_MAX_ENTRIES];
        stbc_code_encode(differential->square, symbols + b * n_symbols, 1, step);
        const float power = stbc_inner(step, step, n * n) / n;
        if (power > FLT_MIN && power < FLT_MAX) {
            stbc_scale(step, n * n, 1 / sqrtf(power));
            stbc_multiply(step, false, last, n, differential->n_tx, block);
            memcpy(last, block, sizeof *last * size);
        } else {
            memcpy(block, last, sizeof *last * size);
        }
        if (row % ROWS_BETWEEN_REPAIRS == 0) {
            repair_columns(last, n, differential->n_tx);
        }
    }
}

size_t stbc_differential_decode(stbc_differential *differential, const stbc_complex *rx,
                                size_t n_blocks, stbc_complex *symbols)
{
    const size_t n_subchannels = differential->n_subchannels;
    const size_t size = (size_t)differential->n_slots * differential->n_rx;
    const size_t n_symbols = differential->square->info.n_symbols;
    const size_t n_head = STBC_MIN(n_blocks, n_subchannels);
    size_t count = 0;
    /* The first row follows blocks that earlier calls kept; the others follow blocks of rx. */
    for (size_t b = 0; b < n_head;) {
        const uint64_t index = differential->n_received + b;
        const size_t c = index % n_subchannels;
        const size_t run = STBC_MIN(n_head - b, n_subchannels - c);
        if (index >= n_subchannels) {
            stbc_combiner_execute(differential->combiner, rx + b * size, run,
                                  differential->last_received + c * size, run, 0,
                                  symbols + count * n_symbols, NULL);
            count += run;
        }
        b += run;
    }
    if (n_blocks > n_head) {
        stbc_combiner_execute(differential->combiner, rx + n_head * size, n_blocks - n_head, rx,
                              n_blocks - n_head, 0, symbols + count * n_symbols, NULL);
        count += n_blocks - n_head;
    }
    for (size_t b = n_blocks - n_head; b < n_blocks; b++) {
        const size_t c = (differential->n_received + b) % n_subchannels;
        memcpy(differential->last_received + c * size, rx + b * size, sizeof *rx * size);
    }
    differential->n_received += n_blocks;
    return count;
}

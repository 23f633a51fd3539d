/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "frame/bits/interleaver.h"

#include "code/modulation.h"
#include "fec/codec.h"
#include "math/vec.h"

/* Consecutive bits go to consecutive rows, and move across the band by shares that are far from
 * simple fractions, so that they seldom meet the same fade. In thousandths of a row: */
enum { ROW_SHARE = 382, LAP_SHARE = 293 };

typedef struct {
    uint32_t n_rows;
    uint32_t row_bits;
    uint32_t row_step; /* columns, from one row to the next */
    uint32_t lap_step; /* columns, each time the first row comes round again */
    uint32_t row;
    uint32_t column;
    uint32_t lap_column;
} cursor;

static int max_row_bits(const stbc_layout *layout)
{
    return layout->blocks->n_positions * layout->labels_per_block *
           stbc_label_bits(layout, STBC_N_MODULATIONS - 1);
}

void stbc_interleaver_init(stbc_interleaver *interleaver, const stbc_layout *layout,
                           stbc_arena *arena)
{
    *interleaver = (stbc_interleaver){0};
    STBC_ALLOC(arena, interleaver->places,
               stbc_most_sent_bits(STBC_MAX_MESSAGE) + max_row_bits(layout));
    STBC_ALLOC(arena, interleaver->columns, max_row_bits(layout));
}

static uint32_t common_divisor(uint32_t a, uint32_t b)
{
    while (b) {
        const uint32_t rest = a % b;
        a = b;
        b = rest;
    }
    return a;
}

/* The first number from n * share / 1000 on that is coprime with n. */
static uint32_t coprime_step(uint32_t n, uint32_t share)
{
    uint32_t step = n * share / 1000;
    while (common_divisor(n, step) != 1) {
        step++;
    }
    return step;
}

static uint32_t add_modulo(uint32_t a, uint32_t b, uint32_t n)
{
    return a + b >= n ? a + b - n : a + b;
}

static void advance(cursor *at)
{
    at->column = add_modulo(at->column, at->row_step, at->row_bits);
    if (++at->row == at->n_rows) {
        at->row = 0;
        at->lap_column = add_modulo(at->lap_column, at->lap_step, at->row_bits);
        at->column = at->lap_column;
    }
}

static void fill_columns(uint32_t *columns, int n_positions, int block_bits)
{
    for (int lane = 0; lane < n_positions; lane++) {
        for (int bit = 0; bit < block_bits; bit++) {
            *columns++ = (lane / STBC_LANES * block_bits + bit) * STBC_LANES + lane % STBC_LANES;
        }
    }
}

void stbc_interleaver_prepare(stbc_interleaver *interleaver, const stbc_layout *layout,
                              const stbc_frame_header *header)
{
    if (header->n_bytes == interleaver->header.n_bytes && header->fec == interleaver->header.fec &&
        header->modulation == interleaver->header.modulation) {
        return;
    }

    const int n_positions = layout->blocks->n_positions;
    const int block_bits = layout->labels_per_block * stbc_label_bits(layout, header->modulation);
    const uint32_t row_size = stbc_groups(n_positions) * block_bits * STBC_LANES;

    cursor at = {.n_rows = stbc_payload_rows(layout, header), .row_bits = n_positions * block_bits};
    at.row_step = coprime_step(at.row_bits, ROW_SHARE);
    at.lap_step = coprime_step(at.row_bits, LAP_SHARE);
    interleaver->header = *header;
    interleaver->n_sent = stbc_sent_bits(header);
    interleaver->n_places = (size_t)at.n_rows * at.row_bits;
    interleaver->n_air = (size_t)at.n_rows * row_size;
    fill_columns(interleaver->columns, n_positions, block_bits);
    for (size_t i = 0; i < interleaver->n_places; i++) {
        interleaver->places[i] = at.row * row_size + interleaver->columns[at.column];
        advance(&at);
    }
}

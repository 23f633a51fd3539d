/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The encoder, beside memcpy of its output and IT++. Items are output samples, on all antennas. */
#include "work.h"

#include "code/code.h"
#include "support/itpp_stc.h"

#include <string.h>

/* Per antenna: half of a default GNU Radio buffer, which is what one call of the block makes. */
enum { N_SLOTS = 4096 };

typedef struct {
    work work;
    stbc_code *code;
    size_t n_blocks;
    size_t n_samples;
    stbc_complex *symbols;
    stbc_complex *expected;
    stbc_complex *output;
    stbc_complex *antennas[STBC_MAX_TX]; /* in the output */
} encoding;

static void encode_blocks(work *base)
{
    encoding *self = (encoding *)base;
    stbc_code_encode(self->code, self->symbols, self->n_blocks, self->output);
}

static void encode_streams(work *base)
{
    encoding *self = (encoding *)base;
    stbc_code_encode_streams(self->code, self->symbols, self->n_blocks, self->antennas);
}

static void copy_output(work *base)
{
    encoding *self = (encoding *)base;
    memcpy(self->output, self->expected, self->n_samples * sizeof *self->output);
}

static void encode_with_itpp(work *base)
{
    encoding *self = (encoding *)base;
    itpp_encode(self->code->info.name, self->symbols, self->n_blocks, self->output);
}

static double count_wrong_samples(work *base)
{
    encoding *self = (encoding *)base;
    return share_different(self->output, self->expected, self->n_samples);
}

static void close_encoding(work *base)
{
    stbc_code_destroy(((encoding *)base)->code);
}

static void sum_matrices(encoding *self, bool as_streams)
{
    const stbc_code_info *info = &self->code->info;
    const int n_cells = info->n_slots * info->n_tx;
    for (size_t i = 0; i < self->n_samples; i++) {
        const float *parts = (const float *)(self->symbols + i / n_cells * info->n_symbols);
        const size_t place = as_streams ? i % info->n_tx * N_SLOTS + i / info->n_tx : i;
        for (int p = 0; p < self->code->n_parts; p++) {
            self->expected[place] += parts[p] * stbc_code_matrix(self->code, p)[i % n_cells];
        }
    }
}

static work *make_encoding(const char *name, void (*run)(work *))
{
    encoding *self = work_new(sizeof *self, run, count_wrong_samples, close_encoding);
    self->code = stbc_code_create(name, &self->work.error);
    if (self->code) {
        const stbc_code_info *info = &self->code->info;
        self->n_blocks = N_SLOTS / info->n_slots;
        self->n_samples = (size_t)N_SLOTS * info->n_tx;
        self->work.n_items = self->n_samples;
        self->symbols = work_noise(&self->work, self->n_blocks * info->n_symbols, 1);
        STBC_ALLOC(&self->work.arena, self->expected, self->n_samples);
        STBC_ALLOC(&self->work.arena, self->output, self->n_samples);
        for (int tx = 0; tx < info->n_tx; tx++) {
            self->antennas[tx] = self->output + tx * N_SLOTS;
        }
        sum_matrices(self, run == encode_streams);
    }
    return &self->work;
}

STBC_API work *bench_encoder(const char *code, int as_streams)
{
    return make_encoding(code, as_streams ? encode_streams : encode_blocks);
}

STBC_API work *bench_encoder_memcpy(const char *code)
{
    return make_encoding(code, copy_output);
}

STBC_API work *bench_encoder_itpp(const char *code)
{
    return make_encoding(code, encode_with_itpp);
}

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Alamouti combining of one frame's blocks, a channel per carrier. Items are symbols.
 *
 * VOLK gets the layout that suits it, and a channel that is already divided by its power. */
#include "work.h"

#include "math/scalar.h"

#include <stbc/combiner.h>
#include <volk/volk.h>

/* About a default frame. */
enum { N_CARRIERS = 52, N_BLOCKS = 40 * N_CARRIERS, N_SYMBOLS = 2 * N_BLOCKS };

typedef struct {
    work work;
    stbc_combiner *combiner;
    int n_rx;
    stbc_complex *sent;     /* [N_BLOCKS, 2] */
    stbc_complex *channels; /* [N_CARRIERS, 2, n_rx] */
    stbc_complex *rx;       /* [N_BLOCKS, 2, n_rx] */
    stbc_complex *symbols;  /* [N_BLOCKS, 2], or for VOLK [2, N_BLOCKS] */
    stbc_complex *slots;    /* [n_rx, 2, N_BLOCKS], for VOLK */
    stbc_complex *weights;  /* [n_rx, 2, N_BLOCKS], for VOLK */
    stbc_complex *product;  /* [N_BLOCKS] */
} combining;

static void combine(work *base)
{
    combining *self = (combining *)base;
    stbc_combiner_execute(self->combiner, self->rx, N_BLOCKS, self->channels, N_CARRIERS, 0,
                          self->symbols, NULL);
}

/* sum += a conj(b), or -= */
static void accumulate(const combining *self, const stbc_complex *a, const stbc_complex *b,
                       bool subtract, stbc_complex *sum)
{
    volk_32fc_x2_multiply_conjugate_32fc(self->product, a, b, N_BLOCKS);
    (subtract ? volk_32f_x2_subtract_32f : volk_32f_x2_add_32f)(
        (float *)sum, (float *)sum, (float *)self->product, 2 * N_BLOCKS);
}

/* s0 = sum y0 h0* + h1 y1*, and s1 = sum y0 h1* - h0 y1*: six calls for one antenna. */
static void combine_with_volk(work *base)
{
    combining *self = (combining *)base;
    stbc_complex *s0 = self->symbols;
    stbc_complex *s1 = s0 + N_BLOCKS;
    for (int rx = 0; rx < self->n_rx; rx++) {
        const stbc_complex *y0 = self->slots + rx * N_SYMBOLS;
        const stbc_complex *y1 = y0 + N_BLOCKS;
        const stbc_complex *h0 = self->weights + rx * N_SYMBOLS;
        const stbc_complex *h1 = h0 + N_BLOCKS;
        if (rx == 0) {
            volk_32fc_x2_multiply_conjugate_32fc(s0, y0, h0, N_BLOCKS);
            volk_32fc_x2_multiply_conjugate_32fc(s1, y0, h1, N_BLOCKS);
        } else {
            accumulate(self, y0, h0, false, s0);
            accumulate(self, y0, h1, false, s1);
        }
        accumulate(self, h1, y1, false, s0);
        accumulate(self, h0, y1, true, s1);
    }
}

static double count_wrong_symbols(work *base)
{
    combining *self = (combining *)base;
    stbc_complex found[N_SYMBOLS];
    for (int i = 0; i < N_SYMBOLS; i++) {
        found[i] = self->symbols[base->run == combine ? i : i % 2 * N_BLOCKS + i / 2];
    }
    return share_different(found, self->sent, N_SYMBOLS);
}

static void close_combining(work *base)
{
    stbc_combiner_destroy(((combining *)base)->combiner);
}

static void receive_block(combining *self, int block)
{
    const int n_rx = self->n_rx;
    const stbc_complex *s = self->sent + 2 * block;
    const stbc_complex *h = self->channels + block % N_CARRIERS * 2 * n_rx;
    stbc_complex *y = self->rx + block * 2 * n_rx;
    float power = 0;
    for (int rx = 0; rx < n_rx; rx++) {
        y[rx] = (s[0] * h[rx] + s[1] * h[n_rx + rx]) / sqrtf(2);
        y[n_rx + rx] = (conjf(s[0]) * h[n_rx + rx] - conjf(s[1]) * h[rx]) / sqrtf(2);
        power += stbc_power(h[rx]) + stbc_power(h[n_rx + rx]);
    }
    for (int i = 0; i < 2 * n_rx; i++) {
        const int place = (i % n_rx * 2 + i / n_rx) * N_BLOCKS + block;
        self->slots[place] = y[i];
        self->weights[place] = h[i] * sqrtf(2) / power;
    }
}

STBC_API work *bench_combiner(int n_rx, int with_volk)
{
    combining *self = work_new(sizeof *self, with_volk ? combine_with_volk : combine,
                               count_wrong_symbols, close_combining);
    stbc_arena *arena = &self->work.arena;
    stbc_code *code = stbc_code_create("alamouti", NULL);
    const stbc_combiner_config config = {code, STBC_QPSK, n_rx};
    self->combiner = stbc_combiner_create(&config, &self->work.error);
    stbc_code_destroy(code);
    self->work.n_items = N_SYMBOLS;
    self->n_rx = n_rx;
    self->sent = work_noise(&self->work, N_SYMBOLS, 1);
    self->channels = work_noise(&self->work, N_CARRIERS * 2 * n_rx, 2);
    STBC_ALLOC(arena, self->rx, N_SYMBOLS * n_rx);
    STBC_ALLOC(arena, self->symbols, N_SYMBOLS);
    STBC_ALLOC(arena, self->slots, N_SYMBOLS * n_rx);
    STBC_ALLOC(arena, self->weights, N_SYMBOLS * n_rx);
    STBC_ALLOC(arena, self->product, N_BLOCKS);
    for (int block = 0; block < N_BLOCKS; block++) {
        receive_block(self, block);
    }
    return &self->work;
}

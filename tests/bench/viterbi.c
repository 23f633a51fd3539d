/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Soft Viterbi decoding of 500-byte packets in Rayleigh fading. Items are decoded bits. */
#include "work.h"

#include "cc_decoder.h"
#include "fec/convolutional.h"
#include "support/fading_llrs.h"

enum { N_PACKETS = 100, N_BYTES = 500, N_BITS = 8 * N_BYTES, N_CODED = 2 * (N_BITS + 6) };

/* Low enough to leave hundreds of errors to compare. */
static const float SNR_DB = 4;

typedef struct {
    work work;
    stbc_viterbi viterbi;
    cc_decoder *peer;
    uint8_t sent[N_PACKETS][N_BYTES];
    int8_t soft[N_PACKETS][N_CODED];
    uint8_t bytes[N_PACKETS][N_BYTES];
    uint8_t bits[N_PACKETS][N_BITS]; /* the peer's output */
} decoding;

static void decode(work *base)
{
    decoding *self = (decoding *)base;
    for (int i = 0; i < N_PACKETS; i++) {
        stbc_viterbi_decode(&self->viterbi, self->soft[i], N_BYTES, self->bytes[i]);
    }
}

static void decode_with_peer(work *base)
{
    decoding *self = (decoding *)base;
    for (int i = 0; i < N_PACKETS; i++) {
        cc_decoder_execute(self->peer, (uint8_t *)self->soft[i], self->bits[i]);
    }
}

static double count_wrong_bits(work *base)
{
    decoding *self = (decoding *)base;
    size_t n_errors = 0;
    for (int packet = 0; packet < N_PACKETS; packet++) {
        uint8_t *bytes = self->bytes[packet];
        for (int i = 0; self->peer && i < N_BITS; i++) {
            bytes[i / 8] = bytes[i / 8] << 1 | self->bits[packet][i];
        }
        n_errors += count_bit_errors(bytes, self->sent[packet], N_BYTES);
    }
    return n_errors / base->n_items;
}

static void close_decoding(work *base)
{
    cc_decoder_destroy(((decoding *)base)->peer);
}

static decoding *make_decoding(void (*run)(work *), float mean, float limit)
{
    decoding *self = work_new(sizeof *self, run, count_wrong_bits, close_decoding);
    self->work.n_items = N_PACKETS * N_BITS;
    stbc_random random;
    stbc_random_seed(&random, 1, 0);
    for (int packet = 0; packet < N_PACKETS; packet++) {
        uint8_t coded[N_CODED];
        float llrs[N_CODED];
        for (int i = 0; i < N_BYTES; i++) {
            self->sent[packet][i] = (uint8_t)stbc_random_bits(&random);
        }
        stbc_convolutional_encode(self->sent[packet], N_BYTES, coded);
        fading_llrs(&random, coded, N_CODED, SNR_DB, llrs);
        quantise_llrs(llrs, N_CODED, mean, limit, self->soft[packet]);
    }
    return self;
}

STBC_API work *bench_viterbi(void)
{
    decoding *self = make_decoding(decode, STBC_SOFT_MEAN, STBC_SOFT_MAX);
    stbc_viterbi_init(&self->viterbi, N_BYTES, &self->work.arena);
    return &self->work;
}

/* The peer's LLRs are scaled to the given mean magnitude. */
STBC_API work *bench_cc_decoder(int mean)
{
    decoding *self = make_decoding(decode_with_peer, mean, INT8_MAX);
    self->peer = cc_decoder_create(N_BITS);
    for (int packet = 0; packet < N_PACKETS; packet++) {
        for (int i = 0; i < N_CODED; i++) {
            self->soft[packet][i] = (int8_t)(128 - self->soft[packet][i]);
        }
    }
    return &self->work;
}

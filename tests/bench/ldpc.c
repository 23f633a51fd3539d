/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The LDPC decoder on 4,224 bits at rate 1/2, for 10 full iterations with no early stop. Items are
 * decoded bits. */
#include "work.h"

#include "fec/ldpc/decoder.h"
#include "support/fading_llrs.h"

#include <string.h>

enum { N_WORDS = 50, N_ITERATIONS = 10, Z = 192, N_LAYERS = 24 };
enum { N_BITS = 22 * Z, N_CODED = N_BITS + N_LAYERS * Z };

static const float SNR_DB = 4; /* as for the Viterbi decoders */
static const float MEAN_SOFT = 30;

typedef struct {
    work work;
    stbc_ldpc_decoder *decoder;
    uint8_t sent[N_WORDS][N_CODED];
    int8_t soft[N_WORDS][N_CODED];
    int8_t beliefs[N_WORDS][N_CODED];
} ldpc_decoding;

static void decode_words(work *base)
{
    ldpc_decoding *self = (ldpc_decoding *)base;
    for (int word = 0; word < N_WORDS; word++) {
        stbc_ldpc_load(self->decoder, self->soft[word]);
        for (int i = 0; i < N_ITERATIONS; i++) {
            stbc_ldpc_iterate(self->decoder);
        }
        stbc_ldpc_read(self->decoder, self->beliefs[word]);
    }
}

static double count_wrong_beliefs(work *base)
{
    const ldpc_decoding *self = (ldpc_decoding *)base;
    size_t n_errors = 0;
    for (int word = 0; word < N_WORDS; word++) {
        for (int i = 0; i < N_BITS; i++) {
            n_errors += (self->beliefs[word][i] < 0) != self->sent[word][i];
        }
    }
    return n_errors / base->n_items;
}

STBC_API work *bench_ldpc(void)
{
    ldpc_decoding *self = work_new(sizeof *self, decode_words, count_wrong_beliefs, NULL);
    self->work.n_items = N_WORDS * N_BITS;
    STBC_ALLOC(&self->work.arena, self->decoder, 1);
    stbc_ldpc_choose_code(self->decoder, 1, Z, N_LAYERS);
    stbc_random random;
    stbc_random_seed(&random, 1, 0);
    for (int word = 0; word < N_WORDS; word++) {
        float llrs[N_CODED];
        for (int i = 0; i < N_BITS; i++) {
            self->sent[word][i] = stbc_random_bits(&random) & 1;
        }
        stbc_ldpc_encode(&self->decoder->code, self->sent[word]);
        fading_llrs(&random, self->sent[word], N_CODED, SNR_DB, llrs);
        quantise_llrs(llrs, N_CODED, MEAN_SOFT, STBC_LDPC_MAX_MESSAGE, self->soft[word]);
        memset(self->soft[word], 0, (size_t)STBC_LDPC_UNSENT_COLUMNS * Z);
    }
    return &self->work;
}

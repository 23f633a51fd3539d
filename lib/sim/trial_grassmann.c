/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Grassmann codewords on a grid, decoded by the GLRT. Each of the N blocks in time is a row. */
#include "sim/block_channel.h"

#include <stbc/glrt.h>
#include <string.h>

typedef struct {
    stbc_trial *trial;
    const stbc_codebook_info *book;
    stbc_block_channel grid;
    stbc_glrt *decoders[STBC_MAX_CONTENDERS];
    size_t n_words;   /* N C */
    int32_t *sent;    /* [N, C] */
    int32_t *decided; /* [N, C] */
    stbc_complex *rx; /* [N, C, n_slots, n_rx] */
} grassmann_trial;

static stbc_glrt *create_glrt(const stbc_experiment_config *config, const stbc_contender *contender,
                              stbc_error *error)
{
    stbc_glrt_config glrt;
    stbc_glrt_defaults(&glrt);
    glrt.codebook = config->codebook;
    glrt.n_rx = config->channel.n_rx;
    glrt.n_positions = config->grid.n_subchannels;
    glrt.positions = config->knowledge.positions;
    glrt.order = contender->order;
    glrt.blocks = contender->blocks;
    if (contender->variant &&
        stbc_glrt_rule_parse(contender->variant, &glrt.rule, error) != STBC_OK) {
        return NULL;
    }
    return stbc_glrt_create(&glrt, error);
}

static bool create(void *state, stbc_trial *trial, stbc_error *error)
{
    grassmann_trial *self = state;
    const stbc_experiment_config *config = trial->config;
    if (!stbc_check_pointer("codebook", config->codebook, error)) {
        return false;
    }
    self->trial = trial;
    self->book = stbc_codebook_get_info(config->codebook);
    if (!stbc_check_int("n_tx", config->channel.n_tx, self->book->n_tx, self->book->n_tx, error) ||
        !stbc_block_channel_init(&self->grid, trial, self->book->n_slots, error)) {
        return false;
    }
    for (int i = 0; i < config->n_contenders; i++) {
        self->decoders[i] = create_glrt(config, &config->contenders[i], error);
        if (!self->decoders[i]) {
            return false;
        }
    }
    self->n_words = (size_t)config->grid.n_blocks * config->grid.n_subchannels;
    STBC_ALLOC(&trial->arena, self->sent, self->n_words);
    STBC_ALLOC(&trial->arena, self->decided, self->n_words);
    STBC_ALLOC(&trial->arena, self->rx, self->n_words * self->book->n_slots * self->grid.n_rx);
    return true;
}

static void transmit(grassmann_trial *self)
{
    const stbc_codebook_info *book = self->book;
    const int n_subchannels = self->grid.config->n_subchannels;
    const size_t block_size = (size_t)book->n_slots * self->grid.n_rx;
    stbc_random *random = &self->trial->random;
    stbc_block_channel_draw(&self->grid);
    memset(self->rx, 0, self->n_words * block_size * sizeof *self->rx);
    stbc_random_add_noise(random, stbc_trial_noise_power(self->trial), self->rx,
                          self->n_words * block_size);
    for (size_t i = 0; i < self->n_words; i++) {
        self->sent[i] = (int32_t)stbc_random_below(random, book->size);
        stbc_block_channel_send(&self->grid, i % n_subchannels, i / n_subchannels,
                                book->codewords + self->sent[i] * book->n_slots * book->n_tx,
                                self->rx + i * block_size);
    }
}

static bool draw(void *state, stbc_score *scores, stbc_error *error)
{
    (void)error;
    grassmann_trial *self = state;
    const stbc_experiment_config *config = self->trial->config;
    const size_t row_length = config->grid.n_subchannels;
    transmit(self);
    for (int i = 0; i < config->n_contenders; i++) {
        stbc_glrt_reset(self->decoders[i]);
        stbc_glrt_execute(self->decoders[i], self->rx, config->grid.n_blocks, self->decided, NULL);
        for (size_t first = 0; first < self->n_words; first += row_length) {
            const double errors_before = scores[i].symbols.errors;
            for (size_t word = first; word < first + row_length; word++) {
                stbc_score_label(&scores[i], self->sent[word], self->decided[word],
                                 self->book->bits);
            }
            stbc_count(&scores[i].packets, scores[i].symbols.errors > errors_before, 1);
        }
        if (self->book->bits == 0) {
            scores[i].bits.errors = 0;
        }
    }
    return true;
}

static void destroy(void *state)
{
    grassmann_trial *self = state;
    for (int i = 0; i < STBC_MAX_CONTENDERS; i++) {
        stbc_glrt_destroy(self->decoders[i]);
    }
}

const stbc_trial_kind stbc_trial_grassmann = {"grassmann", sizeof(grassmann_trial), create, draw,
                                              destroy};

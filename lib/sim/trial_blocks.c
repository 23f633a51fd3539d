/* SPDX-License-Identifier: GPL-3.0-or-later */
/* A window of linear code blocks on a grid, detected with the true channel or an estimate of it.
 * Known blocks and pilots count for no receiver, so that all are scored on the same symbols. */
#include "estimate/settle.h"
#include "sim/block_channel.h"

#include <stbc/combiner.h>
#include <stbc/differential.h>
#include <stbc/estimator.h>
#include <string.h>

typedef struct {
    stbc_trial *trial;
    const stbc_experiment_config *config;
    const stbc_code_info *code;
    stbc_block_channel grid;
    stbc_combiner *combiner;
    stbc_estimator *estimators[STBC_MAX_CONTENDERS]; /* NULL for a baseline */
    stbc_differential *differential;
    stbc_symmetries symmetries; /* if no block is known */
    int n_subchannels;
    int n_blocks; /* C N */
    int n_pairs;
    bool *is_known;          /* [C, N] */
    uint8_t *sent;           /* [C, N, n_symbols] labels */
    uint8_t *decided;        /* [C, N, n_symbols] */
    stbc_complex *symbols;   /* [C, N, n_symbols] */
    stbc_complex *combined;  /* [C, N, n_symbols] */
    stbc_complex *known;     /* [up to C N, n_symbols] */
    stbc_complex *tx;        /* [C, N, n_slots, n_tx] */
    stbc_complex *noise;     /* [C, N, n_slots, n_rx]; "differential" adds its signal to this */
    stbc_complex *rx;        /* [C, N, n_slots, n_rx] */
    stbc_complex *truth;     /* [C, T, n_tx, n_rx], each the mean over a block's slots */
    stbc_complex *mean;      /* [C, n_tx, n_rx], the mean over T */
    stbc_complex *estimate;  /* [C, n_tx, n_rx] */
    stbc_complex *per_block; /* [C, N, n_tx, n_rx] */
} blocks_trial;

static bool is_method(const stbc_contender *contender, const char *method)
{
    return strcmp(contender->method, method) == 0;
}

static bool mark_known(blocks_trial *self, const char *name, const int *at, int n,
                       stbc_error *error)
{
    if (!stbc_check_int(name, n, 0, self->n_blocks - 1, error) ||
        (n > 0 && !stbc_check_pointer(name, at, error))) {
        return false;
    }
    for (int i = 0; i < n; i++) {
        if (!stbc_check_int("a known block's index", at[i], 0, self->n_blocks - 1, error)) {
            return false;
        }
        self->is_known[at[i]] = true;
    }
    return true;
}

static void allocate(blocks_trial *self, stbc_arena *arena)
{
    const size_t n = self->n_blocks;
    const stbc_code_info *code = self->code;
    STBC_ALLOC(arena, self->is_known, n);
    STBC_ALLOC(arena, self->sent, n * code->n_symbols);
    STBC_ALLOC(arena, self->decided, n * code->n_symbols);
    STBC_ALLOC(arena, self->symbols, n * code->n_symbols);
    STBC_ALLOC(arena, self->combined, n * code->n_symbols);
    STBC_ALLOC(arena, self->known, n * code->n_symbols);
    STBC_ALLOC(arena, self->tx, n * code->n_slots * code->n_tx);
    STBC_ALLOC(arena, self->noise, n * code->n_slots * self->grid.n_rx);
    STBC_ALLOC(arena, self->rx, n * code->n_slots * self->grid.n_rx);
    STBC_ALLOC(arena, self->truth, n * self->n_pairs);
    STBC_ALLOC(arena, self->mean, self->n_subchannels * self->n_pairs);
    STBC_ALLOC(arena, self->estimate, self->n_subchannels * self->n_pairs);
    STBC_ALLOC(arena, self->per_block, n * self->n_pairs);
}

static stbc_estimator *create_estimator(const stbc_experiment_config *config,
                                        const stbc_contender *contender, stbc_error *error)
{
    stbc_estimator_config estimator;
    stbc_estimator_defaults(&estimator);
    estimator.method = contender->method;
    estimator.variant = contender->variant;
    estimator.code = config->code;
    estimator.modulation = config->modulation;
    estimator.n_rx = config->channel.n_rx;
    estimator.n_subchannels = config->grid.n_subchannels;
    estimator.max_blocks = config->grid.n_blocks;
    estimator.basis = config->knowledge.basis;
    estimator.order = config->knowledge.order;
    estimator.rotations = config->grid.rotations;
    estimator.positions = config->knowledge.positions;
    estimator.passes = config->knowledge.passes;
    return stbc_estimator_create(&estimator, error);
}

static void transmit(blocks_trial *self)
{
    const stbc_code_info *code = self->code;
    const stbc_complex *points = stbc_modulation_points(self->config->modulation);
    const int shift = 64 - stbc_modulation_bits(self->config->modulation);
    const int n_in_time = self->config->grid.n_blocks;
    const size_t block_size = (size_t)code->n_slots * self->grid.n_rx;
    stbc_random *random = &self->trial->random;
    for (int i = 0; i < self->n_blocks * code->n_symbols; i++) {
        self->sent[i] = stbc_random_bits(random) >> shift;
        self->symbols[i] = points[self->sent[i]];
    }
    stbc_code_encode(self->config->code, self->symbols, self->n_blocks, self->tx);
    memset(self->noise, 0, self->n_blocks * block_size * sizeof *self->noise);
    stbc_random_add_noise(random, stbc_trial_noise_power(self->trial), self->noise,
                          self->n_blocks * block_size);
    memcpy(self->rx, self->noise, self->n_blocks * block_size * sizeof *self->rx);
    stbc_block_channel_draw(&self->grid);
    for (int b = 0; b < self->n_blocks; b++) {
        stbc_block_channel_send(&self->grid, b / n_in_time, b % n_in_time,
                                self->tx + b * code->n_slots * code->n_tx,
                                self->rx + b * block_size);
    }
    stbc_block_channel_average(&self->grid, self->truth, self->mean);
}

static const stbc_estimate *estimate_channel(blocks_trial *self, int index, stbc_error *error)
{
    const stbc_knowledge *knowledge = &self->config->knowledge;
    const bool is_trained = is_method(&self->config->contenders[index], "trained");
    const stbc_window window = {
        .rx = self->rx,
        .n_blocks = self->config->grid.n_blocks,
        .known = self->known,
        .n_known = is_trained ? knowledge->n_pilots : knowledge->n_known,
        .known_at = is_trained ? knowledge->pilots_at : knowledge->known_at,
    };
    const int n_symbols = self->code->n_symbols;
    for (int k = 0; k < window.n_known; k++) {
        memcpy(self->known + k * n_symbols, self->symbols + window.known_at[k] * n_symbols,
               n_symbols * sizeof *self->known);
    }
    stbc_estimator_reset(self->estimators[index]);
    return stbc_estimator_execute(self->estimators[index], &window, error);
}

/* An estimator may give up on a draw. One that never works, or that the known blocks cannot
 * settle, was set up wrongly. */
static bool check_estimator(blocks_trial *self, int index, stbc_error *error)
{
    const stbc_estimate *estimate = NULL;
    for (int attempt = 0; attempt < 8 && !estimate; attempt++) {
        stbc_trial_start(self->trial, attempt);
        transmit(self);
        estimate = estimate_channel(self, index, error);
    }
    if (estimate && !estimate->is_settled && self->config->knowledge.n_known > 0) {
        stbc_fail(error, STBC_INVALID,
                  "known is %d; allowed for \"%s\": one on each of the %d sub-channels",
                  self->config->knowledge.n_known, self->config->contenders[index].method,
                  self->n_subchannels);
        return false;
    }
    if (estimate) {
        error->status = STBC_OK;
    }
    return estimate != NULL;
}

static bool create_differential(blocks_trial *self, stbc_error *error)
{
    const stbc_differential_config config = {self->config->code, self->grid.n_rx, 1};
    if (self->config->modulation > STBC_8PSK) {
        stbc_fail(error, STBC_INVALID,
                  "modulation is %s; allowed for \"differential\": bpsk, qpsk, 8psk",
                  stbc_modulation_name(self->config->modulation));
        return false;
    }
    if (self->differential) {
        stbc_fail(error, STBC_INVALID, "\"differential\" is given twice; allowed: once");
        return false;
    }
    self->differential = stbc_differential_create(&config, error);
    return self->differential != NULL;
}

static bool create_contender(blocks_trial *self, int index, stbc_error *error)
{
    const stbc_experiment_config *config = self->config;
    const stbc_contender *contender = &config->contenders[index];
    if (is_method(contender, "true")) {
        return true;
    }
    if (is_method(contender, "differential")) {
        return create_differential(self, error);
    }
    self->estimators[index] = create_estimator(config, contender, error);
    if (!self->estimators[index] || !check_estimator(self, index, error)) {
        return false;
    }
    if (config->knowledge.n_known > 0 || self->symmetries.count > 0) {
        return true;
    }
    const stbc_link link = stbc_link_make(config->code, config->modulation, self->grid.n_rx);
    if (config->grid.rotations) {
        stbc_symmetries_init_sign(&self->symmetries, link, &self->trial->arena);
        return true;
    }
    return stbc_symmetries_init(&self->symmetries, link, &self->trial->arena, error) == STBC_OK;
}

static bool create(void *state, stbc_trial *trial, stbc_error *error)
{
    blocks_trial *self = state;
    const stbc_experiment_config *config = trial->config;
    const stbc_knowledge *knowledge = &config->knowledge;
    const stbc_combiner_config combiner = {config->code, config->modulation, config->channel.n_rx};
    self->trial = trial;
    self->config = config;
    self->combiner = stbc_combiner_create(&combiner, error);
    if (!self->combiner) {
        return false;
    }
    self->code = stbc_code_get_info(config->code);
    if (!stbc_check_int("n_tx", config->channel.n_tx, self->code->n_tx, self->code->n_tx, error) ||
        !stbc_block_channel_init(&self->grid, trial, self->code->n_slots, error)) {
        return false;
    }
    self->n_subchannels = config->grid.n_subchannels;
    self->n_blocks = self->n_subchannels * config->grid.n_blocks;
    self->n_pairs = self->grid.n_tx * self->grid.n_rx;
    allocate(self, &trial->arena);
    bool ok = stbc_arena_check(&trial->arena, error) &&
              mark_known(self, "known", knowledge->known_at, knowledge->n_known, error) &&
              mark_known(self, "pilots", knowledge->pilots_at, knowledge->n_pilots, error);
    for (int i = 0; ok && i < config->n_contenders; i++) {
        ok = create_contender(self, i, error);
    }
    return ok;
}

static bool create_with_ml(void *state, stbc_trial *trial, stbc_error *error)
{
    const blocks_trial *self = state;
    return create(state, trial, error) &&
           stbc_combiner_set_detector(self->combiner, "ml", error) == STBC_OK;
}

static void score_decisions(const blocks_trial *self, stbc_score *score)
{
    const int n_symbols = self->code->n_symbols;
    const int bits = stbc_modulation_bits(self->config->modulation);
    stbc_score sum = *score;
    for (int b = 0; b < self->n_blocks; b++) {
        for (int k = 0; k < n_symbols && !self->is_known[b]; k++) {
            stbc_score_label(&sum, self->sent[b * n_symbols + k], self->decided[b * n_symbols + k],
                             bits);
        }
    }
    stbc_count(&sum.packets, sum.symbols.errors > 0, 1);
    *score = sum;
}

/* channels is [C, n_times, n_tx, n_rx], where n_times is 1 or N. */
static void detect(blocks_trial *self, const stbc_complex *channels, int n_times, float noise_power)
{
    const int n_in_time = self->config->grid.n_blocks;
    size_t n_channels = (size_t)self->n_subchannels * n_times;
    if (self->n_subchannels > 1 && n_times < n_in_time) {
        for (int b = 0; b < self->n_blocks; b++) {
            memcpy(self->per_block + b * self->n_pairs, channels + b / n_in_time * self->n_pairs,
                   self->n_pairs * sizeof *channels);
        }
        channels = self->per_block;
        n_channels = self->n_blocks;
    }
    stbc_combiner_execute(self->combiner, self->rx, self->n_blocks, channels, n_channels,
                          noise_power, self->combined, NULL);
    stbc_modulation_decide(self->config->modulation, self->combined,
                           self->n_blocks * self->code->n_symbols, self->decided);
}

static void score_estimate(const blocks_trial *self, stbc_score *score)
{
    const int n_times = self->grid.n_times;
    for (int i = 0; i < self->n_subchannels * n_times; i++) {
        const stbc_complex *truth = self->truth + i * self->n_pairs;
        const stbc_complex *estimate = self->estimate + i / n_times * self->n_pairs;
        for (int pair = 0; pair < self->n_pairs; pair++) {
            stbc_count(&score->channel, stbc_power(estimate[pair] - truth[pair]),
                       stbc_power(truth[pair]));
        }
    }
    /* A costly measure, so one sub-channel stands for all. */
    for (int pair = 0; pair < self->n_pairs; pair++) {
        stbc_count(&score->phase, fabsf(cargf(self->estimate[pair] * conjf(self->mean[pair]))), 1);
    }
}

/* A receiver that gives up is scored as if it had found a channel of zeros. */
static void run_estimator(blocks_trial *self, int index, stbc_score *score)
{
    const size_t size = self->n_subchannels * self->n_pairs * sizeof *self->estimate;
    const stbc_estimate *estimate = estimate_channel(self, index, NULL);
    if (estimate) {
        memcpy(self->estimate, estimate->effective, size);
    } else {
        memset(self->estimate, 0, size);
    }
    if (estimate && !estimate->is_settled) {
        const int nearest = stbc_symmetry_nearest(&self->symmetries, self->estimate, self->mean,
                                                  self->n_subchannels);
        stbc_symmetry_map_channels(&self->symmetries, nearest, self->estimate, self->n_subchannels);
    }
    stbc_count(&score->flagged, !estimate, 1);
    score_estimate(self, score);
    detect(self, self->estimate, 1, estimate ? estimate->noise_power : 1);
}

/* Starts a differential stream with a block that is not counted, on the channel of block b. */
static void send_reference(blocks_trial *self, int b)
{
    const int n_in_time = self->config->grid.n_blocks;
    stbc_complex y[STBC_MAX_SLOTS * STBC_MAX_RX] = {0};
    stbc_random_add_noise(&self->trial->random, stbc_trial_noise_power(self->trial), y,
                          self->code->n_slots * self->grid.n_rx);
    stbc_block_channel_send(&self->grid, b / n_in_time, b % n_in_time,
                            stbc_differential_reference(self->differential), y);
    stbc_differential_reset(self->differential);
    stbc_differential_decode(self->differential, y, 1, self->combined + b * self->code->n_symbols);
}

/* Sends the same symbols again through the same channel and noise, as one stream for each
 * sub-channel, or as one for all if they follow each other in time. */
static void run_differential(blocks_trial *self)
{
    const stbc_grid_config *grid = &self->config->grid;
    const int n_symbols = self->code->n_symbols;
    const size_t block_size = (size_t)self->code->n_slots * self->grid.n_rx;
    const bool is_one_stream = grid->times[self->n_subchannels - 1] > grid->times[0];
    const int length = is_one_stream ? self->n_blocks : grid->n_blocks;
    for (int first = 0; first < self->n_blocks; first += length) {
        send_reference(self, first);
        stbc_differential_encode(self->differential, self->symbols + first * n_symbols, length,
                                 self->tx);
        stbc_complex *rx = self->noise + first * block_size;
        for (int i = 0; i < length; i++) {
            stbc_block_channel_send(
                &self->grid, (first + i) / grid->n_blocks, (first + i) % grid->n_blocks,
                self->tx + i * self->code->n_slots * self->code->n_tx, rx + i * block_size);
        }
        stbc_differential_decode(self->differential, rx, length,
                                 self->combined + first * n_symbols);
    }
    stbc_modulation_decide(self->config->modulation, self->combined, self->n_blocks * n_symbols,
                           self->decided);
}

static bool draw(void *state, stbc_score *scores, stbc_error *error)
{
    (void)error;
    blocks_trial *self = state;
    transmit(self);
    for (int i = 0; i < self->config->n_contenders; i++) {
        if (self->estimators[i]) {
            run_estimator(self, i, &scores[i]);
        } else if (is_method(&self->config->contenders[i], "differential")) {
            run_differential(self);
        } else {
            detect(self, self->truth, self->grid.n_times, stbc_trial_noise_power(self->trial));
        }
        score_decisions(self, &scores[i]);
    }
    return true;
}

static void destroy(void *state)
{
    blocks_trial *self = state;
    stbc_combiner_destroy(self->combiner);
    stbc_differential_destroy(self->differential);
    for (int i = 0; i < STBC_MAX_CONTENDERS; i++) {
        stbc_estimator_destroy(self->estimators[i]);
    }
}

const stbc_trial_kind stbc_trial_blocks = {"blocks", sizeof(blocks_trial), create, draw, destroy};
const stbc_trial_kind stbc_trial_blocks_ml = {"blocks-ml", sizeof(blocks_trial), create_with_ml,
                                              draw, destroy};

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Oversampled single-carrier bursts in multipath, for the direct decoder and its baselines. */
#include "sim/trial.h"

#include <stbc/direct.h>
#include <string.h>

/* The second is decoded, so that the first can spill into it. */
enum { N_BURSTS = 2 };

typedef struct {
    stbc_trial *trial;
    const stbc_burst_trial *burst;
    const stbc_channel_info *channel;
    stbc_direct_encoder *encoder;
    stbc_direct_decoder *decoders[STBC_MAX_CONTENDERS];
    bool is_told[STBC_MAX_CONTENDERS]; /* the true channel */
    int n_bits;                        /* in a burst */
    int n_samples;
    int true_order;
    uint8_t *bits;
    stbc_complex *tx[STBC_DIRECT_TX];
    stbc_complex *rx[STBC_MAX_RX];
    stbc_complex *taps;     /* [n_taps, 3, n_rx] */
    stbc_complex *response; /* [Q (true_order + 1), 3, n_rx]: the taps and the pulse together */
} direct_trial;

static bool create_decoder(direct_trial *self, int index, stbc_error *error)
{
    const char *form = self->trial->config->contenders[index].variant;
    stbc_direct_decoder_config config;
    stbc_direct_decoder_defaults(&config);
    if (form && stbc_direct_form_parse(form, &config.form, error) != STBC_OK) {
        return false;
    }
    self->is_told[index] = config.form == STBC_DIRECT_PINV || config.form == STBC_DIRECT_MMSE;
    config.burst_length = self->burst->burst_length;
    config.oversampling = self->burst->oversampling;
    config.n_rx = self->channel->n_rx;
    config.order = self->is_told[index] ? self->true_order : self->burst->order;
    config.smoothing = self->burst->smoothing;
    self->decoders[index] = stbc_direct_decoder_create(&config, error);
    return self->decoders[index] != NULL;
}

static void allocate(direct_trial *self, stbc_arena *arena)
{
    const int n_pairs = STBC_DIRECT_TX * self->channel->n_rx;
    STBC_ALLOC(arena, self->bits, N_BURSTS * self->n_bits);
    STBC_ALLOC(arena, self->taps, self->channel->n_taps * n_pairs);
    STBC_ALLOC(arena, self->response, self->burst->oversampling * (self->true_order + 1) * n_pairs);
    for (int tx = 0; tx < STBC_DIRECT_TX; tx++) {
        STBC_ALLOC(arena, self->tx[tx], N_BURSTS * self->n_samples);
    }
    for (int rx = 0; rx < self->channel->n_rx; rx++) {
        STBC_ALLOC(arena, self->rx[rx], N_BURSTS * self->n_samples);
    }
}

static bool create(void *state, stbc_trial *trial, stbc_error *error)
{
    direct_trial *self = state;
    const stbc_burst_trial *burst = &trial->config->burst;
    self->trial = trial;
    self->burst = burst;
    self->channel = stbc_channel_get_info(trial->channel);
    if (self->channel->first_delay < 0 || self->channel->impairments.clock_offset != 0) {
        stbc_fail(error, STBC_INVALID,
                  "the channel has a clock offset or a delay between samples, as named channels do "
                  "at most rates; allowed for bursts: whole samples");
        return false;
    }
    const stbc_direct_encoder_config config = {burst->burst_length, burst->oversampling,
                                               burst->pulse, burst->pulse_length};
    self->encoder = stbc_direct_encoder_create(&config, error);
    if (!self->encoder ||
        !stbc_check_int("n_tx", self->channel->n_tx, STBC_DIRECT_TX, STBC_DIRECT_TX, error)) {
        return false;
    }
    const int last_tap = self->channel->n_taps - 1 + STBC_MAX(burst->pulse_length - 1, 0);
    self->true_order = last_tap / burst->oversampling;
    self->n_bits = burst->burst_length - 1;
    self->n_samples = burst->burst_length * burst->oversampling;
    for (int i = 0; i < trial->config->n_contenders; i++) {
        if (!create_decoder(self, i, error)) {
            return false;
        }
    }
    allocate(self, &trial->arena);
    return true;
}

static void take_response(direct_trial *self)
{
    static const float impulse = 1;
    const stbc_burst_trial *burst = self->burst;
    const float *pulse = burst->pulse_length > 0 ? burst->pulse : &impulse;
    const int length = STBC_MAX(burst->pulse_length, 1);
    const int n_pairs = STBC_DIRECT_TX * self->channel->n_rx;
    float energy = 0;
    for (int k = 0; k < length; k++) {
        energy += pulse[k] * pulse[k];
    }
    stbc_channel_get_taps(self->trial->channel, self->taps);
    memset(self->response, 0,
           burst->oversampling * (self->true_order + 1) * n_pairs * sizeof *self->response);
    for (int k = 0; k < length; k++) {
        const float weight = pulse[k] * sqrtf(burst->oversampling / energy);
        for (int i = 0; i < self->channel->n_taps * n_pairs; i++) {
            self->response[k * n_pairs + i] += weight * self->taps[i];
        }
    }
}

static bool draw(void *state, stbc_score *scores, stbc_error *error)
{
    (void)error;
    direct_trial *self = state;
    stbc_trial *trial = self->trial;
    for (int i = 0; i < N_BURSTS * self->n_bits; i++) {
        self->bits[i] = stbc_random_below(&trial->random, 2);
    }
    take_response(self);
    stbc_direct_encode(self->encoder, self->bits, N_BURSTS, self->tx);
    stbc_channel_execute(trial->channel, (const stbc_complex *const *)self->tx,
                         N_BURSTS * self->n_samples, self->rx);
    const float noise_power = stbc_trial_noise_power(trial);
    const stbc_complex *burst[STBC_MAX_RX];
    for (int rx = 0; rx < self->channel->n_rx; rx++) {
        stbc_complex *samples = self->rx[rx] + self->n_samples;
        stbc_random_add_noise(&trial->random, noise_power, samples, self->n_samples);
        burst[rx] = samples;
    }
    for (int i = 0; i < trial->config->n_contenders; i++) {
        stbc_direct_result result;
        const stbc_status status =
            self->is_told[i] ? stbc_direct_decode_known(self->decoders[i], burst, self->response,
                                                        noise_power, &result, NULL)
                             : stbc_direct_decode(self->decoders[i], burst, &result, NULL);
        int n_errors = 0;
        for (int bit = 0; bit < self->n_bits; bit++) {
            n_errors += self->bits[self->n_bits + bit] != (status == STBC_OK && result.bits[bit]);
        }
        stbc_count(&scores[i].bits, n_errors, self->n_bits);
        stbc_count(&scores[i].packets, n_errors > 0, 1);
        stbc_count(&scores[i].flagged, status != STBC_OK || !result.reliable, 1);
    }
    return true;
}

static void destroy(void *state)
{
    direct_trial *self = state;
    stbc_direct_encoder_destroy(self->encoder);
    for (int i = 0; i < STBC_MAX_CONTENDERS; i++) {
        stbc_direct_decoder_destroy(self->decoders[i]);
    }
}

const stbc_trial_kind stbc_trial_direct = {"direct", sizeof(direct_trial), create, draw, destroy};

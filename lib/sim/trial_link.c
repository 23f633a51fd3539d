/* SPDX-License-Identifier: GPL-3.0-or-later */
/* One frame of the link, at a random time in noise, through the whole channel and receiver.
 *
 * "true" is the yardstick. It meets the same fading, held still, and the same noise, but none of
 * the radio's faults or interferers, and it is told the frame's start, its header and the channel.
 */
#include "sim/ideal_rx.h"
#include "sim/trial.h"

#include <stbc/glrt.h>
#include <stdio.h>
#include <string.h>

typedef struct {
    stbc_trial *trial;
    const stbc_experiment_config *config;
    stbc_frame_header header;
    stbc_frame_tx *transmitter;
    stbc_frame_rx *receivers[STBC_MAX_CONTENDERS]; /* NULL for "true" */
    stbc_ideal_rx *ideal;
    float level;
    stbc_impairments faults;                           /* at the transmitter's level */
    stbc_interferer interferers[STBC_MAX_INTERFERERS]; /* likewise */
    size_t frame_length;
    size_t margin; /* silence on either side of the frame; the lead-in is up to twice as long */
    uint8_t payload[STBC_MAX_PAYLOAD];
    stbc_complex *tx[STBC_MAX_TX];
    stbc_complex *rx[STBC_MAX_RX];
    double *frequencies;    /* [n_positions] */
    stbc_complex *response; /* [n_positions, n_tx, n_rx] */
    bool has_arrived;
} link_trial;

static void on_frame(const stbc_frame *frame, void *user)
{
    link_trial *self = user;
    self->has_arrived |= frame->header.n_bytes == self->header.n_bytes &&
                         memcmp(frame->payload, self->payload, self->header.n_bytes) == 0;
}

enum { NAME_SIZE = 128 };

/* The receivers of stbc_receiver have no variants. */
static void name_receiver(const stbc_contender *contender, char name[NAME_SIZE])
{
    const char *rule = contender->variant ? contender->variant : stbc_glrt_rule_name(0);
    const bool is_glrt = strcmp(contender->method, "glrt") == 0 && contender->blocks > 0;
    stbc_receiver plain;
    if (is_glrt && contender->order == STBC_GLRT_AUTO) {
        snprintf(name, NAME_SIZE, "glrt:auto");
    } else if (is_glrt) {
        snprintf(name, NAME_SIZE, "glrt:%d:%d:%s", contender->order, contender->blocks, rule);
    } else if (contender->variant &&
               stbc_receiver_parse(contender->method, &plain, NULL) != STBC_OK) {
        snprintf(name, NAME_SIZE, "%s:%s", contender->method, contender->variant);
    } else {
        snprintf(name, NAME_SIZE, "%s", contender->method);
    }
}

static bool create_receiver(link_trial *self, const stbc_waveform *waveform, int index,
                            stbc_error *error)
{
    const char *method = self->config->contenders[index].method;
    stbc_frame_rx_config config;
    stbc_frame_rx_defaults(&config);
    config.waveform = *waveform;
    config.n_rx = self->config->channel.n_rx;
    config.on_frame = on_frame;
    config.user = self;
    if (strcmp(method, "true") == 0) {
        self->ideal =
            self->ideal ? self->ideal : stbc_ideal_rx_create(waveform, config.n_rx, error);
        return self->ideal != NULL;
    }
    char name[NAME_SIZE];
    name_receiver(&self->config->contenders[index], name);
    self->receivers[index] = stbc_frame_rx_create(&config, error);
    return self->receivers[index] &&
           stbc_frame_rx_choose_receiver(self->receivers[index], name, error) == STBC_OK;
}

static void allocate(link_trial *self, stbc_arena *arena)
{
    const stbc_channel_config *channel = &self->config->channel;
    const int fft_size = self->config->link.fft_size;
    for (int tx = 0; tx < channel->n_tx; tx++) {
        STBC_ALLOC(arena, self->tx[tx], self->frame_length);
    }
    for (int rx = 0; rx < channel->n_rx; rx++) {
        STBC_ALLOC(arena, self->rx[rx],
                   stbc_channel_max_output(self->frame_length + 4 * self->margin));
    }
    STBC_ALLOC(arena, self->response, fft_size * channel->n_tx * channel->n_rx);
    STBC_ALLOC(arena, self->frequencies, fft_size);
}

static bool create(void *state, stbc_trial *trial, stbc_error *error)
{
    link_trial *self = state;
    const stbc_experiment_config *config = trial->config;
    const stbc_link_trial *link = &config->link;
    stbc_frame_tx_config tx;
    stbc_frame_tx_defaults(&tx);
    tx.waveform.code = config->code;
    tx.waveform.codebook = config->codebook;
    tx.waveform.mapping = link->mapping;
    tx.waveform.fft_size = link->fft_size;
    tx.waveform.prefix = link->prefix;
    tx.waveform.carriers = link->carriers;
    tx.waveform.n_carriers = link->n_carriers;
    self->trial = trial;
    self->config = config;
    self->header = (stbc_frame_header){link->n_bytes, config->modulation, link->fec};
    self->transmitter = stbc_frame_tx_create(&tx, error);
    if (!self->transmitter) {
        return false;
    }
    const int n_tx = stbc_frame_tx_antennas(self->transmitter);
    self->frame_length = stbc_frame_tx_length(self->transmitter, &self->header, error);
    bool ok =
        self->frame_length > 0 && stbc_check_int("n_tx", config->channel.n_tx, n_tx, n_tx, error);
    for (int i = 0; ok && i < config->n_contenders; i++) {
        ok = create_receiver(self, &tx.waveform, i, error);
    }
    if (ok) {
        self->level = tx.level;
        self->faults = config->channel.impairments;
        self->faults.noise_power = stbc_frame_tx_noise_power(self->transmitter, trial->snr_db);
        self->faults.dc_power *= tx.level * tx.level;
        self->faults.tone_power *= tx.level * tx.level;
        for (int i = 0; i < trial->n_interferers; i++) {
            self->interferers[i] = trial->interferers[i];
            self->interferers[i].power *= tx.level * tx.level;
        }
        self->margin = 4 * link->fft_size + stbc_channel_get_info(trial->channel)->n_taps;
        allocate(self, &trial->arena);
    }
    return ok;
}

static double within(stbc_random *random, double spread)
{
    return spread * (2 * stbc_random_uniform(random) - 1);
}

static stbc_impairments draw_faults(const link_trial *self)
{
    const stbc_link_trial *link = &self->config->link;
    stbc_random *random = &self->trial->random;
    stbc_impairments faults = self->faults;
    faults.carrier_offset += within(random, link->carrier_spread);
    faults.clock_offset += within(random, link->clock_spread);
    faults.tone_frequency += within(random, link->tone_spread);
    faults.level_db += within(random, link->level_spread);
    return faults;
}

static stbc_impairments without_faults(const link_trial *self)
{
    stbc_impairments clean = {.noise_power = self->faults.noise_power};
    memcpy(clean.tx_gains, self->faults.tx_gains, sizeof clean.tx_gains);
    memcpy(clean.rx_gains, self->faults.rx_gains, sizeof clean.rx_gains);
    memcpy(clean.rx_noise, self->faults.rx_noise, sizeof clean.rx_noise);
    return clean;
}

static void antennas_at(const link_trial *self, size_t offset, stbc_complex **antennas)
{
    for (int rx = 0; rx < self->config->channel.n_rx; rx++) {
        antennas[rx] = self->rx[rx] + offset;
    }
}

/* Fills self->rx. Returns its length, or 0 if the impairments are not allowed. */
static size_t send_frame(link_trial *self, size_t lead_in, stbc_impairments impairments,
                         int n_interferers, stbc_error *error)
{
    stbc_channel *channel = self->trial->channel;
    if (stbc_channel_set_impairments(channel, &impairments, error) != STBC_OK ||
        stbc_channel_set_interferers(channel, self->interferers, n_interferers, error) != STBC_OK) {
        return 0;
    }
    stbc_channel_reset(channel, self->trial->channel_seed);
    stbc_complex *antennas[STBC_MAX_RX];
    size_t n = stbc_channel_execute(channel, NULL, lead_in, self->rx);
    antennas_at(self, n, antennas);
    n += stbc_channel_execute(channel, (const stbc_complex *const *)self->tx, self->frame_length,
                              antennas);
    antennas_at(self, n, antennas);
    return n + stbc_channel_execute(channel, NULL, self->margin, antennas);
}

/* Halfway from the least to the greatest of values [n]. */
static double midrange(const double *values, int n)
{
    double least = values[0];
    double greatest = values[0];
    for (int i = 1; i < n; i++) {
        least = fmin(least, values[i]);
        greatest = fmax(greatest, values[i]);
    }
    return (least + greatest) / 2;
}

static int middle_delay(const stbc_channel_config *channel)
{
    const double paths = channel->delays ? midrange(channel->delays, channel->n_paths)
                                         : (channel->n_paths - 1) / 2.0;
    return (int)(paths + midrange(channel->tx_skew, channel->n_tx) +
                 midrange(channel->rx_skew, channel->n_rx));
}

static bool receive_ideally(link_trial *self, size_t lead_in)
{
    const stbc_mapper_info *map = stbc_ideal_rx_map(self->ideal);
    const stbc_channel_info *channel = stbc_channel_get_info(self->trial->channel);
    for (int i = 0; i < map->n_positions; i++) {
        self->frequencies[i] = map->positions[i] / map->fft_size;
    }
    stbc_channel_get_response(self->trial->channel, self->frequencies, map->n_positions,
                              self->response);
    for (int i = 0; i < map->n_positions * channel->n_tx * channel->n_rx; i++) {
        self->response[i] *= self->level;
    }
    stbc_complex *antennas[STBC_MAX_RX];
    antennas_at(self, lead_in, antennas);
    const stbc_ideal_input input = {
        .header = self->header,
        .antennas = (const stbc_complex *const *)antennas,
        .channel = self->response,
        .middle_delay = middle_delay(&self->config->channel),
        .noise_power = self->faults.noise_power,
    };
    return stbc_ideal_rx_decode(self->ideal, &input);
}

static bool receive(link_trial *self, stbc_frame_rx *receiver, size_t n_samples)
{
    self->has_arrived = false;
    stbc_frame_rx_execute(receiver, (const stbc_complex *const *)self->rx, n_samples);
    stbc_frame_rx_flush(receiver);
    return self->has_arrived;
}

/* Scores "true", or else the other receivers. */
static bool run_receivers(link_trial *self, bool ideal, size_t lead_in,
                          stbc_impairments impairments, stbc_score *scores, stbc_error *error)
{
    const int n_interferers = ideal ? 0 : self->trial->n_interferers;
    size_t n = 0;
    for (int i = 0; i < self->config->n_contenders; i++) {
        if ((self->receivers[i] == NULL) != ideal) {
            continue;
        }
        n = n > 0 ? n : send_frame(self, lead_in, impairments, n_interferers, error);
        if (n == 0) {
            return false;
        }
        const bool has_arrived =
            ideal ? receive_ideally(self, lead_in) : receive(self, self->receivers[i], n);
        stbc_count(&scores[i].packets, !has_arrived, 1);
    }
    return true;
}

static bool draw(void *state, stbc_score *scores, stbc_error *error)
{
    link_trial *self = state;
    stbc_random *random = &self->trial->random;
    const size_t lead_in = self->margin + stbc_random_below(random, self->margin);
    const stbc_impairments faults = draw_faults(self);
    for (size_t i = 0; i < self->header.n_bytes; i++) {
        self->payload[i] = stbc_random_below(random, 256);
    }
    return stbc_frame_tx_execute(self->transmitter, &self->header, self->payload, self->tx,
                                 error) == STBC_OK &&
           run_receivers(self, false, lead_in, faults, scores, error) &&
           run_receivers(self, true, lead_in, without_faults(self), scores, error);
}

static void destroy(void *state)
{
    link_trial *self = state;
    stbc_frame_tx_destroy(self->transmitter);
    stbc_ideal_rx_destroy(self->ideal);
    for (int i = 0; i < STBC_MAX_CONTENDERS; i++) {
        stbc_frame_rx_destroy(self->receivers[i]);
    }
}

const stbc_trial_kind stbc_trial_link = {"link", sizeof(link_trial), create, draw, destroy};

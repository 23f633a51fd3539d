/* SPDX-License-Identifier: GPL-3.0-or-later */
/* One frame of the link, at a random time in noise, through the whole channel and receiver.
 *
 * "true" is the yardstick. It meets the same fading, held still, and the same noise, but none of
 * the radio's faults or interferers, and it is told the frame's start, its header and the channel.
 */
#include "internal/comparison.h"
#include "sim/channel.h"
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
    stbc_ideal_rx *ideal;        /* for "true", or NULL */
    stbc_comparison *comparison; /* for the others, or NULL */
    int n_compared;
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

    /* The draw in hand. */
    uint64_t n_earlier; /* samples that the comparison had before it */
    size_t lead_in;
    bool is_heard;
    stbc_score scores[STBC_MAX_CONTENDERS]; /* of the receivers that are compared */
} link_trial;

/* Fills self->response with the channel from the transmitter's symbols, at an instant of the
 * samples sent. Returns false if it has been drawn afresh since. */
static bool find_response(link_trial *self, const float *positions, int n_positions, double instant)
{
    stbc_channel *channel = self->trial->channel;
    const stbc_channel_info *info = stbc_channel_get_info(channel);
    const float gain = self->level * powf(10, (float)info->impairments.level_db / 20);
    for (int i = 0; i < n_positions; i++) {
        self->frequencies[i] = (double)positions[i] / self->config->link.fft_size;
    }
    const stbc_status status = stbc_channel_get_response_at(channel, instant, self->frequencies,
                                                            n_positions, self->response, NULL);
    for (int i = 0; i < n_positions * info->n_tx * info->n_rx; i++) {
        self->response[i] *= gain;
    }
    return status == STBC_OK;
}

/* Against the truth at the report's own instant and timing. The oscillator's phase is not known, so
 * the one that fits best is taken. */
static stbc_ratio channel_error(link_trial *self, const stbc_frame *report)
{
    const stbc_impairments *faults = &stbc_channel_get_info(self->trial->channel)->impairments;
    const double instant = report->channel_instant - (double)self->n_earlier;
    const double sent_at = instant / (1 + 1e-6 * faults->clock_offset);
    const double delay =
        report->channel_instant - report->channel_timing - (sent_at - (double)self->lead_in);
    const int n_paths = report->n_tx * report->n_rx;
    const int size = report->n_positions * n_paths;
    if (!find_response(self, report->positions, report->n_positions, sent_at)) {
        return (stbc_ratio){0};
    }
    double complex match = 0;
    for (int i = 0; i < size; i++) {
        self->response[i] *=
            stbc_phasor((float)(-2 * M_PI * self->frequencies[i / n_paths] * delay));
        match += report->channel[i] * conj(self->response[i]);
    }
    const stbc_complex turn = stbc_phasor((float)carg(match));
    stbc_ratio sums = {0};
    for (int i = 0; i < size; i++) {
        stbc_count(&sums, stbc_power(report->channel[i] - turn * self->response[i]),
                   stbc_power(self->response[i]));
    }
    return sums;
}

/* The first hearing gives the raw errors. Antennas that are out of step may give more. */
static void on_frame(const stbc_frame *frame, void *user)
{
    link_trial *self = user;
    stbc_frame_score found[STBC_MAX_CONTENDERS];
    if (frame->header.n_bytes != self->header.n_bytes ||
        (frame->payload && memcmp(frame->payload, self->payload, self->header.n_bytes) != 0)) {
        return;
    }
    stbc_comparison_score(self->comparison, self->payload, found);
    for (int i = 0; i < self->n_compared; i++) {
        stbc_score *score = &self->scores[i];
        if (!self->is_heard) {
            const stbc_frame *report = stbc_comparison_report(self->comparison, i);
            *score = found[i].errors;
            score->channel = report ? channel_error(self, report) : score->channel;
        }
        score->packets =
            (stbc_ratio){fmin(score->packets.errors, found[i].errors.packets.errors), 1};
    }
    self->is_heard = true;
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

static bool is_ideal(const stbc_contender *contender)
{
    return strcmp(contender->method, "true") == 0;
}

static bool create_receiver(link_trial *self, const stbc_waveform *waveform,
                            const stbc_contender *contender, stbc_error *error)
{
    const int n_rx = self->config->channel.n_rx;
    if (is_ideal(contender)) {
        self->ideal = self->ideal ? self->ideal : stbc_ideal_rx_create(waveform, n_rx, error);
        return self->ideal != NULL;
    }
    char name[NAME_SIZE];
    name_receiver(contender, name);
    if (self->n_compared++ == 0) {
        self->comparison = stbc_comparison_create(waveform, n_rx, on_frame, self, error);
    }
    return self->comparison && stbc_comparison_add(self->comparison, name, error) == STBC_OK;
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
        ok = create_receiver(self, &tx.waveform, &config->contenders[i], error);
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
static size_t send_frame(link_trial *self, stbc_impairments impairments, bool is_for_true,
                         stbc_error *error)
{
    stbc_channel *channel = self->trial->channel;
    const int n_interferers = is_for_true ? 0 : self->trial->n_interferers;
    const double saturation = is_for_true ? 0 : self->trial->saturation * self->level;
    if (stbc_channel_set_impairments(channel, &impairments, error) != STBC_OK ||
        stbc_channel_set_saturation(channel, saturation, error) != STBC_OK ||
        stbc_channel_set_interferers(channel, self->interferers, n_interferers, error) != STBC_OK) {
        return 0;
    }
    stbc_channel_reset(channel, self->trial->channel_seed);
    stbc_complex *antennas[STBC_MAX_RX];
    size_t n = stbc_channel_execute(channel, NULL, self->lead_in, self->rx);
    antennas_at(self, n, antennas);
    n += stbc_channel_execute(channel, (const stbc_complex *const *)self->tx, self->frame_length,
                              antennas);
    antennas_at(self, n, antennas);
    return n + stbc_channel_execute(channel, NULL, self->margin, antennas);
}

static stbc_score receive_ideally(link_trial *self)
{
    const stbc_mapper_info *map = stbc_ideal_rx_map(self->ideal);
    find_response(self, map->positions, map->n_positions, (double)self->lead_in);
    stbc_complex *antennas[STBC_MAX_RX];
    antennas_at(self, self->lead_in, antennas);
    const stbc_ideal_input input = {
        .header = self->header,
        .payload = self->payload,
        .antennas = (const stbc_complex *const *)antennas,
        .channel = self->response,
        .middle_delay = stbc_channel_middle_delay(self->trial->channel, self->config->link.prefix),
        .noise_power = self->faults.noise_power,
    };
    return stbc_ideal_rx_score(self->ideal, &input);
}

static bool run_comparison(link_trial *self, stbc_impairments faults, stbc_error *error)
{
    const size_t n = send_frame(self, faults, false, error);
    self->is_heard = false;
    for (int i = 0; i < self->n_compared; i++) {
        self->scores[i] = (stbc_score){.packets = {1, 1}};
    }
    stbc_comparison_execute(self->comparison, (const stbc_complex *const *)self->rx, n);
    stbc_comparison_flush(self->comparison);
    self->n_earlier += n;
    return n > 0;
}

static void add_score(stbc_score *sum, const stbc_score *score)
{
    stbc_count(&sum->bits, score->bits.errors, score->bits.total);
    stbc_count(&sum->symbols, score->symbols.errors, score->symbols.total);
    stbc_count(&sum->packets, score->packets.errors, score->packets.total);
    stbc_count(&sum->channel, score->channel.errors, score->channel.total);
    stbc_count(&sum->flagged, score->flagged.errors, score->flagged.total);
}

static bool draw(void *state, stbc_score *scores, stbc_error *error)
{
    link_trial *self = state;
    stbc_random *random = &self->trial->random;
    self->lead_in = self->margin + stbc_random_below(random, self->margin);
    const stbc_impairments faults = draw_faults(self);
    for (size_t i = 0; i < self->header.n_bytes; i++) {
        self->payload[i] = stbc_random_below(random, 256);
    }
    if (stbc_frame_tx_execute(self->transmitter, &self->header, self->payload, self->tx, error) !=
            STBC_OK ||
        (self->comparison && !run_comparison(self, faults, error)) ||
        (self->ideal && send_frame(self, without_faults(self), true, error) == 0)) {
        return false;
    }
    const stbc_score ideal = self->ideal ? receive_ideally(self) : (stbc_score){0};
    const stbc_score *next = self->scores;
    for (int i = 0; i < self->config->n_contenders; i++) {
        add_score(&scores[i], is_ideal(&self->config->contenders[i]) ? &ideal : next++);
    }
    return true;
}

static void destroy(void *state)
{
    link_trial *self = state;
    stbc_frame_tx_destroy(self->transmitter);
    stbc_ideal_rx_destroy(self->ideal);
    stbc_comparison_destroy(self->comparison);
}

const stbc_trial_kind stbc_trial_link = {"link", sizeof(link_trial), create, draw, destroy};

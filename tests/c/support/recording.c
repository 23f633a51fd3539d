/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "recording.h"

#include "frame/layout.h"
#include "math/random.h"

#include <stbc/channel.h>
#include <string.h>

void recording_defaults(recording_config *config)
{
    *config = (recording_config){.header = {500, STBC_QPSK, STBC_FEC_1_2},
                                 .n_rx = 2,
                                 .n_frames = 1,
                                 .n_taps = 4,
                                 .snr_db = 15};
    stbc_waveform_defaults(&config->waveform);
}

static stbc_channel *make_channel(const recording_config *config, const stbc_frame_tx *tx,
                                  stbc_error *error)
{
    stbc_channel_config channel;
    stbc_channel_defaults(&channel);
    channel.n_tx = stbc_frame_tx_antennas(tx);
    channel.n_rx = config->n_rx;
    channel.n_paths = config->n_taps;
    channel.seed = config->seed;
    channel.impairments.noise_power = stbc_frame_tx_noise_power(tx, config->snr_db);
    channel.impairments.carrier_offset = config->carrier_offset / config->waveform.fft_size;
    return stbc_channel_create(&channel, error);
}

static void allocate(recording *made, stbc_arena *arena)
{
    const recording_config *config = &made->config;
    made->n_samples = config->n_frames * (config->gap + made->frame_length);
    for (int rx = 0; rx < config->n_rx; rx++) {
        STBC_ALLOC(arena, made->antennas[rx], made->n_samples);
    }
    STBC_ALLOC(arena, made->payloads, config->n_frames * config->header.n_bytes);
}

static void spoil(const recording *made, int n_tx, stbc_complex *const *frame, stbc_random *random)
{
    static const float LEVELS[] = {
        [JUNK_NOISE] = 0.25F, [JUNK_LOUD_NOISE] = 0.75F, [JUNK_SILENCE] = 0};
    const junk_kind junk = made->config.junk;
    stbc_layout layout = {0};
    stbc_layout_init(&layout, &made->config.waveform, NULL);
    const size_t first = (size_t)stbc_opening_symbols(&layout) * layout.symbol_length;
    const size_t shift = 2 * (size_t)layout.blocks->symbols_per_row * layout.symbol_length;
    for (int tx = 0; tx < n_tx; tx++) {
        for (size_t i = first; i < made->frame_length; i++) {
            if (junk != JUNK_SHUFFLED) {
                frame[tx][i] = LEVELS[junk] / sqrtf(n_tx) * stbc_random_gaussian(random);
            } else if (i + shift < made->frame_length) {
                frame[tx][i] = frame[tx][i + shift];
            }
        }
    }
    stbc_layout_release(&layout);
}

static bool record_frames(recording *made, stbc_frame_tx *tx, stbc_channel *channel,
                          stbc_error *error)
{
    const recording_config *config = &made->config;
    const size_t period = config->gap + made->frame_length;
    stbc_arena scratch = {0};
    stbc_complex *sent[STBC_MAX_TX];
    stbc_complex *frame[STBC_MAX_TX];
    for (int i = 0; i < stbc_frame_tx_antennas(tx); i++) {
        frame[i] = STBC_ALLOC(&scratch, sent[i], period) + config->gap;
    }
    stbc_random random;
    stbc_random_seed(&random, config->seed, 0);
    bool ok = !scratch.failed;
    for (int index = 0; ok && index < config->n_frames; index++) {
        uint8_t *payload = made->payloads + index * config->header.n_bytes;
        for (size_t i = 0; i < config->header.n_bytes; i++) {
            payload[i] = (uint8_t)stbc_random_bits(&random);
        }
        ok = stbc_frame_tx_execute(tx, &config->header, payload, frame, error) == STBC_OK;
        if (config->junk != JUNK_NONE) {
            spoil(made, stbc_frame_tx_antennas(tx), frame, &random);
        }
        stbc_complex *heard[STBC_MAX_RX];
        for (int rx = 0; rx < config->n_rx; rx++) {
            heard[rx] = made->antennas[rx] + index * period;
        }
        stbc_channel_execute(channel, (const stbc_complex *const *)sent, period, heard);
        stbc_channel_redraw(channel);
    }
    stbc_arena_free(&scratch);
    return ok;
}

bool recording_make(recording *made, const recording_config *config, stbc_arena *arena,
                    stbc_error *error)
{
    stbc_frame_tx_config tx_config;
    stbc_frame_tx_defaults(&tx_config);
    tx_config.waveform = config->waveform;
    stbc_frame_tx *tx = stbc_frame_tx_create(&tx_config, error);
    *made = (recording){.config = *config};
    made->frame_length = tx ? stbc_frame_tx_length(tx, &config->header, error) : 0;
    stbc_channel *channel = made->frame_length ? make_channel(config, tx, error) : NULL;
    if (channel) {
        allocate(made, arena);
    }
    const bool ok = channel && !arena->failed && record_frames(made, tx, channel, error);
    stbc_channel_destroy(channel);
    stbc_frame_tx_destroy(tx);
    return ok;
}

stbc_frame_rx *recording_receiver(const recording *made, const char *receiver,
                                  stbc_frame_callback on_frame, void *user, stbc_error *error)
{
    stbc_frame_rx_config config;
    stbc_frame_rx_defaults(&config);
    config.waveform = made->config.waveform;
    config.n_rx = made->config.n_rx;

    config.on_frame = on_frame;
    config.user = user;
    stbc_frame_rx *rx = stbc_frame_rx_create(&config, error);
    if (rx && stbc_frame_rx_choose_receiver(rx, receiver, error) != STBC_OK) {
        stbc_frame_rx_destroy(rx);
        return NULL;
    }
    return rx;
}

void recording_play(const recording *made, stbc_frame_rx *rx, size_t first, size_t n)
{
    const stbc_complex *antennas[STBC_MAX_RX];
    for (int i = 0; i < made->config.n_rx; i++) {
        antennas[i] = made->antennas[i] + first;
    }
    stbc_frame_rx_execute(rx, antennas, n);
}

bool recording_holds(const recording *made, const stbc_frame *frame)
{
    const recording_config *config = &made->config;
    const size_t middle = (frame->offset + made->frame_length / 2) % made->n_samples;
    const size_t index = middle / (config->gap + made->frame_length);
    const size_t n_bytes = config->header.n_bytes;
    return frame->header.n_bytes == n_bytes && frame->header.fec == config->header.fec &&
           memcmp(frame->payload, made->payloads + index * n_bytes, n_bytes) == 0;
}

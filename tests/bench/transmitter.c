/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The whole transmitter, a default frame at a time. Items are samples per antenna. */
#include "frames.h"
#include "work.h"

#include "support/recording.h"

typedef struct {
    work work;
    stbc_frame_tx *tx;
    recording frames; /* supplies the payloads; its antennas are overwritten with the output */
    int n_right;
} transmission;

static void transmit(work *base)
{
    transmission *self = (transmission *)base;
    const recording *frames = &self->frames;
    const stbc_frame_header *header = &frames->config.header;
    for (int i = 0; i < frames->config.n_frames; i++) {
        const size_t start = i * frames->frame_length;
        stbc_complex *const antennas[] = {frames->antennas[0] + start, frames->antennas[1] + start};
        stbc_frame_tx_execute(self->tx, header, frames->payloads + i * header->n_bytes, antennas,
                              NULL);
    }
}

static void count_frame(const stbc_frame *frame, void *user)
{
    transmission *self = user;
    self->n_right += recording_holds(&self->frames, frame);
}

/* Each transmit antenna is wired to a receive antenna. */
static double count_bad_frames(work *base)
{
    transmission *self = (transmission *)base;
    stbc_frame_rx *rx = recording_receiver(&self->frames, "semiblind", count_frame, self, NULL);
    self->n_right = 0;
    recording_play(&self->frames, rx, 0, self->frames.n_samples);
    stbc_frame_rx_flush(rx);
    stbc_frame_rx_destroy(rx);
    return 1 - (double)self->n_right / self->frames.config.n_frames;
}

static void close_transmission(work *base)
{
    stbc_frame_tx_destroy(((transmission *)base)->tx);
}

STBC_API work *bench_transmitter(void)
{
    transmission *self = work_new(sizeof *self, transmit, count_bad_frames, close_transmission);
    stbc_frame_tx_config tx_config;
    stbc_frame_tx_defaults(&tx_config);
    self->tx = stbc_frame_tx_create(&tx_config, &self->work.error);
    recording_config config;
    recording_defaults(&config);
    config.n_frames = N_SENT_FRAMES;
    config.snr_db = -40; /* so that nothing decodes unless the transmitter overwrites it */
    recording_make(&self->frames, &config, &self->work.arena, &self->work.error);
    self->work.n_items = self->frames.n_samples;
    return &self->work;
}

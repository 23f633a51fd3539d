/* SPDX-License-Identifier: GPL-3.0-or-later */
/* liquid-dsp's OFDM frames: one antenna, FFT 64, prefix 16, 500 bytes of QPSK with CRC-32 and no
 * FEC. Items are samples. Having no FEC or diversity, it gets a channel that does not fade. */
#include "frames.h"
#include "work.h"

#include "math/random.h"
#include "math/scalar.h"

#include <liquid/liquid.h>
#include <string.h>

enum { FFT_SIZE = 64, PREFIX = 16, SYMBOL = FFT_SIZE + PREFIX, N_BYTES = 500, HEADER_BYTES = 8 };

/* Of the samples; per occupied carrier it is about 1 dB more. */
static const float SNR_DB = 15;

typedef struct {
    work work;
    ofdmflexframegen generator;
    ofdmflexframesync synchroniser;
    stbc_complex *samples;
    size_t n_samples;
    int n_frames;
    uint8_t payloads[N_SENT_FRAMES][N_BYTES]; /* used in turn; the header says which */
    uint64_t n_sent;
    uint64_t n_right;
} liquid_link;

static int count_frame(unsigned char *header, int header_valid, unsigned char *payload,
                       unsigned n_bytes, int payload_valid, framesyncstats_s stats, void *user)
{
    (void)stats;
    liquid_link *self = user;
    self->n_right += header_valid && payload_valid && n_bytes == N_BYTES &&
                     memcmp(payload, self->payloads[header[0] % N_SENT_FRAMES], N_BYTES) == 0;
    return 0;
}

static void generate(work *base)
{
    liquid_link *self = (liquid_link *)base;
    self->n_samples = 0;
    for (int frame = 0; frame < self->n_frames; frame++) {
        const uint8_t header[HEADER_BYTES] = {frame % N_SENT_FRAMES};
        ofdmflexframegen_assemble(self->generator, header, self->payloads[header[0]], N_BYTES);
        for (bool is_done = false; !is_done; self->n_samples += SYMBOL) {
            is_done =
                ofdmflexframegen_write(self->generator, self->samples + self->n_samples, SYMBOL);
        }
    }
    base->n_items = self->n_samples;
}

static void synchronise(work *base)
{
    liquid_link *self = (liquid_link *)base;
    for (size_t first = 0; first < self->n_samples; first += CHUNK) {
        ofdmflexframesync_execute(self->synchroniser, self->samples + first,
                                  STBC_MIN(self->n_samples - first, CHUNK));
    }
    self->n_sent += self->n_frames;
}

static double count_lost_frames(work *base)
{
    liquid_link *self = (liquid_link *)base;
    if (base->run == generate) {
        synchronise(base);
    }
    return self->n_sent ? 1 - (double)self->n_right / self->n_sent : self->n_right > 0;
}

static void close_link(work *base)
{
    ofdmflexframegen_destroy(((liquid_link *)base)->generator);
    ofdmflexframesync_destroy(((liquid_link *)base)->synchroniser);
}

static liquid_link *make_link(void (*run)(work *), int n_frames)
{
    enum { MOST_FRAME_SAMPLES = 5000 };
    liquid_link *self = work_new(sizeof *self, run, count_lost_frames, close_link);
    ofdmflexframegenprops_s properties = {LIQUID_CRC_32, LIQUID_FEC_NONE, LIQUID_FEC_NONE,
                                          LIQUID_MODEM_QPSK};
    self->generator = ofdmflexframegen_create(FFT_SIZE, PREFIX, 0, NULL, &properties);
    self->synchroniser = ofdmflexframesync_create(FFT_SIZE, PREFIX, 0, NULL, count_frame, self);
    self->n_frames = n_frames;
    stbc_random random;
    stbc_random_seed(&random, 1, 0);
    for (int i = 0; i < N_SENT_FRAMES * N_BYTES; i++) {
        self->payloads[i / N_BYTES][i % N_BYTES] = (uint8_t)stbc_random_bits(&random);
    }
    STBC_ALLOC(&self->work.arena, self->samples, n_frames * MOST_FRAME_SAMPLES);
    generate(&self->work);
    return self;
}

STBC_API work *bench_liquid_transmitter(void)
{
    return &make_link(generate, N_SENT_FRAMES)->work;
}

STBC_API work *bench_liquid_receiver(void)
{
    liquid_link *self = make_link(synchronise, STREAM_SAMPLES / 4096);
    double energy = 0;
    for (size_t i = 0; i < self->n_samples; i++) {
        self->samples[i] *= cexp(2 * I * M_PI * CARRIER_OFFSET / FFT_SIZE * i);
        energy += stbc_power(self->samples[i]);
    }
    stbc_random random;
    stbc_random_seed(&random, 2, 0);
    stbc_random_add_noise(&random, energy / self->n_samples / powf(10, SNR_DB / 10), self->samples,
                          self->n_samples);
    return &self->work;
}

/* The noise of the idle receiver's first antenna. */
STBC_API work *bench_liquid_idle(void)
{
    liquid_link *self = make_link(synchronise, 0);
    self->samples = work_noise(&self->work, STREAM_SAMPLES, 0);
    self->n_samples = STREAM_SAMPLES;
    self->work.n_items = STREAM_SAMPLES;
    return &self->work;
}

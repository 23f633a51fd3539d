/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The whole receiver: its speed, latency and memory. Items are samples per antenna. */
#include "frames.h"
#include "work.h"

#include "math/scalar.h"
#include "support/recording.h"

#include <malloc.h>
#include <stbc/codebook.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

typedef struct {
    work work;
    recording stream;
    stbc_frame_rx *rx;
    uint64_t n_sent;
    uint64_t n_right;
    uint64_t n_wrong;
    double delivery_time; /* of the latest frame */
} reception;

static double cpu_seconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return now.tv_sec + 1e-9 * now.tv_nsec;
}

static void count_frame(const stbc_frame *frame, void *user)
{
    reception *self = user;
    const bool is_right = self->stream.payloads && recording_holds(&self->stream, frame);
    self->n_right += is_right;
    self->n_wrong += !is_right;
}

static void time_frame(const stbc_frame *frame, void *user)
{
    ((reception *)user)->delivery_time = cpu_seconds();
    count_frame(frame, user);
}

static void play_chunks(reception *self, size_t first, size_t end)
{
    for (; first < end; first += CHUNK) {
        recording_play(&self->stream, self->rx, first, STBC_MIN(end - first, CHUNK));
    }
}

static void receive(work *base)
{
    reception *self = (reception *)base;
    play_chunks(self, 0, self->stream.n_samples);
    self->n_sent += self->stream.config.n_frames;
}

static double count_lost_frames(work *base)
{
    reception *self = (reception *)base;
    stbc_frame_rx_flush(self->rx);
    if (self->n_wrong > 0) {
        return 2; /* worse than losing all */
    }
    return self->n_sent ? 1 - (double)self->n_right / self->n_sent : 0;
}

static void close_reception(work *base)
{
    stbc_frame_rx_destroy(((reception *)base)->rx);
}

static reception *new_reception(void)
{
    return work_new(sizeof(reception), receive, count_lost_frames, close_reception);
}

/* Frames back to back, as many as fill the stream, and at least 20. */
static bool record_stream(reception *self, recording_config config)
{
    stbc_arena *arena = &self->work.arena;
    config.carrier_offset = CARRIER_OFFSET;
    if (!recording_make(&self->stream, &config, arena, &self->work.error)) {
        return false;
    }
    config.n_frames = STBC_MAX(STREAM_SAMPLES / self->stream.n_samples, 20);
    return recording_make(&self->stream, &config, arena, &self->work.error);
}

static bool open_receiver(reception *self, const char *name, stbc_frame_callback on_frame)
{
    self->rx = recording_receiver(&self->stream, name, on_frame, self, &self->work.error);
    self->work.n_items = self->stream.n_samples;
    return self->rx != NULL;
}

/* code_name may be a codebook's, and junk is a junk_kind. */
STBC_API work *bench_receiver(const char *receiver, const char *code_name, int n_rx, int fft_size,
                              int n_bytes, const char *fec, const char *modulation, int snr_db,
                              int junk, int n_threads)
{
    reception *self = new_reception();
    recording_config config;
    recording_defaults(&config);
    config.snr_db = (float)snr_db;
    config.junk = junk;
    stbc_modulation_parse(modulation, &config.header.modulation, NULL);
    stbc_fec_parse(fec, &config.header.fec, NULL);
    stbc_codebook *codebook = stbc_codebook_create(code_name, NULL);
    stbc_code *code = codebook ? NULL : stbc_code_create(code_name, &self->work.error);
    config.waveform.code = code;
    config.waveform.codebook = codebook;
    config.waveform.fft_size = fft_size;
    config.waveform.prefix = fft_size / 4;
    config.n_rx = n_rx;
    config.header.n_bytes = n_bytes;
    if ((code || codebook) && record_stream(self, config) &&
        open_receiver(self, receiver, count_frame)) {
        stbc_frame_rx_set_threads(self->rx, n_threads, &self->work.error);
    }
    stbc_code_destroy(code);
    stbc_codebook_destroy(codebook);
    return &self->work;
}

STBC_API void bench_wait_for_threads(work *base)
{
    while (stbc_frame_rx_collect(((reception *)base)->rx, 1) > 0) {
    }
}

/* The CPU seconds of the slowest call, when calls are too short to complete two frames. Savings are
 * greatest after silence, so that comes before each frame. */
STBC_API double bench_longest_hold(work *base)
{
    enum { CALL = 512, N_SILENT = 600 };
    static const stbc_complex SILENCE[CALL];
    reception *self = (reception *)base;
    const size_t period = self->stream.frame_length;
    const stbc_complex *silence[] = {SILENCE, SILENCE};
    double longest = 0;
    for (size_t frame = 0; frame < self->stream.n_samples; frame += period) {
        for (size_t i = 0; i < period + N_SILENT * CALL; i += CALL) {
            const double start = cpu_seconds();
            if (i < period) {
                recording_play(&self->stream, self->rx, frame + i, STBC_MIN(period - i, CALL));
            } else {
                stbc_frame_rx_execute(self->rx, silence, CALL);
            }
            longest = fmax(longest, cpu_seconds() - start);
        }
    }
    return longest;
}

STBC_API work *bench_idle(void)
{
    reception *self = new_reception();
    recording_defaults(&self->stream.config);
    self->stream.config.n_frames = 0;
    self->stream.n_samples = STREAM_SAMPLES;
    for (int rx = 0; rx < self->stream.config.n_rx; rx++) {
        self->stream.antennas[rx] = work_noise(&self->work, STREAM_SAMPLES, rx);
    }
    open_receiver(self, "semiblind", count_frame);
    return &self->work;
}

/* Plays each frame's last symbol, and what follows it, a sample at a time. delays [most, 2] gets
 * the CPU seconds from the call that completes the frame to its delivery, and the number of samples
 * needed after its end. Returns the number of frames delivered. */
STBC_API int bench_latency(const char *receiver, int n_bytes, int most, double *delays)
{
    enum { GAP = 1000 };
    reception *self = new_reception();
    recording_config config;
    recording_defaults(&config);
    config.header.n_bytes = n_bytes;
    config.gap = GAP;
    const bool is_open = record_stream(self, config) && open_receiver(self, receiver, time_frame);
    const int n_frames = is_open ? STBC_MIN(self->stream.config.n_frames - 1, most) : 0;
    size_t next = 0;
    for (int frame = 1; frame <= n_frames; frame++) {
        const size_t end = frame * (GAP + self->stream.frame_length);
        const uint64_t n_before = self->n_right;
        const size_t last_symbol = end - config.waveform.fft_size;
        play_chunks(self, next, last_symbol);
        double start = 0;
        for (next = last_symbol; next < end + GAP && self->n_right == n_before; next++) {
            start = next < end ? cpu_seconds() : start;
            recording_play(&self->stream, self->rx, next, 1);
        }
        if (self->n_right > n_before) {
            delays[2 * n_before] = self->delivery_time - start;
            delays[2 * n_before + 1] = next > end ? next - end : 0;
        }
    }
    const int n_delivered = (int)self->n_right;
    work_destroy(&self->work);
    return n_delivered;
}

static double resident_bytes(void)
{
    char line[128] = "";
    char *second = line;
    FILE *file = fopen("/proc/self/statm", "r");
    if (file) {
        if (fgets(line, sizeof line, file)) {
            (void)strtol(line, &second, 10);
        }
        (void)fclose(file);
    }
    return strtod(second, NULL) * sysconf(_SC_PAGESIZE);
}

static double allocated_bytes(void)
{
    const struct mallinfo2 heap = mallinfo2();
    return heap.uordblks + heap.hblkhd;
}

/* bytes [2] gets the growth in resident and in allocated memory, from before a default receiver is
 * made until it has decoded a frame in each of its modes. Returns whether they all arrived. */
STBC_API int bench_memory(int n_bytes, int is_bpsk, double *bytes)
{
    reception *self = new_reception();
    recording_config config;
    recording_defaults(&config);
    config.header.n_bytes = n_bytes;
    config.header.modulation = is_bpsk ? STBC_BPSK : STBC_QPSK;
    bool ok = recording_make(&self->stream, &config, &self->work.arena, NULL);
    malloc_trim(0);
    bytes[0] = -resident_bytes();
    bytes[1] = -allocated_bytes();
    ok = ok && open_receiver(self, "semiblind", count_frame);
    for (stbc_receiver mode = 0; ok && stbc_receiver_name(mode); mode++) {
        stbc_frame_rx_set_receiver(self->rx, mode, NULL);
        receive(&self->work);
        ok = count_lost_frames(&self->work) == 0;
    }
    bytes[0] += resident_bytes();
    bytes[1] += allocated_bytes();
    work_destroy(&self->work);
    return ok;
}

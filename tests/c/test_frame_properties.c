/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Seeded properties of the frame layer. A failure names its trial, which is also its seed. */
#include "math/arrays.h"
#include "testing.h"

#include "math/random.h"
#include "math/scalar.h"
#include "support/recording.h"

#include <stbc/channel.h>
#include <stbc/codebook.h>
#include <stdio.h>
#include <zlib.h>

enum { N_FRAMES = 3, LEAST_BLIND_BYTES = 300 };

typedef struct {
    int index;
    stbc_random random;
    stbc_code *code;
    stbc_codebook *codebook;
    int carriers[STBC_MAX_FFT];
    stbc_receiver receiver;
    recording stream;
    stbc_arena arena;
    /* Of one playing: */
    int n_right;
    uint32_t digest; /* over everything that the receiver reported */
} trial;

static int below(trial *self, int n)
{
    return (int)stbc_random_below(&self->random, n);
}

static const char *draw_name(trial *self, const char *(*name_of)(int))
{
    int n_names = 1;
    while (name_of(n_names)) {
        n_names++;
    }
    return name_of(below(self, n_names));
}

/* A third to all of the band, anywhere in it, with DC and a few other carriers left out. */
static void draw_carriers(trial *self, stbc_waveform *waveform)
{
    const int size = waveform->fft_size;
    const int width = size - below(self, size * 2 / 3);
    const int lowest = below(self, size - width + 1) - size / 2;
    waveform->carriers = self->carriers;
    for (int carrier = lowest; carrier < lowest + width; carrier++) {
        if (carrier != 0 && below(self, 30) != 0) {
            self->carriers[waveform->n_carriers++] = carrier;
        }
    }
}

static void draw_waveform(trial *self, stbc_waveform *waveform)
{
    static const int fft_sizes[] = {64, 64, 64, 64, 64, 70, 96, 128, 128, 256, 600, 2048};
    if (self->index % 6 == 5) {
        self->codebook = stbc_codebook_create(draw_name(self, stbc_codebook_builtin_name), NULL);
    } else {
        self->code = stbc_code_create(draw_name(self, stbc_code_builtin_name), NULL);
    }
    waveform->code = self->code;
    waveform->codebook = self->codebook;
    waveform->mapping = below(self, 2) ? STBC_MAP_SFBC : STBC_MAP_STBC;
    waveform->fft_size = fft_sizes[below(self, STBC_COUNT(fft_sizes))];
    waveform->prefix =
        below(self, 3) ? waveform->fft_size / 4 : below(self, waveform->fft_size + 1);
    if (below(self, 3) == 0) {
        draw_carriers(self, waveform);
    }
}

static int count_streams(const trial *self)
{
    const stbc_code_info *info = self->code ? stbc_code_get_info(self->code) : NULL;
    return info ? (info->n_symbols + info->n_slots - 1) / info->n_slots : 1;
}

static stbc_frame_header draw_header(trial *self)
{
    const bool is_bpsk = !self->code || stbc_code_get_info(self->code)->is_real;
    const int least = self->receiver == STBC_BLIND ? LEAST_BLIND_BYTES : 1;
    stbc_frame_header header;
    header.n_bytes = least + below(self, 1 << below(self, 10));
    header.n_bytes = below(self, 40) ? header.n_bytes : STBC_MAX_PAYLOAD;
    header.modulation = is_bpsk ? STBC_BPSK : below(self, STBC_256QAM + 1);
    header.fec = below(self, STBC_FEC_LDPC_5_6 + 1);
    /* The blind search's documented limits. */
    if (self->receiver == STBC_BLIND && self->code &&
        (count_streams(self) > 1 ||
         header.modulation >
             (stbc_code_get_info(self->code)->is_orthogonal ? STBC_64QAM : STBC_16QAM))) {
        self->receiver = STBC_SEMIBLIND;
    }

    return header;
}

static void close_trial(trial *self)
{
    stbc_code_destroy(self->code);
    stbc_codebook_destroy(self->codebook);
    stbc_arena_free(&self->arena);
}

/* Returns false if the transmitter refuses what was drawn, as it must when no block fits. */
static bool open_trial(trial *self, int index, int n_taps, float snr_db)
{
    *self = (trial){.index = index};
    stbc_random_seed(&self->random, index, n_taps);
    recording_config config;
    recording_defaults(&config);
    draw_waveform(self, &config.waveform);
    self->receiver = below(self, STBC_TRAINED + 1);
    config.header = draw_header(self);
    config.n_rx = 1 + below(self, below(self, 6) ? 2 : STBC_MAX_RX);
    config.n_rx = STBC_MAX(config.n_rx, count_streams(self));
    config.n_frames = N_FRAMES;
    config.gap = below(self, 1 << below(self, 11));
    config.n_taps = n_taps;
    config.snr_db = snr_db;
    config.carrier_offset = (float)stbc_random_uniform(&self->random) - 0.5F;
    config.seed = index;
    stbc_error error = {0};
    const bool is_made = recording_make(&self->stream, &config, &self->arena, &error);
    assert_true(is_made || (error.status == STBC_INVALID && error.message[0]));
    return is_made;
}

static void describe(const trial *self, const char *problem)
{
    const recording_config *config = &self->stream.config;
    const stbc_waveform *waveform = &config->waveform;
    print_error("trial %d, %s: %s, %s, FFT %d, prefix %d, %d carriers, %d rx, %s, %zu bytes, %s, "
                "FEC %s, gap %zu\n",
                self->index, problem,
                self->code ? stbc_code_get_info(self->code)->name
                           : stbc_codebook_get_info(self->codebook)->name,
                stbc_mapping_name(waveform->mapping), waveform->fft_size, waveform->prefix,
                waveform->n_carriers, config->n_rx, stbc_receiver_name(self->receiver),
                config->header.n_bytes, stbc_modulation_name(config->header.modulation),
                stbc_fec_name(config->header.fec), config->gap);
}

static void absorb(trial *self, const void *bytes, size_t n)
{
    self->digest = n ? crc32(self->digest, bytes, n) : self->digest;
}

static void note_frame(const stbc_frame *frame, void *user)
{
    trial *self = user;
    const float measurements[] = {frame->snr_db, frame->evm, frame->carrier_offset,
                                  frame->interference_db};
    assert_true(recording_holds(&self->stream, frame));
    self->n_right++;
    absorb(self, frame->payload, frame->header.n_bytes);
    absorb(self, &frame->offset, sizeof frame->offset);
    absorb(self, measurements, sizeof measurements);
    absorb(self, frame->channel,
           sizeof *frame->channel * frame->n_positions * frame->n_tx * frame->n_rx);
}

/* Through a new receiver, in calls of 0 to most_per_call samples, or in one call if that is 0. */
static void play(trial *self, int most_per_call)
{
    stbc_error error = {0};
    stbc_frame_rx *rx = recording_receiver(&self->stream, stbc_receiver_name(self->receiver),
                                           note_frame, self, &error);
    if (!rx) {
        describe(self, error.message);
        fail();
        return;
    }
    self->n_right = 0;
    self->digest = 0;
    for (size_t first = 0; first < self->stream.n_samples;) {
        const size_t wanted = most_per_call ? (size_t)below(self, most_per_call + 1) : SIZE_MAX;
        const size_t n = STBC_MIN(wanted, self->stream.n_samples - first);
        recording_play(&self->stream, rx, first, n);
        first += n;
    }
    stbc_frame_rx_flush(rx);
    const stbc_frame_rx_counters *counters = stbc_frame_rx_get_counters(rx);
    assert_int_equal(counters->samples, self->stream.n_samples);
    assert_int_equal(counters->frames_ok, self->n_right);
    absorb(self, counters, sizeof *counters);
    stbc_frame_rx_destroy(rx);
}

/* In flat fading, at an SNR that leaves no excuse. */
static void any_configuration_round_trips(void **state)
{
    (void)state;
    enum { N_TRIALS = 150 };
    int n_played = 0;
    int n_failed = 0;
    for (int index = 0; index < N_TRIALS; index++) {
        trial self;
        if (open_trial(&self, index, 1, 60)) {
            play(&self, 0);
            n_played++;
            if (self.n_right != N_FRAMES) {
                describe(&self, "frames lost");
                n_failed++;
            }
        }
        close_trial(&self);
    }
    assert_int_equal(n_failed, 0);
    assert_in_range(n_played, N_TRIALS * 9 / 10, N_TRIALS);
}

/* One of any kind, from 10 dB below the signal to 20 dB above it. */
static void add_interferer(trial *self)
{
    static const char *const kinds[] = {"neighbour", "tone", "wideband", "hopper"};
    const size_t n = self->stream.n_samples;
    stbc_interferer interferer;
    stbc_interferer_defaults(&interferer, kinds[below(self, STBC_COUNT(kinds))], NULL);
    interferer.power = stbc_energy(self->stream.antennas[0], n) / n * pow(10, below(self, 4) - 1);
    interferer.duty = below(self, 2) ? interferer.duty : 0.5;
    interferer.dwell = 50 << below(self, 8);
    stbc_channel_config config;
    stbc_channel_defaults(&config);
    config.n_rx = self->stream.config.n_rx;
    config.seed = self->index;
    stbc_channel *channel = stbc_channel_create(&config, NULL);
    stbc_complex *heard[STBC_MAX_RX];
    for (int rx = 0; rx < config.n_rx; rx++) {
        assert_non_null(STBC_ALLOC(&self->arena, heard[rx], n));
    }
    assert_int_equal(stbc_channel_set_interferers(channel, &interferer, 1, NULL), STBC_OK);
    stbc_channel_execute(channel, NULL, n, heard);
    stbc_channel_destroy(channel);
    for (int rx = 0; rx < config.n_rx; rx++) {
        for (size_t i = 0; i < n; i++) {
            self->stream.antennas[rx][i] += heard[rx][i];
        }
    }
}

/* In multipath and noise, with a NaN or an interferer, so that some frames only just arrive and
 * others fail. */
static void chunking_never_changes_the_output(void **state)
{
    (void)state;
    enum { N_QUIET = 48, N_TRIALS = 72 };
    static const int most_per_call[] = {1, 9, 200, 5000};
    int n_delivered = 0;
    int n_changed = 0;
    for (int index = 0; index < N_TRIALS; index++) {
        trial self;
        if (open_trial(&self, index, 3, (float)(index % 7 * 4 + 2))) {
            if (index >= N_QUIET) {
                add_interferer(&self);
            }
            if (index % 5 == 0) {
                self.stream.antennas[0][below(&self, (int)self.stream.n_samples)] = NAN;
            }
            play(&self, 0);
            const uint32_t in_one_call = self.digest;
            play(&self, most_per_call[index % STBC_COUNT(most_per_call)]);
            n_delivered += self.n_right;
            if (self.digest != in_one_call) {
                describe(&self, "output changed");
                n_changed++;
            }
        }
        close_trial(&self);
    }
    assert_int_equal(n_changed, 0);
    assert_in_range(n_delivered, N_TRIALS, N_TRIALS * N_FRAMES - 1);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(any_configuration_round_trips),
        cmocka_unit_test(chunking_never_changes_the_output),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

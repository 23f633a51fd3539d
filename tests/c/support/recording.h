/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Frames of seeded payloads, as receive antennas would record them. */
#ifndef STBC_SUPPORT_RECORDING_H
#define STBC_SUPPORT_RECORDING_H

#include "base/arena.h"

#include <stbc/frame.h>

/* What takes the payload's place behind a good opening. */
typedef enum {
    JUNK_NONE,
    JUNK_NOISE, /* of the same power */
    JUNK_LOUD_NOISE,
    JUNK_SILENCE,
    JUNK_SHUFFLED, /* its own symbols, some rows out of place */
} junk_kind;

typedef struct {
    stbc_waveform waveform;
    stbc_frame_header header;
    int n_rx;
    int n_frames;
    size_t gap; /* samples before each frame */
    int n_taps; /* Rayleigh, of equal power, drawn again for each frame */
    float snr_db;
    float carrier_offset; /* in carriers */
    junk_kind junk;
    uint64_t seed;
} recording_config;

typedef struct {
    recording_config config;
    size_t frame_length;
    size_t n_samples;
    stbc_complex *antennas[STBC_MAX_RX]; /* [n_rx] of [n_samples] */
    uint8_t *payloads;                   /* [n_frames, n_bytes] */
} recording;

/* The default waveform; one frame of 500 bytes, QPSK, rate 1/2; 2 antennas, 4 taps, 15 dB. */
void recording_defaults(recording_config *config);

/* Fails where the transmitter refuses the waveform or the header. */
bool recording_make(recording *made, const recording_config *config, stbc_arena *arena,
                    stbc_error *error);

/* A receiver for it, or NULL. */
stbc_frame_rx *recording_receiver(const recording *made, const char *receiver,
                                  stbc_frame_callback on_frame, void *user, stbc_error *error);

/* Hands the receiver n samples, from first on. */
void recording_play(const recording *made, stbc_frame_rx *rx, size_t first, size_t n);

/* Whether the frame is the one sent nearest to its offset, with the recording played in a loop. */
bool recording_holds(const recording *made, const stbc_frame *frame);

#endif

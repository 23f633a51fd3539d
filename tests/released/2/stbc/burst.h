/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Bursts, which take any waveform onto the air. The transmitter wraps a stretch of samples in known
 * ones, and the synchroniser gives the stretch back as if both ends shared a clock and an
 * oscillator. docs/frame-format.md gives the format.
 *
 * A first path that is lost in the noise, or is 20 dB or more below the rest, may fall before
 * delay 0. Echoes of a stretch's last samples are cut off. The known samples fill 81% of the
 * band, and the resampler is exact to 65 dB within 82%; a wider stretch comes back whole only
 * where the clocks agree and the delays are whole samples. */
#ifndef STBC_BURST_H
#define STBC_BURST_H

#include <stbc/common.h>

enum {
    STBC_BURST_FFT = 64,          /* of the known symbols: a carrier is the sample rate over this */
    STBC_MAX_STRETCH = 1 << 20,   /* samples */
    STBC_BURST_NUMBERS = 1 << 24, /* after this many, numbers start again from 0 */
};

/* ---- Transmitter ---- */

typedef struct stbc_burst_tx stbc_burst_tx;

typedef struct {
    int n_tx;    /* 1 to 8 */
    float gain;  /* multiplies the stretch */
    float level; /* RMS of the known samples, all antennas together; 0 takes each stretch's own */
} stbc_burst_tx_config;

/* 2 antennas, a gain of 1, and each stretch's own level. */
STBC_API void stbc_burst_tx_defaults(stbc_burst_tx_config *config);

STBC_API stbc_burst_tx *stbc_burst_tx_create(const stbc_burst_tx_config *config, stbc_error *error);

STBC_API void stbc_burst_tx_destroy(stbc_burst_tx *tx);

/* Samples per antenna in the burst around a stretch of n_samples, or 0 if that is not allowed. */
STBC_API size_t stbc_burst_tx_length(const stbc_burst_tx *tx, size_t n_samples, stbc_error *error);

/* stretch [n_tx] of [n_samples] -> antennas [n_tx] of [stbc_burst_tx_length()]. The stretch must be
 * finite. The number is taken modulo STBC_BURST_NUMBERS. */
STBC_API stbc_status stbc_burst_tx_execute(stbc_burst_tx *tx, uint32_t number,
                                           const stbc_complex *const *stretch, size_t n_samples,
                                           stbc_complex *const *antennas, stbc_error *error);

/* The largest magnitude in the last stretch, after the gain. A radio clips above 1. */
STBC_API float stbc_burst_tx_peak(const stbc_burst_tx *tx);

/* ---- Synchroniser ---- */

typedef struct stbc_burst_sync stbc_burst_sync;

/* The pointers are valid during the callback only. */
typedef struct {
    uint32_t number;
    int n_rx;
    size_t n_samples;
    /* [n_rx, n_samples]: the stretch at the scale on which it came in, with the first path at delay
     * 0, and with DC and the carrier and clock offsets removed. */
    const stbc_complex *samples;
    uint64_t offset;      /* of the burst's first sample, counted from the stream's start */
    float snr_db;         /* per sample, of the known samples, over all receive antennas */
    float noise_power;    /* per sample and antenna */
    float carrier_offset; /* in carriers */
    float clock_offset;   /* ppm; above 0 the receiver takes more samples */
} stbc_burst;

typedef void (*stbc_burst_callback)(const stbc_burst *burst, void *user);

typedef struct {
    int n_tx; /* the transmitter's */
    int n_rx; /* 1 to 8 */
    stbc_burst_callback on_burst;
    void *user; /* passed to on_burst */
} stbc_burst_sync_config;

typedef struct {
    uint64_t samples;
    uint64_t bursts_ok;
    uint64_t bad_headers; /* a preamble, then a length or a number that failed its CRC */
    uint64_t cut_bursts;  /* a good length, but the burst did not end where it said */
} stbc_burst_sync_counters;

/* 2 by 2 antennas, no callback. */
STBC_API void stbc_burst_sync_defaults(stbc_burst_sync_config *config);

STBC_API stbc_burst_sync *stbc_burst_sync_create(const stbc_burst_sync_config *config,
                                                 stbc_error *error);

STBC_API void stbc_burst_sync_destroy(stbc_burst_sync *sync);

/* Takes antennas [n_rx] of [n_samples], and calls on_burst for each burst that they complete, in
 * order. NaN, infinity and magnitudes above 1e12 are taken as 0. How the stream is cut into calls
 * never changes the result. */
STBC_API void stbc_burst_sync_execute(stbc_burst_sync *sync, const stbc_complex *const *antennas,
                                      size_t n_samples);

/* Marks the end of the stream, or a break in it such as an overflow: gives the whole bursts that
 * are held, and starts a new search. Offsets and counters carry on. */
STBC_API void stbc_burst_sync_flush(stbc_burst_sync *sync);

/* Valid as long as the synchroniser is. */
STBC_API const stbc_burst_sync_counters *stbc_burst_sync_get_counters(const stbc_burst_sync *sync);

#endif

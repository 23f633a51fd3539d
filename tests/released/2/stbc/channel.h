/* SPDX-License-Identifier: GPL-3.0-or-later */
/* A streaming MIMO fading channel, with the faults of real radios. In order, it applies
 *     compression -> antenna gains, skew and multipath -> clock offset -> carrier offset and phase
 *     noise -> tone, noise and interferers -> IQ imbalance -> DC -> level.
 * Times are in samples, and frequencies in cycles per sample (hertz over the sample rate).
 * How the stream is cut into calls never changes the result.
 *
 * Fractional delays and the clock offset use a windowed sinc of 24 taps, whose error is at least
 * 60 dB down within +-26 / 64 cycles per sample and grows beyond. The amplifiers run at the
 * sample rate, so distortion that would fall outside the sampled band folds back into it. */
#ifndef STBC_CHANNEL_H
#define STBC_CHANNEL_H

#include <stbc/common.h>

enum { STBC_CHANNEL_MAX_PATHS = 1024, STBC_CHANNEL_MAX_DELAY = 4096, STBC_CHANNEL_LOOKAHEAD = 24 };

typedef struct stbc_channel stbc_channel;

/* What may change while the channel runs. All receive antennas share one clock and oscillator. */
typedef struct {
    double noise_power;    /* per sample and antenna */
    double doppler;        /* the greatest shift of Clarke's spectrum, 0 to 0.01 */
    double carrier_offset; /* -0.5 to 0.5; one carrier is 1 / fft_size */
    double clock_offset;   /* ppm, -1000 to 1000; above 0 the receiver takes more samples */
    double phase_noise;    /* 3 dB linewidth, 0 to 0.1: the phase walks 2 pi times it in rad^2 */
    double tone_power;     /* an interferer, with a random phase at each antenna */
    double tone_frequency; /* -0.5 to 0.5 */
    double iq_gain_db;     /* of Q over I, -20 to 20 */
    double iq_phase_deg;   /* Q's error from quadrature, -45 to 45 */
    double dc_power;       /* with a random phase at each antenna */
    double level_db;       /* scales the whole output, noise included; -200 to 200 */
    double tx_gains[STBC_MAX_TX]; /* amplitudes, on the signal alone: 0 is a dead antenna */
    double rx_gains[STBC_MAX_RX];
    double rx_noise[STBC_MAX_RX]; /* each antenna's noise power over noise_power */
} stbc_impairments;

enum { STBC_MAX_INTERFERERS = 16, STBC_INTERFERER_MAX_PATHS = 64 };

/* Another transmitter, which sends Gaussian noise or a tone. For each dwell it draws afresh whether
 * it is on, and its frequency. Its paths hold still. */
typedef struct {
    double power;     /* while it is on, at the mean antenna */
    double frequency; /* of its middle, -0.5 to 0.5 */
    double width;     /* of its band, between the 3 dB points: 1e-4 to 1, or 0 for a tone */
    double span;      /* 0 to 1: its middle hops within half as much either side of frequency */
    double duty;      /* the chance that it is on, 0 to 1 */
    int dwell;        /* samples */
    int n_paths;      /* 1 to 64 Rayleigh paths, a sample apart, whose gains are scaled to 1 */
} stbc_interferer;

typedef struct {
    int n_tx; /* 1 to 8 */
    int n_rx; /* 1 to 8 */
    int n_paths;
    const double *delays; /* [n_paths], 0 to 4096, whole or not; NULL takes 0, 1, 2 ... */
    const double *powers; /* [n_paths], linear, scaled to sum to 1; NULL makes them equal */
    double rician_k;      /* a steady ray at the first path's delay: its power over all the rest */
    const stbc_complex *taps;    /* [n_paths, n_tx, n_rx] fixed gains, in place of fading */
    double tx_skew[STBC_MAX_TX]; /* each antenna's further delay, 0 to 4096 */
    double rx_skew[STBC_MAX_RX];
    uint64_t redraw_period; /* samples between fresh draws, or 0 for none */
    uint64_t seed;
    stbc_impairments impairments;
} stbc_channel_config;

/* What a channel may have besides its config: a standard's paths, correlated antennas, and
 * amplifiers that compress. Each works without the others. */
typedef struct {
    const char *name;    /* of stbc_channel_model_name(), in place of the config's paths; or NULL */
    double sample_rate;  /* Hz, for a named channel */
    double delay_spread; /* RMS, in seconds, for "tdl-a" to "tdl-e"; 0 takes 100 ns */
    const char *correlation;            /* 3GPP's "low", "medium" or "high"; NULL is "low", none */
    const stbc_complex *tx_correlation; /* [n_tx, n_tx], E h[i] h[j]*, in place of that level's */
    const stbc_complex *rx_correlation; /* [n_rx, n_rx], likewise */
    double saturation; /* the greatest amplitude out of each transmit amplifier; 0 is linear */
    double smoothness; /* Rapp's p, 0.5 to 100: the higher, the sharper the knee */
} stbc_channel_model;

typedef struct {
    int n_tx;
    int n_rx;
    int n_taps;      /* of the impulse response */
    int first_delay; /* of its first tap: 0, or below 0 where a fractional delay rings early */
    stbc_impairments impairments;
} stbc_channel_info;

/* 2 by 2, one Rayleigh path, seed 0, no noise and no other impairment. */
STBC_API void stbc_channel_defaults(stbc_channel_config *config);

STBC_API stbc_channel *stbc_channel_create(const stbc_channel_config *config, stbc_error *error);

/* No named channel, correlation or compression, and a smoothness of 3. */
STBC_API void stbc_channel_model_defaults(stbc_channel_model *model);

/* "epa", "eva", "etu", "tdl-a" to "tdl-e", "tgn-b", "tgn-d" and "tgn-e"; NULL past the last.
 * TGn's Doppler spectrum is a bell: 10 dB down at the channel's doppler, and cut at 5 times that.
 */
STBC_API const char *stbc_channel_model_name(int index);

/* model may be NULL for the defaults. */
STBC_API stbc_channel *stbc_channel_create_with(const stbc_channel_config *config,
                                                const stbc_channel_model *model, stbc_error *error);

STBC_API void stbc_channel_destroy(stbc_channel *channel);

/* Valid as long as the channel is. */
STBC_API const stbc_channel_info *stbc_channel_get_info(const stbc_channel *channel);

/* Takes effect from the next output sample, with no jump in phase or fading. */
STBC_API stbc_status stbc_channel_set_impairments(stbc_channel *channel,
                                                  const stbc_impairments *impairments,
                                                  stbc_error *error);

/* Changes the model's saturation from the next input sample. */
STBC_API stbc_status stbc_channel_set_saturation(stbc_channel *channel, double saturation,
                                                 stbc_error *error);

/* An interferer of power 1, made for the default waveform, whose band is +-26 / 64:
 *   "neighbour"  fills what lies beyond +-28.5 / 64
 *   "tone"       at 10.3 / 64
 *   "wideband"   fills every frequency, through 4 paths
 *   "hopper"     3 / 64 wide, through 4 paths, anywhere in the band, for a fifth of its dwells of
 *                400 samples */
STBC_API stbc_status stbc_interferer_defaults(stbc_interferer *interferer, const char *kind,
                                              stbc_error *error);

/* Replaces the channel's interferers, of which it starts with none, from the next output sample.
 * The paths of each depend on the seed and its place in interferers [n] alone. */
STBC_API stbc_status stbc_channel_set_interferers(stbc_channel *channel,
                                                  const stbc_interferer *interferers, int n,
                                                  stbc_error *error);

/* Starts again, as if just created with this seed and the present impairments and interferers. */
STBC_API void stbc_channel_reset(stbc_channel *channel, uint64_t seed);

/* Draws independent fading for the output from here on. Fixed taps stay as they are. */
STBC_API void stbc_channel_redraw(stbc_channel *channel);

/* The most output that n_samples of input can give, at any clock offset. */
STBC_API size_t stbc_channel_max_output(size_t n_samples);

/* tx [n_tx] of [n_samples] -> rx [n_rx] of [the number returned].
 *
 * There is no latency: over a path of delay 0, output i is the input at time i / (1 + clock
 * offset). With whole delays and no clock offset, each input gives one output at once. Otherwise
 * the interpolators wait for up to STBC_CHANNEL_LOOKAHEAD later inputs. tx may be NULL for
 * silence. rx needs room for stbc_channel_max_output(n_samples), or for n_samples if the clock
 * offset is 0. */
STBC_API size_t stbc_channel_execute(stbc_channel *channel, const stbc_complex *const *tx,
                                     size_t n_samples, stbc_complex *const *rx);

/* Ends a burst: gives the outputs that were waiting, at most STBC_CHANNEL_LOOKAHEAD, and forgets
 * the input. The fading and the oscillator carry on into the next burst. */
STBC_API size_t stbc_channel_flush(stbc_channel *channel, stbc_complex *const *rx);

/* The present impulse response, [n_taps, n_tx, n_rx]; tap i is at delay first_delay + i. It holds
 * the multipath, antenna gains and skew, but not the oscillator's phase or the level. */
STBC_API void stbc_channel_get_taps(const stbc_channel *channel, stbc_complex *taps);

/* Its transform at frequencies [n]: response [n, n_tx, n_rx]. */
STBC_API void stbc_channel_get_response(const stbc_channel *channel, const double *frequencies,
                                        size_t n, stbc_complex *response);

/* The same at another instant, past or to come, in samples sent since the channel was created or
 * reset. Fails unless the present draw, Doppler shift and gains hold at that instant. */
STBC_API stbc_status stbc_channel_get_response_at(stbc_channel *channel, double instant,
                                                  const double *frequencies, size_t n,
                                                  stbc_complex *response, stbc_error *error);

#endif

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Monte Carlo experiments: the inner loops of `stbc ber`, as docs/simulation.md describes them.
 *
 * A "draw" is one channel, with its data and noise. It depends on the seed and its own number
 * alone, so every receiver and every SNR meets the same draws, on whichever machine runs them. */
#ifndef STBC_EXPERIMENT_H
#define STBC_EXPERIMENT_H

#include <stbc/channel.h>
#include <stbc/codebook.h>
#include <stbc/frame.h>

enum { STBC_MAX_CONTENDERS = 32 };

/* A receiver to score. Each kind of experiment has its own methods:
 *   "blocks"     "true", "differential" and those of stbc/estimator.h, with their variants
 *   "blocks-ml"  the same, with the combiner's detector "ml"
 *   "grassmann"  "glrt", with a rule as its variant
 *   "link"       "true" and those of stbc_frame_receiver_name(), with their variants
 *   "direct"     "direct", with a form as its variant */
typedef struct {
    const char *method;
    const char *variant; /* NULL takes the default */
    int order;           /* this and blocks are for "glrt", as in stbc_glrt_config */
    int blocks;
} stbc_contender;

/* N blocks on each of C sub-channels, with perfect synchronisation. */
typedef struct {
    int n_subchannels;
    int n_blocks;
    const double *frequencies;     /* [C], in cycles per sample */
    const double *times;           /* [C]: when each sub-channel's first block goes, in slots */
    double slot_spacing;           /* from slot to slot in frequency; 0 if they follow in time */
    const stbc_complex *steering;  /* [C, taps] to weight the taps by, in place of frequencies */
    const stbc_complex *rotations; /* [C, n_tx, n_tx], or NULL */
    bool redraws;                  /* each of the N blocks meets fresh fading */
} stbc_grid_config;

/* What the estimators are told. Blocks are numbered c N + n. */
typedef struct {
    const stbc_complex *basis; /* [C, order], or NULL */
    int order;
    const float *positions; /* [C], or NULL */
    const int *known_at;    /* blocks known to the blind methods; with none, the truth picks */
    int n_known;            /* among the code's symmetries */
    const int *pilots_at;   /* blocks known to "trained" */
    int n_pilots;
    int passes;
} stbc_knowledge;

/* Frames, as in stbc_waveform and stbc_frame_header. */
typedef struct {
    stbc_mapping mapping;
    int fft_size;
    int prefix;
    const int *carriers;
    int n_carriers;
    int n_bytes;
    stbc_fec fec;
    /* Each draw takes these uniformly within so much either side of the channel's own. */
    double carrier_spread;
    double clock_spread;
    double tone_spread;
    double level_spread;
} stbc_link_trial;

/* Bursts, as in stbc/direct.h. */
typedef struct {
    int burst_length;
    int oversampling;
    int order;
    int smoothing;
    const float *pulse;
    int pulse_length;
} stbc_burst_trial;

typedef struct {
    const char *kind; /* one of those above */
    const stbc_contender *contenders;
    int n_contenders;
    uint64_t seed;
    const stbc_code *code;
    const stbc_codebook *codebook;
    stbc_modulation modulation;
    stbc_channel_config channel; /* powers relative to the signal's; its seed and noise unused */
    stbc_grid_config grid;       /* for "blocks" and "grassmann" */
    stbc_knowledge knowledge;    /* for "blocks" */
    stbc_link_trial link;
    stbc_burst_trial burst;
} stbc_experiment_config;

/* A measure is the sum of its errors over the sum of its totals. */
typedef struct {
    double errors;
    double total;
} stbc_ratio;

/* On the link, bits, symbols and channel are raw: from before the FEC, and only for a frame whose
 * header was heard. */
typedef struct {
    stbc_ratio bits;
    stbc_ratio symbols;
    stbc_ratio packets;
    stbc_ratio channel; /* squared error, over energy */
    stbc_ratio phase;   /* radians, over channel entries */
    stbc_ratio flagged; /* draws on which the receiver itself gave up or warned */
} stbc_score;

/* "link", with no receivers and no code, QPSK and the default channel. The grid is 100 blocks on
 * one sub-channel, of which none is known. Frames have the default waveform, 500 bytes and rate
 * 1/2. Bursts have 48 symbols of 4 samples, and an estimated order. */
STBC_API void stbc_experiment_defaults(stbc_experiment_config *config);

/* Runs draws first ... first + n_draws - 1, and adds to scores [n_draws, n_contenders].
 * Each call sets the receivers up afresh, so threads may share a config. */
STBC_API stbc_status stbc_experiment_run(const stbc_experiment_config *config, double snr_db,
                                         uint64_t first, size_t n_draws, stbc_score *scores,
                                         stbc_error *error);

/* The same on a channel with a model, which may be NULL. Only "link" takes a saturation, which is
 * relative to the RMS of all antennas together, or interferers [n_interferers], whose powers are
 * relative to the signal's. Each draw gives those new paths, and "true" meets neither. */
STBC_API stbc_status stbc_experiment_run_with(const stbc_experiment_config *config,
                                              const stbc_channel_model *model,
                                              const stbc_interferer *interferers, int n_interferers,
                                              double snr_db, uint64_t first, size_t n_draws,
                                              stbc_score *scores, stbc_error *error);

#endif

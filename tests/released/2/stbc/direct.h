/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Single-carrier bursts of the code "real-3tx", decoded in multipath with no channel estimate:
 * Zhao, Yin, Zhang and Deng, "Decoding of full rate space-time block code without channel state
 * information in frequency-selective channels", ICASSP 2003.
 *
 * A burst is N symbols of +-1, sampled Q times a symbol. It carries N - 1 bits: the first symbol
 * is +1, and each 1 bit changes the sign. The channel, with the pulse, has order L if it lasts at
 * most Q (L + 1) samples, counted from the burst's start. The decoder ignores the first L symbol
 * periods, so bursts need no gap between them. */
#ifndef STBC_DIRECT_H
#define STBC_DIRECT_H

#include <stbc/common.h>

enum {
    STBC_DIRECT_TX = 3,
    STBC_DIRECT_MAX_ORDER = 8,
    STBC_DIRECT_MAX_ESTIMATED_ORDER = 3,
    STBC_DIRECT_ESTIMATE_ORDER = -1,
};

/* ---- Transmitter ---- */

typedef struct stbc_direct_encoder stbc_direct_encoder;

typedef struct {
    int burst_length;   /* N: 8 to 512, a multiple of 4 */
    int oversampling;   /* Q: 1 to 16 */
    const float *pulse; /* [pulse_length] at any scale */
    int pulse_length;   /* up to 9 Q; 0 sends each symbol as one sample, then Q - 1 zeros */
} stbc_direct_encoder_config;

/* N = 48, Q = 4, no pulse. */
STBC_API void stbc_direct_encoder_defaults(stbc_direct_encoder_config *config);

STBC_API stbc_direct_encoder *stbc_direct_encoder_create(const stbc_direct_encoder_config *config,
                                                         stbc_error *error);

STBC_API void stbc_direct_encoder_destroy(stbc_direct_encoder *encoder);

/* bits [n_bursts, N - 1], one a byte -> antennas [3] of [n_bursts, N Q], with a total power of 1
 * per sample. The tail of a burst's last pulses goes into the next burst, even in a later call. */
STBC_API void stbc_direct_encode(stbc_direct_encoder *encoder, const uint8_t *bits, size_t n_bursts,
                                 stbc_complex *const *antennas);

/* ---- Receiver ---- */

typedef enum {
    STBC_DIRECT_REFINED,   /* stacked, then a search for the most likely symbols and channel */
    STBC_DIRECT_STACKED,   /* the paper's, with real parts stacked over imaginary parts */
    STBC_DIRECT_PUBLISHED, /* the paper's */
    STBC_DIRECT_PINV,      /* the paper's baseline: the true channel's pseudo-inverse */
    STBC_DIRECT_MMSE,      /* a fair baseline: block MMSE with the true channel */
} stbc_direct_form;

/* "refined", "stacked", "published", "pinv" or "mmse"; NULL for any other value. */
STBC_API const char *stbc_direct_form_name(stbc_direct_form form);

STBC_API stbc_status stbc_direct_form_parse(const char *name, stbc_direct_form *form,
                                            stbc_error *error);

typedef struct stbc_direct_decoder stbc_direct_decoder;

/* With r = K + L, the published form needs n_rx Q K >= 3 r, the stacked and refined forms need
 * 2 n_rx Q K >= 3 r, and all three need N >= 4 r + 4. */
typedef struct {
    int burst_length; /* N */
    int oversampling; /* Q */
    int n_rx;         /* 1 to 8 */
    int order;        /* L: 0 to 8, or STBC_DIRECT_ESTIMATE_ORDER to try those of 0 to 3 that fit */
    int smoothing;    /* K: the symbol periods that are stacked; 0 chooses */
    stbc_direct_form form;
} stbc_direct_decoder_config;

/* The pointers are valid until the decoder's next call. */
typedef struct {
    const uint8_t *bits;    /* [N - 1] */
    const float *symbols;   /* [N] of +-1; a blind form takes the first to be +1 */
    const float *estimates; /* [N]: the symbols before the decision */
    int order;
    const stbc_complex *channel; /* [Q (order + 1), 3, n_rx], fitted to the symbols */
    float noise_power;           /* per sample: what that fit leaves over */
    float confidence;            /* 0 to 1: a cautious chance that every bit is right */
    bool reliable;               /* confidence is at least 0.9 */
} stbc_direct_result;

/* N = 48, Q = 4, 1 receive antenna, the order estimated, the refined form. */
STBC_API void stbc_direct_decoder_defaults(stbc_direct_decoder_config *config);

STBC_API stbc_direct_decoder *stbc_direct_decoder_create(const stbc_direct_decoder_config *config,
                                                         stbc_error *error);

STBC_API void stbc_direct_decoder_destroy(stbc_direct_decoder *decoder);

/* Decodes one burst, antennas [n_rx] of [N Q], by a blind form. It fails on NaN and on silence. */
STBC_API stbc_status stbc_direct_decode(stbc_direct_decoder *decoder,
                                        const stbc_complex *const *antennas,
                                        stbc_direct_result *result, stbc_error *error);

/* The same for the two baselines. channel [Q (order + 1), 3, n_rx] is the response, a tap per
 * sample, to a 1 from stbc_code_encode(). It includes the encoder's pulse, whose energy is Q. */
STBC_API stbc_status stbc_direct_decode_known(stbc_direct_decoder *decoder,
                                              const stbc_complex *const *antennas,
                                              const stbc_complex *channel, float noise_power,
                                              stbc_direct_result *result, stbc_error *error);

#endif

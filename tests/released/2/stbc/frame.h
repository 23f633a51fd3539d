/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The OFDM frame layer: packets to samples and back. docs/frame-format.md gives the format. */
#ifndef STBC_FRAME_H
#define STBC_FRAME_H

#include <stbc/code.h>
#include <stbc/ofdm.h>

/* The version is the default frame's. A receiver also takes version 2. */
enum { STBC_FRAME_VERSION = 1, STBC_MAX_PAYLOAD = 4095, STBC_MAX_THREADS = 16 };

/* These values go on the air in the frame header. */
typedef enum {
    STBC_FEC_NONE,
    STBC_FEC_1_2, /* convolutional, as are the next two */
    STBC_FEC_2_3,
    STBC_FEC_3_4,
    STBC_FEC_LDPC_1_3,
    STBC_FEC_LDPC_1_2,
    STBC_FEC_LDPC_2_3,
    STBC_FEC_LDPC_3_4,
    STBC_FEC_LDPC_5_6,
} stbc_fec;

/* "none", "1/2", "2/3", "3/4", and "ldpc-1/3" to "ldpc-5/6"; NULL for any other value. */
STBC_API const char *stbc_fec_name(stbc_fec fec);

STBC_API stbc_status stbc_fec_parse(const char *name, stbc_fec *fec, stbc_error *error);

/* Where the payload's channel comes from. Grassmann frames need none, and ignore this. */
typedef enum {
    STBC_SEMIBLIND, /* the preamble and header, then the data */
    STBC_BLIND,     /* the payload alone */
    STBC_TRAINED,   /* the preamble alone; only the phase is tracked */
} stbc_receiver;

/* "semiblind", "blind" or "trained"; NULL for any other value. */
STBC_API const char *stbc_receiver_name(stbc_receiver receiver);

STBC_API stbc_status stbc_receiver_parse(const char *name, stbc_receiver *receiver,
                                         stbc_error *error);

/* The name of every receiver in turn, then NULL: the three above, "glrt" for Grassmann frames, and
 * each blind method of stbc/estimator.h. Those take a variant as METHOD:VARIANT. "glrt" tries
 * several decoders; "glrt:auto" and "glrt:D:K[:RULE]" are one of stbc/glrt.h alone. */
STBC_API const char *stbc_frame_receiver_name(int index);

/* What both ends of a link must agree on. Objects copy what they need from it. */
typedef struct {
    const stbc_code *code;                /* a linear code; NULL takes "alamouti" */
    const struct stbc_codebook *codebook; /* a Grassmann codebook, in place of the code */
    stbc_mapping mapping;                 /* codebooks always take SFBC mapping */
    int fft_size;                         /* 64 to 2048, even */
    int prefix;                           /* samples, 0 to fft_size */
    const int *carriers;                  /* [n_carriers], as in stbc_mapper_config */
    int n_carriers;
} stbc_waveform;

/* Alamouti, STBC mapping, FFT 64, prefix 16, carriers +-1 ... +-26. */
STBC_API void stbc_waveform_defaults(stbc_waveform *waveform);

/* What may change from frame to frame. The header carries it. */
typedef struct {
    size_t n_bytes;             /* 1 to 4095 */
    stbc_modulation modulation; /* ignored with a codebook */
    stbc_fec fec;
} stbc_frame_header;

/* ---- Transmitter ---- */

typedef struct stbc_frame_tx stbc_frame_tx;

typedef struct {
    stbc_waveform waveform;
    float level; /* RMS of all antennas together, above 0 and up to 1 */
} stbc_frame_tx_config;

/* The default waveform, at level 0.25. */
STBC_API void stbc_frame_tx_defaults(stbc_frame_tx_config *config);

STBC_API stbc_frame_tx *stbc_frame_tx_create(const stbc_frame_tx_config *config, stbc_error *error);

STBC_API void stbc_frame_tx_destroy(stbc_frame_tx *tx);

STBC_API int stbc_frame_tx_antennas(const stbc_frame_tx *tx);

/* The noise power per sample that gives snr_db on each occupied carrier, after a channel whose
 * entries have unit variance. */
STBC_API float stbc_frame_tx_noise_power(const stbc_frame_tx *tx, float snr_db);

/* Fades each symbol into the next over this many samples, from 0, the default, to the prefix. Less
 * then leaks beside the band, and a frame is longer by as much. */
STBC_API stbc_status stbc_frame_tx_set_rolloff(stbc_frame_tx *tx, int n_samples, stbc_error *error);

/* Samples per antenna in a frame with this header, or 0 if such a frame cannot be sent. */
STBC_API size_t stbc_frame_tx_length(const stbc_frame_tx *tx, const stbc_frame_header *header,
                                     stbc_error *error);

/* payload [header->n_bytes] -> antennas [n_tx] of [stbc_frame_tx_length()].
 * A frame that would pass magnitude 1 is scaled down as a whole, so nothing is ever clipped. */
STBC_API stbc_status stbc_frame_tx_execute(stbc_frame_tx *tx, const stbc_frame_header *header,
                                           const uint8_t *payload, stbc_complex *const *antennas,
                                           stbc_error *error);

/* How far the last frame was scaled down, in dB; 0 if it went out at its level. */
STBC_API float stbc_frame_tx_backoff_db(const stbc_frame_tx *tx);

/* ---- Receiver ---- */

typedef struct stbc_frame_rx stbc_frame_rx;

/* A frame that passed its CRC. The pointers are valid during the callback only. */
typedef struct {
    stbc_frame_header header;
    const uint8_t *payload; /* [header.n_bytes] */
    uint64_t offset;        /* of its first sample, counted from the stream's start */
    size_t n_samples;
    float snr_db;         /* per occupied carrier, over all receive antennas */
    float evm;            /* RMS error of the combined symbols, as a ratio; 0 with a codebook */
    float carrier_offset; /* in carriers */
    int n_tx;
    int n_rx;
    int n_positions;
    const float *positions;      /* [n_positions], in carriers */
    const stbc_complex *channel; /* [n_positions, n_tx, n_rx], the transmit level included */
    size_t n_symbols;
    const stbc_complex *symbols; /* [n_symbols] combined payload symbols, if keep_symbols */
    /* Interference and noise over noise alone, as they arrived; 0 if nothing was rejected. snr_db
     * and channel are as they would be with no interference. */
    float interference_db;
    bool is_mirrored; /* some antenna had I and Q swapped, which was put right first */
    /* Both are samples of the stream. channel holds at the first, and has the carrier's phase of
     * that instant. Its delays count from the second, which is near offset: over a path of delay 0,
     * the frame starts there. */
    double channel_instant;
    double channel_timing;
} stbc_frame;

typedef void (*stbc_frame_callback)(const stbc_frame *frame, void *user);

typedef struct {
    stbc_waveform waveform;
    int n_rx; /* 1 to 8 */
    stbc_receiver receiver;
    bool keep_symbols; /* report each frame's symbols, for a constellation plot */
    stbc_frame_callback on_frame;
    void *user; /* passed to on_frame */
} stbc_frame_rx_config;

typedef struct {
    uint64_t samples;
    uint64_t frames_ok;
    uint64_t bad_headers;         /* a preamble, then a header that failed its CRC */
    uint64_t unsupported_headers; /* an unknown format version, modulation or length */
    uint64_t bad_payloads;        /* a valid header, then a payload that was cut or damaged */
    uint64_t mirrored;            /* good frames for which some antenna had I and Q swapped */
    uint64_t duplicates;          /* packets heard again by an antenna that is out of step */
    uint64_t over_budget;         /* bad payloads that were given up with more left to try */
} stbc_frame_rx_counters;

/* The default waveform, 2 receive antennas, semiblind, no callback. */
STBC_API void stbc_frame_rx_defaults(stbc_frame_rx_config *config);

STBC_API stbc_frame_rx *stbc_frame_rx_create(const stbc_frame_rx_config *config, stbc_error *error);

STBC_API void stbc_frame_rx_destroy(stbc_frame_rx *rx);

/* Calls on_heard, unless it is NULL, for every frame with a good header, ahead of on_frame. One
 * that fails its CRC or is cut short has no payload, symbols or EVM, and is measured on its
 * opening. */
STBC_API void stbc_frame_rx_watch(stbc_frame_rx *rx, stbc_frame_callback on_heard, void *user);

/* Takes antennas [n_rx] of [n_samples], and calls on_frame for each frame that they complete.
 * Any sample values are safe, and how the stream is cut into calls never changes the result. */
STBC_API void stbc_frame_rx_execute(stbc_frame_rx *rx, const stbc_complex *const *antennas,
                                    size_t n_samples);

/* Marks the end of the stream, or a break in it such as an overflow: decodes what is held, and
 * starts a new search. Offsets and counters carry on. */
STBC_API void stbc_frame_rx_flush(stbc_frame_rx *rx);

/* Takes effect from the next payload. */
STBC_API stbc_status stbc_frame_rx_set_receiver(stbc_frame_rx *rx, stbc_receiver receiver,
                                                stbc_error *error);

/* The same for any receiver, by name. One that does not suit the waveform is refused with the names
 * of those that do, and the present one stays. */
STBC_API stbc_status stbc_frame_rx_choose_receiver(stbc_frame_rx *rx, const char *name,
                                                   stbc_error *error);

enum { STBC_OWN_BUDGET = -1 }; /* the default: what suits the receiver */

/* Bounds the work on payloads that fail their first attempt. Each sample earns this many units, and
 * a unit takes about a nanosecond on a desktop processor. INFINITY lifts the bound. */
STBC_API stbc_status stbc_frame_rx_set_budget(stbc_frame_rx *rx, double budget, stbc_error *error);

/* With more than 1, payloads are decoded on that many threads of the receiver's own. The callbacks
 * are the same, in order and on the caller's thread, but may come in a later call, such as this
 * one. So a callback must not call it. */
STBC_API stbc_status stbc_frame_rx_set_threads(stbc_frame_rx *rx, int n_threads, stbc_error *error);

/* For a pause in the stream: delivers what the threads have finished, after waiting at most so long
 * for the next frame. Returns the number of frames that they still hold. */
STBC_API int stbc_frame_rx_collect(stbc_frame_rx *rx, double seconds);

/* Valid as long as the receiver is. */
STBC_API const stbc_frame_rx_counters *stbc_frame_rx_get_counters(const stbc_frame_rx *rx);

#endif

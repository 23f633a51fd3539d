/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The frame receiver in parts. A synchroniser gives each frame's received blocks, to which any
 * estimator can be applied, and a payload decoder takes them the rest of the way. */
#ifndef STBC_OPEN_FRAME_H
#define STBC_OPEN_FRAME_H

#include <stbc/frame.h>

/* A frame whose header is good, whether or not its payload is. Each block is Y = X H + W, and a
 * position has one H for the whole frame. The arrays are finite, and scaled so that every antenna
 * and position has the same noise power. */
typedef struct {
    stbc_frame_header header;
    int n_rows;
    /* [n_positions, n_rows, n_slots, n_rx], which is an stbc_window's order. The carrier offset is
     * taken out. So is the drift of the carrier and the clock, which is measured on the payload, or
     * with a codebook on the opening alone. */
    const stbc_complex *blocks;
    const stbc_complex *channel; /* [n_positions, n_tx, n_rx]: H, from the opening */
    /* [2, n_positions, n_tx, n_rx]: H before it is smoothed across frequency, from the preamble
     * alone and then from the whole opening. */
    const stbc_complex *training;
    float noise_power; /* per complex sample */
} stbc_open_frame;

/* ---- Synchroniser ---- */

typedef struct stbc_frame_sync stbc_frame_sync;

/* The report has the frame's place and measurements, which rest on the opening's channel, and no
 * payload or symbols. All pointers are valid during the callback only. */
typedef void (*stbc_open_frame_callback)(const stbc_open_frame *frame, const stbc_frame *report,
                                         void *user);

STBC_API stbc_frame_sync *stbc_frame_sync_create(const stbc_waveform *waveform, int n_rx,
                                                 stbc_open_frame_callback on_frame, void *user,
                                                 stbc_error *error);

STBC_API void stbc_frame_sync_destroy(stbc_frame_sync *sync);

/* As stbc_frame_rx_execute() and stbc_frame_rx_flush(). */
STBC_API void stbc_frame_sync_execute(stbc_frame_sync *sync, const stbc_complex *const *antennas,
                                      size_t n_samples);
STBC_API void stbc_frame_sync_flush(stbc_frame_sync *sync);

/* frames_ok counts the frames that were given, and bad_payloads those that were cut short. */
STBC_API const stbc_frame_rx_counters *stbc_frame_sync_get_counters(const stbc_frame_sync *sync);

/* ---- Payload decoder ---- */

typedef struct stbc_payload_decoder stbc_payload_decoder;

/* It starts with the receiver "semiblind". */
STBC_API stbc_payload_decoder *stbc_payload_decoder_create(const stbc_waveform *waveform, int n_rx,
                                                           stbc_error *error);

STBC_API void stbc_payload_decoder_destroy(stbc_payload_decoder *decoder);

/* A block carries n_labels labels of label_bits each: its symbols', or the index of a codeword. */
typedef struct {
    int n_positions;
    int n_rows;
    int n_labels;
    int label_bits;
} stbc_payload_shape;

/* All zeros if the waveform cannot carry such a frame. */
STBC_API stbc_payload_shape stbc_payload_get_shape(const stbc_payload_decoder *decoder,
                                                   const stbc_frame_header *header,
                                                   stbc_error *error);

/* The next two return the payload [header.n_bytes], which is valid until the next call. They return
 * NULL if the CRC fails, and only for a wrong argument is there an error too. */

/* With channel [n_positions, n_tx, n_rx] exactly as it is. A codebook needs none, and takes the
 * chosen receiver. */
STBC_API const uint8_t *stbc_payload_decode(stbc_payload_decoder *decoder,
                                            const stbc_open_frame *frame,
                                            const stbc_complex *channel, stbc_error *error);

/* llrs [n_positions, n_rows, n_labels, label_bits], ln(P(0) / P(1)). NaN counts as 0. */
STBC_API const uint8_t *stbc_payload_decode_llrs(stbc_payload_decoder *decoder,
                                                 const stbc_frame_header *header, const float *llrs,
                                                 stbc_error *error);

/* What a frame with this payload sends: labels [n_positions, n_rows, n_labels], which index
 * stbc_modulation_points() or the codebook. */
STBC_API stbc_status stbc_payload_encode(stbc_payload_decoder *decoder,
                                         const stbc_frame_header *header, const uint8_t *payload,
                                         int32_t *labels, stbc_error *error);

/* A blind estimate is right only up to a symmetry of the code. Maps channel [n_positions, n_tx,
 * n_rx] in place, at each position by the symmetry that takes it nearest to the frame's. */
STBC_API stbc_status stbc_payload_settle(stbc_payload_decoder *decoder,
                                         const stbc_open_frame *frame, stbc_complex *channel,
                                         stbc_error *error);

/* As stbc_frame_rx_choose_receiver(). */
STBC_API stbc_status stbc_payload_choose_receiver(stbc_payload_decoder *decoder, const char *name,
                                                  stbc_error *error);

/* The frame with the chosen receiver's channel and noise, and less any further drift that they
 * show. A receiver that has several efforts gives the first under which the CRC holds, or else the
 * first of all. Once it holds, the drift is measured against that payload, and so is the mean of a
 * channel that the receiver tracks. quality, unless NULL, is as in stbc_estimate. The result is
 * valid until the next call; it is NULL if the receiver finds no channel. */
STBC_API const stbc_open_frame *stbc_payload_estimate(stbc_payload_decoder *decoder,
                                                      const stbc_open_frame *frame, float *quality,
                                                      stbc_error *error);

#endif

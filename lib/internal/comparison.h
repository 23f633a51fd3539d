/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Several receivers on the same frames of one stream, each scored against what was sent.
 * docs/measuring.md defines the scores. It is exported for the command, and not installed. */
#ifndef STBC_INTERNAL_COMPARISON_H
#define STBC_INTERNAL_COMPARISON_H

#include <stbc/experiment.h>
#include <stbc/open_frame.h>

typedef struct stbc_comparison stbc_comparison;

/* One receiver on one frame. */
typedef struct {
    stbc_score errors;  /* bits and symbols are raw; a packet that was heard twice counts once */
    stbc_ratio evm;     /* squared error of the combined symbols, over their number */
    stbc_ratio seconds; /* of CPU, over 1 */
} stbc_frame_score;

/* Follows each whole frame with a good header. The report is a synchroniser's, with the payload if
 * any receiver passed the CRC. */
typedef void (*stbc_comparison_callback)(const stbc_frame *report, void *user);

/* A receiver of the caller's own. Fills channel [n_positions, n_tx, n_rx], or returns false. */
typedef bool (*stbc_channel_function)(const stbc_open_frame *frame, const stbc_frame *report,
                                      stbc_complex *channel, void *user);

STBC_API stbc_comparison *stbc_comparison_create(const stbc_waveform *waveform, int n_rx,
                                                 stbc_comparison_callback on_frame, void *user,
                                                 stbc_error *error);

STBC_API void stbc_comparison_destroy(stbc_comparison *comparison);

/* Each adds a receiver, up to STBC_MAX_CONTENDERS. Names are stbc_frame_rx_choose_receiver()'s. */
STBC_API stbc_status stbc_comparison_add(stbc_comparison *comparison, const char *name,
                                         stbc_error *error);
STBC_API stbc_status stbc_comparison_add_function(stbc_comparison *comparison,
                                                  stbc_channel_function estimate, void *user,
                                                  stbc_error *error);

/* As stbc_frame_rx_execute() and stbc_frame_rx_flush(), once there is a receiver. */
STBC_API void stbc_comparison_execute(stbc_comparison *comparison,
                                      const stbc_complex *const *antennas, size_t n_samples);
STBC_API void stbc_comparison_flush(stbc_comparison *comparison);

/* ---- During the callback. A payload has the length that the frame's header gives. ---- */

/* How far the frame's coded bits agree with those of this payload, in standard deviations of
 * chance. It rests on the opening's channel, or with a codebook on the first receiver. */
STBC_API float stbc_comparison_likeness(stbc_comparison *comparison, const uint8_t *payload);

/* Fills scores [receivers]. With no payload, they count no bits, symbols or EVM. */
STBC_API void stbc_comparison_score(stbc_comparison *comparison, const uint8_t *payload,
                                    stbc_frame_score *scores);

/* The report on the channel behind a receiver's raw decisions; NULL if it has none. */
STBC_API const stbc_frame *stbc_comparison_report(const stbc_comparison *comparison, int receiver);

#endif

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* A frame whose header is known and whose payload has been demodulated, but not decoded. It owns
 * its data, and all that follows only reads it, so any number of receivers can decode the same one.
 */
#ifndef STBC_FRAME_RAW_FRAME_H
#define STBC_FRAME_RAW_FRAME_H

#include "estimate/track/tracker.h"
#include "frame/clean/cleaner.h"
#include "frame/opening/opening_rx.h"

/* What all frames of a waveform share at one receiver. It never changes once it is made. */
typedef struct {
    stbc_arena arena;
    stbc_layout layout;
    int n_rx;
    stbc_grid largest;      /* the longest frame's shape. With a codebook, its link has no code. */
    stbc_lane_map lanes;    /* from bins to the payload's positions */
    stbc_smoother smoother; /* over those positions */
    stbc_smoother carrier_smoother; /* over the carriers, for the opening */
} stbc_reception;

/* reception starts as all zeros, and needs stbc_reception_release() even after a failure. */
bool stbc_reception_init(stbc_reception *reception, const stbc_waveform *waveform, int n_rx,
                         stbc_error *error);
void stbc_reception_release(stbc_reception *reception);

/* A grid of the largest shape, with room of its own. Failure shows in the arena. */
stbc_grid stbc_reception_grid(const stbc_reception *reception, stbc_arena *arena);

/* The length of a channel [n_groups, n_tx, n_rx]. */
static inline int stbc_channel_groups(const stbc_reception *reception)
{
    return reception->largest.n_groups * stbc_count_paths(reception->largest.link);
}

typedef struct {
    const stbc_reception *reception;
    stbc_opening opening;
    size_t n_samples;
    bool is_mirrored;         /* some antenna's samples were conjugated */
    bool is_levelled;         /* the grid has the gains of the header's end throughout */
    stbc_rejection rejection; /* the opening and the grid come after it */
    /* With DC and the carrier offset out, the delays centred on zero and each antenna's noise
     * near 1. */
    stbc_grid grid;
} stbc_raw_frame;

/* Failure shows in the arena. */
void stbc_raw_frame_init(stbc_raw_frame *frame, const stbc_reception *reception, stbc_arena *arena);

/* Fills the grid from the samples that the opening points to, which are then no longer needed. */
void stbc_raw_frame_demodulate(stbc_raw_frame *frame, stbc_demodulator *demodulator);

/* The opening's noise and drifts, with a channel [n_groups, n_tx, n_rx] that rests on n_symbols
 * and holds in the middle of as many before the payload. */
static inline stbc_tracker_start stbc_start_from(const stbc_opening *opening,
                                                 const stbc_cvec *channel, int n_symbols)
{
    return (stbc_tracker_start){
        channel,        (float)n_symbols, opening->noise,         opening->n_looks,
        opening->phase, opening->slope,   -0.5F * (n_symbols + 1)};
}

/* The same with the frame's own opening's channel. */
static inline stbc_tracker_start stbc_start_from_opening(const stbc_raw_frame *frame)
{
    return stbc_start_from(&frame->opening, frame->opening.channel,
                           stbc_opening_symbols(&frame->reception->layout));
}

/* The SNR that the opening shows over the least at which any code could carry its payload, as a
 * ratio. The SNR is that of a flat channel with the same capacity. */
float stbc_snr_margin(const stbc_reception *reception, const stbc_opening *opening);

/* The variance of the error in each entry of an opening's channel. */
static inline float stbc_opening_error(const stbc_layout *layout)
{
    return (float)layout->n_tx / (float)(stbc_opening_symbols(layout) * stbc_block_span(layout));
}

#endif

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Measures a burst's offsets, over ever longer spans. Each span's estimate is good enough to count
 * the whole turns that the carrier makes over the next: the opening, more and more of the markers
 * that follow it, and at last the markers beyond the stretch. */
#ifndef STBC_FRAME_BURST_TRACKING_H
#define STBC_FRAME_BURST_TRACKING_H

#include "fec/convolutional.h"
#include "frame/burst/train.h"

typedef struct {
    stbc_burst_cells cells;
    stbc_demodulator demodulator;
    stbc_viterbi viterbi;
    stbc_train lead; /* the opening and the first markers */
    stbc_train closing;

    /* Of the present burst. */
    stbc_burst_parts parts;
    uint32_t number;
    stbc_offsets offsets;
    double clock_error; /* the standard deviation that the lead leaves */
} stbc_tracking;

/* It starts as all zeros. Failure shows in the arena. */
void stbc_tracking_init(stbc_tracking *tracking, const stbc_layout *layout, int n_rx,
                        stbc_arena *arena);

/* In what follows, samples [n_rx] point at the burst's start, and counts are from there. */

/* The samples that the lead needs. */
int64_t stbc_lead_due(const stbc_layout *layout, size_t stretch_length);

/* Starts on a burst, from the opening's offset in carriers. False if its number is damaged. */
bool stbc_track_lead(stbc_tracking *tracking, const stbc_complex *const *samples,
                     size_t stretch_length, double carrier_offset);

/* The samples that the closing then needs. */
int64_t stbc_closing_due(const stbc_tracking *tracking);

/* Settles the offsets, and both trains' channels under them. False if the markers are not there. */
bool stbc_track_closing(stbc_tracking *tracking, const stbc_complex *const *samples);

#endif

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Checks a detection against the preamble's known cells, and finds the frame's exact timing and the
 * whole carriers of its offset.
 *
 * Under the right offset, the cells give an impulse response whose power is gathered in a few
 * delays. Under any other, or with no frame there, the power is spread evenly. */
#ifndef STBC_FRAME_OPENING_SYNC_H
#define STBC_FRAME_OPENING_SYNC_H

#include "frame/opening/opening.h"
#include "ofdm/demodulator.h"
#include "sync/delay_profile.h"
#include "sync/trigger.h"

typedef struct {
    int64_t start; /* the frame's first sample, as it arrives over the middle of the delays */
    stbc_capture capture; /* less its samples; DC is rough, and gains bring antennas to one level */
    bool is_certain;      /* no other signal would pass for this */
    float score;          /* how far its delays stand out */
} stbc_sync;

typedef struct {
    const stbc_layout *layout;
    stbc_demodulator *demodulator;
    stbc_profiler profiler;
    float *profile;      /* [2 fft_size + 8]: see delay_profile.h */
    float *best_profile; /* the same shape */
} stbc_synchronizer;

/* Failure shows in the arena. */
void stbc_synchronizer_init(stbc_synchronizer *synchronizer, const stbc_layout *layout,
                            const stbc_cell *cells, stbc_demodulator *demodulator,
                            stbc_arena *arena);

/* samples [n_rx] point at detection->start. The frame's start is within fft_size of it. */
bool stbc_synchronize(stbc_synchronizer *synchronizer, const stbc_complex *const *samples,
                      const stbc_detection *detection, stbc_sync *sync);

/* The same on one antenna's samples. The capture gets gains of 1. */
bool stbc_synchronize_alone(stbc_synchronizer *synchronizer, const stbc_complex *antenna,
                            const stbc_detection *detection, stbc_sync *sync);

/* Whether the two starts are close. Half a turn in part of the preamble passes for a delay of half
 * an FFT, but does not mislead the trigger. */
bool stbc_agrees_with_trigger(const stbc_layout *layout, const stbc_sync *sync,
                              const stbc_detection *detection);

/* Sharpens capture->dc, once the capture's timing and offset are right. */
void stbc_refine_dc(const stbc_layout *layout, int n_rx, stbc_capture *capture);

#endif

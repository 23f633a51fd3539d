/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Trains a frame's whitener on its differences, and judges what that promises. */
#ifndef STBC_FRAME_CLEAN_TUTOR_H
#define STBC_FRAME_CLEAN_TUTOR_H

#include "frame/clean/differences.h"
#include "sync/interference/whitener.h"

typedef struct {
    stbc_differences differences;
    stbc_whitener_trainer trainer;
} stbc_tutor;

typedef struct {
    bool pays;   /* it gains enough for a longer channel, and for its own errors */
    float merit; /* ln of the SNR of a signal of power 1 behind it, on the mean carrier */
} stbc_promise;

/* Failure shows in the arena. */
void stbc_tutor_init(stbc_tutor *tutor, const stbc_layout *layout, int n_rx, stbc_arena *arena);

/* The capture has samples from trainer.max_order before its start, to a quarter of a prefix past
 * the FFT window of the last of n_symbols. A whitener that does not pay is left a bypass. */
stbc_promise stbc_tutor_train(stbc_tutor *tutor, const stbc_capture *capture, int n_symbols,
                              stbc_whitener *whitener);

#endif

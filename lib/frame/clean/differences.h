/* SPDX-License-Identifier: GPL-3.0-or-later */
/* What a frame's samples hold besides the frame, with no need to know its channel or data.
 *
 * A preamble symbol repeats after half an FFT, and every symbol's prefix after a whole one. The
 * difference of such twins, over sqrt(2), holds interference and noise at their own power, and of
 * the signal only what also leaks between its symbols. */
#ifndef STBC_FRAME_CLEAN_DIFFERENCES_H
#define STBC_FRAME_CLEAN_DIFFERENCES_H

#include "frame/layout.h"
#include "ofdm/demodulator.h"
#include "sync/interference/whitener.h"

/* Powers per sample, on the mean antenna. */
typedef struct {
    float preamble;
    float prefixes; /* over all symbols; a tone shows here at 0 to 2 times its power */
    float quiet;    /* in the prefixes of the quieter symbols, or infinity if there are none */
} stbc_foreign_power;

typedef struct {
    const stbc_layout *layout;
    int n_rx;
    stbc_whitener_trainer trainer;
    stbc_complex *run[STBC_MAX_RX]; /* one symbol's differences */
    float *powers;                  /* [n_symbols], of each one's */
    float *sorted;                  /* the same shape */
} stbc_differences;

/* Failure shows in the arena. */
void stbc_differences_init(stbc_differences *differences, const stbc_layout *layout, int n_rx,
                           stbc_arena *arena);

/* In all that follow, the capture's timing, DC and offset must be about right, and it has samples
 * from trainer.max_order before its start to the end of the last symbol's FFT window. */

/* A quick look at the first n_symbols: whether anything there is worth trying to reject. */
bool stbc_is_crowded(stbc_differences *differences, const stbc_capture *capture, int n_symbols);

stbc_foreign_power stbc_measure_foreign(stbc_differences *differences, const stbc_capture *capture,
                                        int n_symbols);

/* Trains on the first n_symbols. Returns false, and a bypass, if it would gain too little. */
bool stbc_train_on_differences(stbc_differences *differences, const stbc_capture *capture,
                               int n_symbols, stbc_whitener *whitener);

#endif

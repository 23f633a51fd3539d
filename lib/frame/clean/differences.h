/* SPDX-License-Identifier: GPL-3.0-or-later */
/* What a frame's samples hold besides the frame, with no need to know its channel or data.
 *
 * A preamble symbol repeats after half an FFT, and every symbol's prefix after a whole one. The
 * difference of such twins, over sqrt(2), holds interference and noise at their own power, and of
 * the signal only what leaks between its symbols.
 *
 * A capture's timing, DC and offset must be about right. */
#ifndef STBC_FRAME_CLEAN_DIFFERENCES_H
#define STBC_FRAME_CLEAN_DIFFERENCES_H

#include "frame/layout.h"
#include "ofdm/demodulator.h"

/* Below this share of an antenna's power, interference harms no modulation. */
#define STBC_HARMLESS 1e-3F

/* Where in a symbol some twins lie. */
typedef struct {
    int first; /* of the earlier ones */
    int count;
    int lag;
    stbc_complex turn; /* of the signal, over the lag */
} stbc_twins;

/* Powers per sample, on the mean antenna. */
typedef struct {
    float preamble;
    float prefixes; /* over all symbols; a tone shows here at 0 to 2 times its power */
    float quiet;    /* in the prefixes of the quieter symbols, or infinity if there are none */
} stbc_foreign_power;

typedef struct {
    const stbc_layout *layout;
    int n_rx;
    stbc_complex *run[STBC_MAX_RX]; /* one symbol's differences */
    stbc_twins prefix;              /* as last chosen; there may be none */
    float *powers;                  /* [n_symbols] of each prefix, as last measured */
    float *sorted;                  /* the same, ascending */
} stbc_differences;

/* A run has room for a symbol's twins and so many more. Failure shows in the arena. */
void stbc_differences_init(stbc_differences *differences, const stbc_layout *layout, int n_rx,
                           int room, stbc_arena *arena);

/* The halves of the FFT's window, so their differences are the preamble's empty cells. */
stbc_twins stbc_preamble_twins(const stbc_layout *layout, const stbc_capture *capture, int symbol);

/* Puts a symbol's differences in the runs, from this offset on. */
void stbc_subtract_twins(stbc_differences *differences, const stbc_capture *capture, int symbol,
                         stbc_twins twins, int offset);

/* Per sample at the preamble's start, signal included and DC not. */
float stbc_antenna_power(const stbc_layout *layout, const stbc_capture *capture, int rx);

/* A quick look at the first n_symbols: whether anything there is worth trying to reject. */
bool stbc_is_crowded(stbc_differences *differences, const stbc_capture *capture, int n_symbols);

/* Chooses the twins of the prefix that the channel's echoes leave alone, and measures them. */
stbc_foreign_power stbc_measure_foreign(stbc_differences *differences, const stbc_capture *capture,
                                        int n_symbols);

#endif

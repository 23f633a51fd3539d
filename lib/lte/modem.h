/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Between samples and the carriers of one OFDM symbol, under a cell's offsets.
 *
 * A symbol may start between samples. That is a turn of each carrier, and over one symbol 100 ppm
 * come to a hundredth of a sample, so the clock's offset needs no resampling. */
#ifndef STBC_LTE_MODEM_H
#define STBC_LTE_MODEM_H

#include "lte/standard.h"
#include "math/fft.h"
#include "sync/history.h"

/* Sample t of a frame is heard at the place start + t (1 + clock). */
typedef struct {
    double start;
    double clock;
    double carrier; /* cycles per sample */
} stbc_lte_timing;

/* Of the frame that is this many later. */
static inline stbc_lte_timing stbc_lte_timing_after(stbc_lte_timing timing, double n_frames)
{
    timing.start += n_frames * STBC_LTE_FRAME * (1 + timing.clock);
    return timing;
}

/* The place of the sample that follows a symbol's prefix. */
static inline double stbc_lte_place(const stbc_lte_timing *timing, int symbol)
{
    return timing->start + stbc_lte_symbol_start(symbol) * (1 + timing->clock);
}

typedef struct {
    stbc_complex *samples; /* [LTE_FFT] */
    stbc_complex *bins;    /* [LTE_FFT] */
    fftwf_plan forward;
    fftwf_plan backward;
} stbc_lte_modem;

/* Failure shows in the arena. */
void stbc_lte_modem_init(stbc_lte_modem *modem, stbc_arena *arena);

/* Fills carriers [LTE_CARRIERS]; with zeros, and returning false, if the history lacks the symbol.
 */
bool stbc_lte_demodulate(stbc_lte_modem *modem, const stbc_history *history,
                         const stbc_lte_timing *timing, int symbol, stbc_complex *carriers);

/* The reverse: adds a symbol to as much of it as the history holds. */
void stbc_lte_add_symbol(stbc_lte_modem *modem, stbc_history *history,
                         const stbc_lte_timing *timing, int symbol, const stbc_complex *carriers);

#endif

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* A train is a run of known OFDM symbols: a burst's opening and first markers, or its last markers.
 * Each cell shows one entry of the channel, turned by whatever is left of the offsets:
 *
 *     y conj(value) = |value|^2 H exp(j (phase rate - delay rate * frequency) symbol) + noise. */
#ifndef STBC_FRAME_BURST_TRAIN_H
#define STBC_FRAME_BURST_TRAIN_H

#include "frame/burst/format.h"
#include "frame/burst/offsets.h"
#include "ofdm/demodulator.h"

/* Over the cells that show one entry: the sums of |value|^2 times 1, symbol and symbol^2. */
typedef struct {
    double weight;
    double first;
    double second;
} stbc_entry_times;

typedef struct {
    const stbc_burst_cells *cells;
    stbc_demodulator *demodulator;
    int n_opening;   /* its symbols that are the opening's */
    size_t first;    /* its first sample, in the burst as sent */
    int n_symbols;   /* heard so far */
    int64_t *places; /* [n_symbols]: where each was taken, in samples from the burst's start */
    stbc_complex *y; /* [n_symbols, n_carriers, n_rx] */

    /* From stbc_train_estimate(). */
    stbc_complex *channel;     /* [n_tx, n_carriers, n_rx] */
    stbc_complex *moments;     /* the same shape: the sums of y conj(value) symbol */
    stbc_entry_times *times;   /* [n_tx, n_carriers] */
    double power[STBC_MAX_RX]; /* of a cell, noise included */
    double noise[STBC_MAX_RX]; /* in a cell; 0 if each entry is heard only once */
} stbc_train;

/* Failure shows in the arena. */
void stbc_train_init(stbc_train *train, const stbc_burst_cells *cells,
                     stbc_demodulator *demodulator, bool has_opening, stbc_arena *arena);

/* Empties it. */
void stbc_train_begin(stbc_train *train, size_t first);

/* Where the offsets put the start of a symbol, in samples from the burst's start. */
int64_t stbc_train_place(const stbc_train *train, const stbc_offsets *offsets, int symbol);

/* Demodulates symbols until it has n_symbols. samples [n_rx] point at the burst's start. */
void stbc_train_hear(stbc_train *train, const stbc_complex *const *samples,
                     const stbc_offsets *offsets, int n_symbols);

/* turns [n_carriers] take the offsets out of a symbol that it has heard. */
void stbc_train_turns(const stbc_train *train, const stbc_offsets *offsets, int symbol,
                      stbc_complex *turns);

/* The channel and the noise, by least squares under these offsets. */
void stbc_train_estimate(stbc_train *train, const stbc_offsets *offsets);

/* What an antenna's products count for: one over its noise, or 0 if it is dead. */
static inline double stbc_train_trust(const stbc_train *train, int rx)
{
    return train->noise[rx] > 0 ? 1 / train->noise[rx] : 0;
}

/* A carrier's frequency, in radians per sample. */
static inline double stbc_carrier_frequency(const stbc_layout *layout, int c)
{
    return 2 * M_PI * layout->carriers->carriers[c] / layout->fft_size;
}

#endif

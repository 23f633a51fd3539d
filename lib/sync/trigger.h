/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Finds preambles in a stream, by the correlation of samples half an FFT apart.
 *
 * A symbol on even carriers repeats after half an FFT, and one on odd carriers repeats negated.
 * The metric adds the correlation coefficients of the preamble's symbols with those signs. It does
 * not depend on the level, and since the signs balance, DC and tones cancel. Its phase gives the
 * carrier offset, modulo two carriers.
 *
 * Sums are kept per "hop" of a few samples, and the work is done eight hops at a time. */
#ifndef STBC_SYNC_TRIGGER_H
#define STBC_SYNC_TRIGGER_H

#include "base/arena.h"
#include "math/dispatch.h"
#include "math/vec.h"

enum { STBC_MAX_PREAMBLE = 2 * STBC_MAX_TX };

/* The parity of the carriers in a preamble symbol: the Thue-Morse sequence 0 1 1 0 1 0 0 1 ... */
static inline int stbc_preamble_parity(int symbol)
{
    return __builtin_parity(symbol);
}

/* Per antenna, with a and b the samples half an FFT apart. */
enum { STBC_SUM_PRODUCT, STBC_SUM_A = 2, STBC_SUM_B = 4, STBC_SUM_ENERGY = 6, STBC_N_SUMS };

typedef struct {
    int n_rx;
    int n_symbols;
    int symbol_length;
    int lag;                    /* samples */
    int hop;                    /* samples, a multiple of 8 */
    int window;                 /* hops in one symbol's correlation */
    int ago[STBC_MAX_PREAMBLE]; /* hops from each symbol to the last */
    int near;                   /* hops in one symbol */
    int look_ahead;             /* hops to either side of a peak that are compared with it */
    float threshold;            /* on the metric's power */

    /* Each series is [capacity], indexed by the newest hop that it takes in. */
    int capacity;
    float *sums;        /* [n_rx, STBC_N_SUMS] series */
    float *coefficient; /* [2] series, real and imaginary: one symbol's, over all antennas */
    float *metric;      /* [3] series: real, imaginary and power */
    int n_hops;         /* filled so far */
    int next;           /* the first hop not yet searched */
    int64_t origin;     /* the sample at which hop 0 starts */
} stbc_trigger;

typedef struct {
    int64_t start;        /* roughly the preamble's first sample */
    float carrier_offset; /* -1 to 1 carriers */
    float strength;       /* the metric's power over the threshold */
    float share;          /* of the mean antenna's power that is preamble */
    int64_t known_at;     /* the count of samples that the detection needed */
} stbc_detection;

/* Failure shows in the arena. */
void stbc_trigger_init(stbc_trigger *trigger, int fft_size, int prefix, int n_symbols, int n_rx,
                       stbc_arena *arena);

/* Forgets the past, and starts at this sample. */
void stbc_trigger_reset(stbc_trigger *trigger, int64_t position);

/* Searches up to the sample `end`, and stops at the next detection if there is one.
 * samples [n_rx] point at the sample `first`, which is no later than stbc_trigger_oldest(). */
bool stbc_trigger_search(stbc_trigger *trigger, const stbc_complex *const *samples, int64_t first,
                         int64_t end, stbc_detection *detection);

/* No later detection starts before this sample. */
int64_t stbc_trigger_oldest(const stbc_trigger *trigger);

/* The first hop from this one on that passes the threshold, or else one no earlier than end. */
STBC_DECLARE_KERNEL(int, stbc_trigger_skip, const stbc_trigger *trigger, int hop, int end);

/* Appends n_hops hops, a multiple of 8, from samples [n_rx] that point at the first one. */
STBC_DECLARE_KERNEL(void, stbc_trigger_extend, stbc_trigger *trigger,
                    const stbc_complex *const *samples, int n_hops);

#endif

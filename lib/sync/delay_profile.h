/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Measures a received preamble's power per delay, and reads the result.
 *
 * A profile is [2 n + 8]: its n delays twice over, then room for a vector. */
#ifndef STBC_SYNC_DELAY_PROFILE_H
#define STBC_SYNC_DELAY_PROFILE_H

#include "base/arena.h"
#include "math/dispatch.h"
#include "math/fft.h"
#include "math/vec.h"

typedef struct {
    int n; /* the FFT size */
    int n_tx;
    int n_rx;
    int n_symbols;
    int n_carriers;
    int max_shift; /* carriers */
    int widest;    /* the most delays in a cluster, up to n / 2 */

    int width;
    stbc_cvec *templates;   /* [n_tx, n_symbols, groups of n]: what was sent, in the FFT's order */
    float *spectra;         /* [n_rx, n_symbols, re and im, width], wrapped round by max_shift */
    stbc_cvec *turned;      /* [n_symbols, groups of n] */
    stbc_complex *response; /* [n], per carrier */
    stbc_complex *taps;     /* [n], per delay */
    float *sums;            /* [2 n] */
    fftwf_plan plan;
} stbc_profiler;

/* The run of delays that stands out most. */
typedef struct {
    float mean;   /* power per delay, over the whole profile */
    float excess; /* over the mean, scaled so that one path of noise gives an RMS equal to it */
    int first;
    int width;
} stbc_delay_cluster;

/* The first seven fields are the input. The caller fills the templates. */
void stbc_profiler_init(stbc_profiler *profiler, stbc_arena *arena);

/* spectrum [n] is padded to whole groups. */
STBC_DECLARE_KERNEL(void, stbc_profiler_load, stbc_profiler *profiler, int rx, int symbol,
                    const stbc_complex *spectrum, float gain);

/* Leaves only the phase of each cell that was loaded. */
STBC_DECLARE_KERNEL(void, stbc_profiler_flatten, stbc_profiler *profiler);

/* The profile over all antenna pairs, if the carriers have moved up by shift bins and each symbol
 * is turned from the last by this many turns. */
STBC_DECLARE_KERNEL(stbc_delay_cluster, stbc_profiler_measure, stbc_profiler *profiler, int shift,
                    float turns, float *profile);

/* The delay on which to centre the prefix: it leaves the least power outside, and otherwise lies at
 * the centre of power. It may be up to n below zero or beyond n. */
int stbc_middle_delay(const float *profile, int n, int prefix, const stbc_delay_cluster *cluster);

#endif

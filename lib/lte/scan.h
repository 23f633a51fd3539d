/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Looks for the three primary synchronisation signals, at every time, carrier offset and clock
 * offset. Their correlations are summed in power over several half frames. */
#ifndef STBC_LTE_SCAN_H
#define STBC_LTE_SCAN_H

#include "lte/modem.h"

enum {
    LTE_SCAN_SIDE = 32, /* carrier offsets on each side of 0; they reach 150 kHz */
    LTE_SCAN_PEAKS = LTE_N_SECTORS * (2 * LTE_SCAN_SIDE + 1),
};

typedef struct {
    float score;
    int sector;
    stbc_lte_timing timing; /* its start is that of the primary symbol, after the prefix */
} stbc_lte_peak;

typedef struct {
    stbc_complex *templates; /* [sectors, 2, size]: each one's spectrum, twice over */
    stbc_complex *spectra;   /* [pieces, size] */
    stbc_complex *in;        /* [size] */
    stbc_complex *out;       /* [size] */
    float *weights;          /* [places]: 1 / the energy of the symbol that starts there */
    float *scores;           /* [places] */
    float *sums;             /* [LTE_HALF_FRAME] */
    fftwf_plan forward;
    fftwf_plan backward;
    stbc_lte_peak peaks[LTE_SCAN_PEAKS]; /* of each sector at each carrier offset; best first */
} stbc_lte_scan;

/* Failure shows in the arena. */
void stbc_lte_scan_init(stbc_lte_scan *scan, stbc_lte_modem *modem, stbc_arena *arena);

/* Fills the peaks from the history's first 40 ms. */
void stbc_lte_scan_execute(stbc_lte_scan *scan, const stbc_history *history);

#endif

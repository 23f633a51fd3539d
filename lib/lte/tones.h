/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Takes wild samples, DC and steady tones out of a stream. A radio's own spike is often stronger
 * than a carrier, and a carrier offset puts it on one.
 *
 * Windows are long, so that a tone's few bins are a small share of a carrier, and overlap by half.
 */
#ifndef STBC_LTE_TONES_H
#define STBC_LTE_TONES_H

#include "base/arena.h"
#include "math/fft.h"

enum { LTE_TONE_HOP = 8192, LTE_TONE_WINDOW = 2 * LTE_TONE_HOP };

typedef struct {
    stbc_complex *input;    /* [LTE_TONE_WINDOW]: the last hop, then the one being filled */
    stbc_complex *output;   /* [LTE_TONE_WINDOW]: the same, less the tones found so far */
    stbc_complex *spectrum; /* [LTE_TONE_WINDOW] */
    float *taper;           /* [LTE_TONE_WINDOW] */
    fftwf_plan forward;
    fftwf_plan backward;
    int n_filled;
    int n_held; /* of the last hop */
    stbc_complex dc;
    int n_averaged; /* samples */
} stbc_lte_tones;

/* It starts as all zeros. Failure shows in the arena. */
void stbc_lte_tones_init(stbc_lte_tones *tones, stbc_arena *arena);

/* Takes as many of samples [n] as the hop has room for, and returns how many. */
size_t stbc_lte_tones_fill(stbc_lte_tones *tones, const stbc_complex *samples, size_t n);

/* Ends the hop, full or not. Returns how many samples of the hop before start tones->output. */
int stbc_lte_tones_advance(stbc_lte_tones *tones);

#endif

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* What any OFDM symbol obeys, whatever it carries and whatever the channel: its unused carriers are
 * empty, and its prefix repeats its end. The energy by which samples u break those rules is the
 * quadratic form u^H Q u, their "misfit". Noise and a moving gain raise it, and DC does not.
 *
 * Samples are one antenna's whole symbol [symbol_length], with the carrier offset taken out. */
#ifndef STBC_FRAME_LEVEL_REDUNDANCY_H
#define STBC_FRAME_LEVEL_REDUNDANCY_H

#include "base/arena.h"
#include "frame/layout.h"
#include "math/fft.h"

typedef struct {
    const stbc_layout *layout;
    stbc_complex *dc;    /* [symbol_length]: what DC becomes when the offset is taken out */
    float *pair_weights; /* [prefix], up to 1: low where another symbol's echoes reach */

    /* Of the kind of symbol in hand. */
    int kind;
    int length;             /* samples that count; the rest must be zeros */
    float n_rules;          /* the misfit of white noise of power 1 */
    float *is_empty;        /* [fft_size], in the FFT's order */
    stbc_complex *kernel;   /* [fft_size]: its inverse transform */
    stbc_complex *dc_image; /* [symbol_length]: Q dc, before Q is made blind to it */
    float dc_misfit;

    stbc_complex *window; /* [fft_size] */
    stbc_complex *spectrum;
    fftwf_plan forward;
    fftwf_plan backward;
} stbc_redundancy;

/* Failure shows in the arena. */
void stbc_redundancy_init(stbc_redundancy *rules, const stbc_layout *layout, stbc_arena *arena);

/* Begins a frame, whose opening's samples [n_rx] show which of the prefix is free of echoes. */
void stbc_redundancy_tune(stbc_redundancy *rules, const stbc_complex *const *samples, int n_rx,
                          double carrier_offset);

/* Turns to this symbol of the frame. The last one that has arrived ends with its FFT window. */
void stbc_redundancy_choose(stbc_redundancy *rules, int symbol, bool is_last);

/* The part of n_rules that falls on the samples before this one. */
float stbc_rules_before(const stbc_redundancy *rules, int place);

/* image = Q u. Returns the misfit. */
float stbc_redundancy_apply(stbc_redundancy *rules, const stbc_complex *u, stbc_complex *image);

/* Q u as the sum of two parts: what the samples before each one give it, and those after it. Each
 * has half of the diagonal. */
void stbc_redundancy_split(const stbc_redundancy *rules, const stbc_complex *u,
                           stbc_complex *from_before, stbc_complex *from_after);

#endif

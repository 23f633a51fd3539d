/* SPDX-License-Identifier: GPL-3.0-or-later */
/* A unitary matrix G that mixes symbols across n sub-channels. The Fourier ones are
 * G[k][i] = exp(-2 pi j k (i + shift) / n) / sqrt(n), with a shift of 1/2 for time reversal: it
 * makes conjugating G d the same as conjugating d and reversing it. */
#ifndef STBC_OFDM_PRECODER_H
#define STBC_OFDM_PRECODER_H

#include "base/arena.h"
#include "math/fft.h"

typedef enum {
    STBC_PRECODER_NONE,
    STBC_PRECODER_DFT,
    STBC_PRECODER_TIME_REVERSAL,
    STBC_PRECODER_MATRIX,
} stbc_precoder_kind;

/* Starts as all zeros. */
typedef struct {
    stbc_precoder_kind kind;
    int n;
    bool is_real;
    stbc_complex *matrix; /* [n, n] */
    stbc_complex *phases; /* [n]: what multiplies the FFT's output */
    stbc_complex *in;     /* [n] */
    stbc_complex *out;    /* [n] */
    fftwf_plan forward;
    fftwf_plan backward;
} stbc_precoder;

/* name is as in stbc_bem_format. */
bool stbc_precoder_init(stbc_precoder *precoder, const char *name, int n,
                        const stbc_complex *matrix, stbc_arena *arena, stbc_error *error);

/* out = G in, or G^H in if inverse. Both have n entries, a stride apart, and may be the same. */
void stbc_precoder_apply(stbc_precoder *precoder, bool inverse, const stbc_complex *in,
                         int in_stride, stbc_complex *out, int out_stride);

/* out = the diagonal of G^H diag(gains) G. Both have n entries, a stride apart. */
void stbc_precoder_average(const stbc_precoder *precoder, const float *gains, int stride,
                           float *out);

#endif

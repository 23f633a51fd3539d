/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Cuts short, narrow bursts out of a run of samples, such as those of a hopper.
 *
 * A burst leaks into every carrier of a symbol's square window. In a spectrogram of smooth windows
 * it keeps to a few cells, which are removed. Cells are judged against their own frequency's usual
 * level and their own instant's, so what is steady or wide is left for the whitener. Everywhere
 * else the samples, and so the channel, stay exactly as they were. */
#ifndef STBC_SYNC_INTERFERENCE_EXCISOR_H
#define STBC_SYNC_INTERFERENCE_EXCISOR_H

#include "base/arena.h"
#include "math/dispatch.h"
#include "math/fft.h"
#include "math/vec.h"

typedef struct {
    int n_rx;
    int size;               /* of a window; they overlap by half */
    float *taper;           /* [size, 2]: a sine, for real and imaginary parts */
    stbc_complex *window;   /* [size] */
    stbc_complex *spectrum; /* [size] */
    stbc_complex *owed;     /* [n_rx, size / 2]: to be subtracted once the next window is read */
    stbc_vec *levels;       /* [n_windows, size / 8]: the logarithm of each cell's power */
    stbc_vec *usual;        /* [size / 8]: of each frequency */
    stbc_ivec *cut;         /* [size / 8]: a mask of one window's cells */
    fftwf_plan forward;
    fftwf_plan backward;
} stbc_excisor;

/* For runs of up to max_samples. The excisor starts as all zeros. Failure shows in the arena. */
void stbc_excisor_init(stbc_excisor *excisor, int fft_size, int n_rx, size_t max_samples,
                       stbc_arena *arena);

/* Changes samples [n_rx] of [n], and returns whether it did. Each has excisor->size zeros before
 * and after, which it may overwrite. */
STBC_DECLARE_KERNEL(bool, stbc_excise, stbc_excisor *excisor, stbc_complex *const *samples, int n);

#endif

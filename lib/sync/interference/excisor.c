/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "sync/interference/excisor.h"

/* A window is about a symbol long, up to this. Longer ones would blur a short burst in time. */
enum { LEAST_SIZE = 64, MOST_SIZE = 256 };

void stbc_excisor_init(stbc_excisor *excisor, int fft_size, int n_rx, size_t max_samples,
                       stbc_arena *arena)
{
    int size = LEAST_SIZE;
    while (size < STBC_MIN(fft_size, MOST_SIZE)) {
        size *= 2;
    }
    excisor->n_rx = n_rx;
    excisor->size = size;
    STBC_ALLOC(arena, excisor->taper, 2 * size);
    STBC_ALLOC(arena, excisor->window, size);
    STBC_ALLOC(arena, excisor->spectrum, size);
    STBC_ALLOC(arena, excisor->owed, n_rx * size / 2);
    STBC_ALLOC(arena, excisor->levels, 2 * (max_samples + size) / STBC_LANES);
    STBC_ALLOC(arena, excisor->usual, size / STBC_LANES);
    STBC_ALLOC(arena, excisor->cut, size / STBC_LANES);
    if (arena->failed) {
        return;
    }
    for (int i = 0; i < size; i++) {
        excisor->taper[2 * i] = sinf((float)M_PI * ((float)i + 0.5F) / (float)size);
        excisor->taper[2 * i + 1] = excisor->taper[2 * i];
    }
    excisor->forward = stbc_fft_plan(size, excisor->window, excisor->spectrum, FFTW_FORWARD, arena);
    excisor->backward =
        stbc_fft_plan(size, excisor->spectrum, excisor->window, FFTW_BACKWARD, arena);
}

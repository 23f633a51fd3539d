/* SPDX-License-Identifier: GPL-3.0-or-later */
/* A super-block along time: the blocks at one position in many successive OFDM symbols.
 *
 * Each slot may have any channel of its own, so delay spread costs nothing, and each block any
 * phase. The channel must otherwise last the window. There are far too many hypotheses to list, so
 * expectation-maximisation climbs the likelihood from what single blocks suggest. It needs no
 * training. Here a lane is a position, and positions do not affect each other. */
#ifndef STBC_GRASSMANN_LONG_WINDOW_H
#define STBC_GRASSMANN_LONG_WINDOW_H

#include "grassmann/scorer.h"

enum { STBC_LONG_WINDOW_ROWS = 96, STBC_LONG_WINDOW_ATTEMPTS = 5 };

typedef struct {
    int size;
    int bits;
    int n_slots;
    int n_tx;
    int n_rx;
    float step; /* the largest that is safe on the gradient of one block */
    stbc_bank_maker maker;
    stbc_scorer scorer;            /* of single blocks, for the start */
    const stbc_complex *codewords; /* [size, n_slots, n_tx] */
    stbc_cvec *y;                  /* [STBC_LONG_WINDOW_ROWS, n_slots, n_rx], of mean power 1 */
    stbc_cvec *channel;            /* [n_slots, n_tx, n_rx] */
    stbc_cvec *gradient;           /* the same shape */
    stbc_cvec *matched;            /* [n_slots, n_tx]: one block times the channel's adjoint */
    stbc_cvec *mean;               /* [n_slots, n_tx]: its expected codeword, with its phase */
    stbc_cvec *matches;            /* [size]: (X H)^H y */
    stbc_vec *energies;            /* [size]: |X H|^2 */
    stbc_vec *costs;               /* [size] */
    stbc_vec *weights;             /* [size] */
    stbc_vec *uses;                /* [size]: the weights, summed over the window */
} stbc_long_window;

/* The codebook must outlive the window. Failure shows in the arena. */
void stbc_long_window_init(stbc_long_window *window, const stbc_codebook_info *info, int n_rx,
                           stbc_arena *arena);

/* Of one attempt, in the units of base/work.h. */
static inline int64_t stbc_long_window_cost(const stbc_long_window *window, int n_rows)
{
    enum { PER_ENTRY = 40 }; /* over a usual number of iterations */
    return (int64_t)n_rows * window->size * window->n_slots * window->n_tx * PER_ENTRY;
}

/* One window: element 0 of the second axis in both arrays. */
typedef struct {
    const stbc_cvec *y; /* [n_rows, stride, n_slots, n_rx], with delays centred on 0 */
    stbc_vec *llrs;     /* [n_rows, stride, bits] */
    int n_rows;         /* up to STBC_LONG_WINDOW_ROWS */
    int stride;
} stbc_long_job;

/* The climb may end on a lesser peak, so each attempt, counted from 0, starts elsewhere. Only lanes
 * that are left with less power unexplained than *residual get new LLRs, and a new *residual. */
STBC_DECLARE_KERNEL(void, stbc_long_window_decode, stbc_long_window *window,
                    const stbc_long_job *job, int attempt, stbc_vec *residual);

#endif

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Brings each antenna's symbols of an opening to one gain, that of the last, and reads the header
 * on the way.
 *
 * The cells are the product of a channel and a gain for each symbol, and the two are fitted in
 * turn. In the preamble each entry of the channel is heard once, so its smoothness ties the symbols
 * together. In the header the repeated points do, and once it is read, the channel's own repeats.
 */
#ifndef STBC_FRAME_LEVEL_OPENING_GAINS_H
#define STBC_FRAME_LEVEL_OPENING_GAINS_H

#include "frame/opening/opening_rx.h"

typedef struct {
    stbc_opening_rx *rx; /* lends its tables and work space */
    int n_symbols;
    stbc_cvec *channels; /* [n_rx, n_groups, n_tx] */
    stbc_complex *gains; /* [n_rx, n_symbols] */
    float *levels; /* the same shape: each symbol's RMS, which its cells have been divided by */
    float *fits;   /* the same shape: the share of its energy that the model explains */
    float *turns;  /* the same shape: work space */
} stbc_opening_gains;

/* Failure shows in the arena. */
void stbc_opening_gains_init(stbc_opening_gains *fit, stbc_opening_rx *rx, stbc_arena *arena);

/* Returns whether the header's check holds. */
bool stbc_opening_gains_measure(stbc_opening_gains *fit, const stbc_capture *capture);

/* Whether the antenna heard this opening, rather than noise or something else. */
bool stbc_opening_gains_heard(const stbc_opening_gains *fit, int antenna);

/* Corrects one antenna's samples of the opening in place. A steady turn is left in them. Returns
 * whether the gain had clearly moved. */
bool stbc_opening_gains_remove(stbc_opening_gains *fit, int antenna, stbc_complex *samples);

#endif

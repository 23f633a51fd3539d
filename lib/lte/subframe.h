/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The start of one frame, demodulated: a burst, and the pilots around it. */
#ifndef STBC_LTE_SUBFRAME_H
#define STBC_LTE_SUBFRAME_H

#include "lte/broadcast.h"
#include "lte/modem.h"

/* Both arrays are scaled to give the blocks a mean power of 1. */
typedef struct {
    stbc_complex carriers[LTE_SUBFRAME_SYMBOLS][LTE_CARRIERS];
    stbc_complex blocks[STBC_LTE_BLOCKS][2];
    double power; /* of the blocks, before that */
} stbc_lte_subframe;

/* Returns whether the history holds the burst. Pilots that it lacks are zeros. */
bool stbc_lte_subframe_load(stbc_lte_subframe *subframe, stbc_lte_modem *modem,
                            const stbc_history *history, const stbc_lte_timing *timing,
                            const stbc_lte_format *format);

#endif

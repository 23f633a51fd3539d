/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Adding to a score. */
#ifndef STBC_FRAME_SCORE_COUNT_H
#define STBC_FRAME_SCORE_COUNT_H

#include <stbc/experiment.h>

static inline void stbc_count(stbc_ratio *ratio, double errors, double total)
{
    ratio->errors += errors;
    ratio->total += total;
}

/* Counts one symbol of so many bits, from its labels. */
static inline void stbc_score_label(stbc_score *score, unsigned sent, unsigned decided, int bits)
{
    stbc_count(&score->symbols, sent != decided, 1);
    stbc_count(&score->bits, sent == decided ? 0 : __builtin_popcount(sent ^ decided), bits);
}

#endif

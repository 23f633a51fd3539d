/* SPDX-License-Identifier: GPL-3.0-or-later */
/* First guesses at the flat channel of a few blocks, with nothing else to go on. */
#ifndef STBC_ESTIMATE_BLIND_START_H
#define STBC_ESTIMATE_BLIND_START_H

#include "base/work.h"
#include "code/matrix.h"
#include "code/modulation.h"
#include "estimate/blind/dice.h"
#include "estimate/closed_form/closed_form.h"
#include "estimate/cumulant/jade.h"
#include "math/dispatch.h"

/* A dense constellation's starts are fitted to its weakest blocks first, in thirds of at most this
 * many. An error in the channel moves their symbols least, so each third brings the next in reach.
 */
enum { STBC_SORTED_BLOCKS = 36 };

static inline bool stbc_has_levels(stbc_link link)
{
    return link.modulation >= STBC_16QAM;
}

static inline int stbc_weakest_blocks(int n_blocks, int n_thirds)
{
    return (STBC_MIN(n_blocks, STBC_SORTED_BLOCKS) * n_thirds + 2) / 3;
}

/* What depends on the modulation. */
typedef struct {
    stbc_closed_form form;
    stbc_jade jade;
    bool has_form;
    bool has_jade;
} stbc_local_estimators;

typedef struct {
    stbc_local_estimators estimators[STBC_N_MODULATIONS];
    stbc_random random;

    stbc_link link;
    const stbc_complex *blocks;
    int n_blocks;
    float energy; /* |H|^2, going by the received power */
    bool has_estimate;
    bool is_nearly_fixed; /* by the closed form alone */
    stbc_complex estimate[STBC_MAX_PAIRS];
} stbc_starter;

/* Prepares for the link's modulation. Call it once for each that will be used. */
void stbc_starter_init(stbc_starter *starter, stbc_link link, int max_blocks, stbc_arena *arena);

/* blocks [n_pooled, n_slots, n_rx] must last while guesses are made. Those after the first n_blocks
 * are from nearby, and serve the statistics only. power is that of one path. With QAM the
 * weakest come first. */
void stbc_starter_load(stbc_starter *starter, stbc_link link, const stbc_complex *blocks,
                       int n_blocks, int n_pooled, float power, stbc_work *work);

/* Eight guesses [n_tx, n_rx]. The first eight hold the closed form, resolved by cumulants. */
STBC_DECLARE_KERNEL(void, stbc_starter_guess, const stbc_starter *starter, bool is_first,
                    stbc_dice *dice, stbc_cvec *channel);

#endif

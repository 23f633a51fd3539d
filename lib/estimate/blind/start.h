/* SPDX-License-Identifier: GPL-3.0-or-later */
/* First guesses at the flat channel of a few blocks, with nothing else to go on. */
#ifndef STBC_ESTIMATE_BLIND_START_H
#define STBC_ESTIMATE_BLIND_START_H

#include "code/matrix.h"
#include "code/modulation.h"
#include "estimate/closed_form/closed_form.h"
#include "estimate/cumulant/jade.h"
#include "math/random.h"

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
    int n_made;   /* guesses so far */
    bool has_estimate;
    stbc_complex estimate[STBC_MAX_PAIRS];
} stbc_starter;

/* Prepares for the link's modulation. Call it once for each that will be used. */
void stbc_starter_init(stbc_starter *starter, stbc_link link, int max_blocks, stbc_arena *arena);

/* blocks [n_pooled, n_slots, n_rx] must last while guesses are made. Those after the first n_blocks
 * are from nearby, and serve the statistics only. power is that of one path. */
void stbc_starter_load(stbc_starter *starter, stbc_link link, const stbc_complex *blocks,
                       int n_blocks, int n_pooled, float power);

/* The next guess, [n_tx, n_rx]. The first is the closed form, resolved by cumulants. */
void stbc_starter_guess(stbc_starter *starter, stbc_complex *channel);

#endif

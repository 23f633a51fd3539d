/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Independent Rayleigh gains of unit variance, which move with Clarke's Doppler spectrum. */
#ifndef STBC_SIM_FADING_H
#define STBC_SIM_FADING_H

#include "base/arena.h"
#include "math/random.h"
#include "math/vec.h"

/* Each gain is a sum of rays from evenly spread directions. Their phases are random, but made to
 * sum to a Gaussian draw at time 0: a still channel is exactly Rayleigh, and the same seed starts
 * from the same channel at any Doppler. */
typedef struct {
    int n;
    stbc_complex *start; /* [n] */
    stbc_cvec *rays;     /* [n, groups of rays] */
    stbc_vec *shifts;    /* [n, groups of rays], as parts of the greatest Doppler shift */
    stbc_random ray_random;
    bool has_rays; /* they are drawn when first needed */
} stbc_fading;

void stbc_fading_init(stbc_fading *fading, int n, stbc_arena *arena);

void stbc_fading_draw(stbc_fading *fading, stbc_random *random);

/* gains [n] after the given time, in periods of the greatest Doppler shift. */
void stbc_fading_gains(stbc_fading *fading, double periods, stbc_complex *gains);

#endif

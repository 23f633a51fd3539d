/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Independent Rayleigh gains of unit variance, which move with a Doppler spectrum. */
#ifndef STBC_SIM_FADING_H
#define STBC_SIM_FADING_H

#include "base/arena.h"
#include "math/dispatch.h"
#include "math/random.h"
#include "math/vec.h"

enum { STBC_RAY_GROUPS = 4 }; /* each of STBC_LANES rays */

/* With f in units of the channel's Doppler shift. */
typedef enum {
    STBC_SPECTRUM_CLARKE, /* 1 / sqrt(1 - f^2), also called Jakes's */
    STBC_SPECTRUM_BELL,   /* 1 / (1 + 9 f^2) up to |f| = 5: IEEE 802.11-03/940r4 */
} stbc_spectrum;

/* Each gain is a sum of rays, one from each equal share of the spectrum. Their phases are random,
 * but made to sum to a Gaussian draw at time 0: a still channel is exactly Rayleigh, and the same
 * seed starts from the same channel at any Doppler. */
typedef struct {
    int n;
    stbc_spectrum spectrum;
    stbc_complex *start; /* [n] */
    stbc_cvec *rays;     /* [n, groups of rays] */
    stbc_vec *shifts;    /* [n, groups of rays], in units of the Doppler shift */
    stbc_random ray_random;
    bool has_rays; /* they are drawn when first needed */
} stbc_fading;

void stbc_fading_init(stbc_fading *fading, int n, stbc_spectrum spectrum, stbc_arena *arena);

/* The greatest shift of any ray, in units of the Doppler shift. */
double stbc_fading_reach(const stbc_fading *fading);

void stbc_fading_draw(stbc_fading *fading, stbc_random *random);

/* gains [n] after the given time, in periods of the Doppler shift. */
void stbc_fading_gains(stbc_fading *fading, double periods, stbc_complex *gains);

/* gains[i] = sum_k rays[i][k] e^(j 2 pi periods shifts[i][k]), for i below n. */
STBC_DECLARE_KERNEL(void, stbc_sum_rays, const stbc_cvec *rays, const stbc_vec *shifts,
                    double periods, int n, stbc_complex *gains);

#endif

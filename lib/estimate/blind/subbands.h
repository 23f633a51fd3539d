/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Where the blocks lie in frequency. A site is a lane of blocks at one position, and a subband is a
 * run of sites so close that, with a delay profile's centre taken out, they share a channel. */
#ifndef STBC_ESTIMATE_BLIND_SUBBANDS_H
#define STBC_ESTIMATE_BLIND_SUBBANDS_H

#include "estimate/blind/chain.h"
#include "estimate/blind/expectation.h"

enum { STBC_MAX_SUBBAND_COUNT = 2048, STBC_MAX_SUBBAND_BLOCKS = 384 };

typedef struct {
    stbc_link link;
    int n_sites;
    int n_rows;
    const float *positions; /* [n_sites] in carriers; they ascend, and may repeat */
    const float *counts;    /* [8 n_groups] blocks per site: 1 to n_rows, then 0 in spare lanes */
    const stbc_cvec *y;     /* [n_rows, n_groups, n_slots, n_rx]; zero past a site's count */
    const stbc_vec *interference; /* [n_groups] noise power on top of the common, or NULL */
} stbc_sites;

typedef struct {
    stbc_sites sites;
    int n_paths;
    int capacity;
    float n_blocks;
    float power;            /* per received sample */
    float span;             /* from the first site to the last */
    float spacing;          /* between neighbouring positions, typically */
    float block_energy;     /* E |X|^2 / n_tx */
    stbc_vec *energies;     /* [n_groups] |Y|^2 at each site, less the interference */
    stbc_vec *interference; /* [n_groups] */
    stbc_complex *turns;    /* [n_sites] the phase that the centre gives each site */
    float centre;

    stbc_measurements measured;
    int *first_site;    /* [n + 1] */
    float *counts;      /* [n] blocks */
    float *powers;      /* [n] per received sample */
    float *extra_noise; /* [n] the mean interference */
} stbc_subbands;

void stbc_subbands_init(stbc_subbands *subbands, int n_paths, int max_sites, stbc_arena *arena);

void stbc_subbands_load(stbc_subbands *subbands, const stbc_sites *sites);

/* Cuts the band into subbands of at most this width. Their values and noise are left to be set. */
void stbc_subbands_cut(stbc_subbands *subbands, float width, float noise);

/* Takes out another centre from now on. The measurements are not changed. */
void stbc_subbands_set_centre(stbc_subbands *subbands, float centre);

/* The share of a known symbol's information that a soft decision gives in this subband, 0 to 1. */
float stbc_subband_reliability(const stbc_subbands *subbands, int subband, float noise);

/* blocks [n, n_slots, n_rx] of one subband, with the centre taken out. Returns n. */
int stbc_subband_gather(const stbc_subbands *subbands, int subband, stbc_complex *blocks);

/* values [n, n_paths] at the subbands -> channel [n_groups, n_paths] at the sites. */
void stbc_subbands_interpolate(const stbc_subbands *subbands, const stbc_complex *values,
                               stbc_cvec *channel);

/* Half the distance between neighbouring points of a constellation. */
float stbc_decision_margin(stbc_modulation modulation);

#endif

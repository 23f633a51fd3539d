/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Where the blocks lie in frequency. A site is a lane of blocks at one position, and a cell is a
 * run of sites so close that, with a delay profile's centre taken out, they share a channel. */
#ifndef STBC_ESTIMATE_BLIND_CELLS_H
#define STBC_ESTIMATE_BLIND_CELLS_H

#include "estimate/blind/chain.h"
#include "estimate/blind/expectation.h"

enum { STBC_MAX_CELL_COUNT = 2048, STBC_MAX_CELL_BLOCKS = 384 };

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
} stbc_cells;

void stbc_cells_init(stbc_cells *cells, int n_paths, int max_sites, stbc_arena *arena);

void stbc_cells_load(stbc_cells *cells, const stbc_sites *sites);

/* Cuts the band into cells of at most this width. Their values and noise are left to be set. */
void stbc_cells_cut(stbc_cells *cells, float width, float noise);

/* Takes out another centre from now on. The measurements are not changed. */
void stbc_cells_set_centre(stbc_cells *cells, float centre);

/* The share of a known symbol's information that a soft decision gives in this cell, 0 to 1. */
float stbc_cell_reliability(const stbc_cells *cells, int cell, float noise);

/* blocks [n, n_slots, n_rx] of one cell, with the centre taken out. Returns n. */
int stbc_cell_gather(const stbc_cells *cells, int cell, stbc_complex *blocks);

/* values [n, n_paths] at the cells -> channel [n_groups, n_paths] at the sites. */
void stbc_cells_interpolate(const stbc_cells *cells, const stbc_complex *values,
                            stbc_cvec *channel);

/* Half the distance between neighbouring points of a constellation. */
float stbc_decision_margin(stbc_modulation modulation);

#endif

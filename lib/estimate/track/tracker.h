/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Follows the channel, the carrier phase and the clock through a grid, from soft decisions.
 *
 * The channel is held constant over a segment of a few rows. stbc_tracker_follow() sweeps once in
 * time order, from a start near the truth. stbc_tracker_refine() then smooths in both directions
 * and sweeps again. Each sweep leaves LLRs for every row. */
#ifndef STBC_ESTIMATE_TRACK_TRACKER_H
#define STBC_ESTIMATE_TRACK_TRACKER_H

#include "estimate/track/smoother.h"
#include "sync/drift.h"

typedef enum {
    STBC_TRACK_PHASE,  /* the channel stays as it started */
    STBC_TRACK_STEADY, /* for Doppler up to a few thousandths of the symbol rate */
    STBC_TRACK_AGILE,  /* for faster fading, at a cost in noise and time */
} stbc_tracking;

/* What is known as a sweep begins. */
typedef struct {
    const stbc_cvec *channel; /* [n_groups, n_tx, n_rx], not smoothed */
    float n_symbols;          /* its errors are those of training over this many OFDM symbols */
    const stbc_vec *noise;    /* [n_groups]: each lane's power, from n_looks samples */
    float n_looks;
    stbc_drift phase; /* both at the symbol before the first row */
    stbc_drift slope;
} stbc_tracker_start;

typedef struct {
    /* Results of the last sweep. */
    stbc_vec *llrs;     /* [n_rows, n_groups, n_symbols, bits] */
    stbc_vec *z;        /* [n_rows, n_groups, n_parts], if asked for */
    stbc_cvec *channel; /* [n_groups, n_tx, n_rx], at the last row, with the turn taken out */
    float noise;        /* in the lanes with no interferer */
    float evm;
    stbc_drift phase; /* at the last symbol */
    stbc_drift slope;

    const stbc_smoother *smoother;
    stbc_grid grid;
    stbc_tracker_start start;
    stbc_delay_window window;
    int n_values; /* n_groups n_tx n_rx */
    int segment_rows;
    float step;             /* stbc_grid_step() */
    stbc_angle *phases;     /* [n_rows, symbols_per_row]: the last measurements */
    float *smooth_phases;   /* the same shape */
    float *slopes;          /* [n_rows] */
    stbc_cvec *segments;    /* [1 + n_segments, n_values]: the start, then each one's estimate */
    stbc_cvec *neighbours;  /* the same shape */
    float *weights_in_time; /* [2, 1 + n_segments] */
    stbc_cvec *average;     /* [n_values] */
    stbc_cvec *gradient;    /* [n_values] */
    stbc_vec *filters;      /* [n_groups, stbc_filter_size()] */
    stbc_vec *lane_noise;   /* the rest are [n_groups] */
    stbc_vec *lane_weights;
    stbc_vec *residual;
    stbc_vec *symbol_error;
} stbc_tracker;

/* largest gives the link's sizes and the most rows; max_llrs is the most LLR vectors of any grid.
 * The smoother must outlive the tracker. Failure shows in the arena. */
void stbc_tracker_init(stbc_tracker *tracker, const stbc_grid *largest, size_t max_llrs,
                       const stbc_smoother *smoother, bool keep_symbols, stbc_arena *arena);

/* What grid and start point to must last until the final stbc_tracker_refine(). */
void stbc_tracker_follow(stbc_tracker *tracker, const stbc_grid *grid,
                         const stbc_tracker_start *start, stbc_tracking tracking);

void stbc_tracker_refine(stbc_tracker *tracker);

#endif

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Follows the channel, the carrier phase and the clock through a grid, from soft decisions.
 *
 * The channel is held constant over a segment of a few rows. Each sweep leaves LLRs for every row.
 */
#ifndef STBC_ESTIMATE_TRACK_TRACKER_H
#define STBC_ESTIMATE_TRACK_TRACKER_H

#include "detect/detector.h"
#include "estimate/track/smoother.h"
#include "sync/drift.h"

/* All but the last go once through the rows in time order, from a start near the truth. */
typedef enum {
    STBC_SWEEP_HOLD,   /* the channel stays exactly as it was given */
    STBC_SWEEP_PHASE,  /* it is smoothed across frequency, and then stays */
    STBC_SWEEP_STEADY, /* it follows Doppler of up to a few thousandths of the symbol rate */
    STBC_SWEEP_AGILE,  /* it follows faster fading, at a cost in noise and time */
    STBC_SWEEP_REFINE, /* what the last sweep found is smoothed in both directions of time */
} stbc_sweep;

/* What is known as a sweep begins. */
typedef struct {
    const stbc_cvec *channel; /* [n_groups, n_tx, n_rx], not smoothed */
    float n_symbols;          /* its errors are those of training over this many OFDM symbols */
    const stbc_vec *noise;    /* [n_groups]: each lane's power, from n_looks samples */
    float n_looks;
    stbc_drift phase; /* both at the symbol before the first row */
    stbc_drift slope;
    float instant; /* at which the channel holds, in symbols from the first row's first */
} stbc_tracker_start;

/* Sees each row just before it is detected, and may change it. */
typedef struct {
    void (*see)(void *user, int row, const stbc_turn *turn); /* or NULL */
    void *user;
} stbc_preview;

typedef struct {
    /* Results of the last sweep. */
    stbc_sweep sweep;
    stbc_vec *llrs;      /* [n_rows, n_groups, n_symbols, bits] */
    stbc_vec *z;         /* [n_rows, n_groups, n_parts]: the combined symbols */
    stbc_cvec *channel;  /* [n_groups, n_tx, n_rx], the last in use, with the turn taken out */
    float instant;       /* at which it holds, as in the start: the centroid of what it rests on */
    float channel_error; /* the variance of each entry's, where it was smoothed */
    float noise;         /* in the lanes with no interferer; it includes the channel's error */
    float pure_noise;    /* and this does not */
    float evm;
    stbc_drift phase; /* at the last symbol */
    stbc_drift slope;

    stbc_preview preview;
    stbc_detector detector;
    bool is_aided; /* its LLRs are an input, for the time being */
    const float *aid_map;
    const stbc_smoother *smoother;
    stbc_grid grid;
    stbc_tracker_start start;
    stbc_delay_window window;
    int n_values; /* n_groups n_tx n_rx */
    int segment_rows;
    float step; /* of expectation-maximisation, for one row */

    stbc_angle *phases;     /* [n_rows, symbols_per_row]: the last measurements */
    float *smooth_phases;   /* the same shape */
    float *slopes;          /* [n_rows] */
    stbc_cvec *segments;    /* [1 + n_segments, n_values]: the start, then each one's estimate */
    stbc_cvec *neighbours;  /* the same shape */
    float *weights_in_time; /* [2, 1 + n_segments] */
    stbc_cvec *average;     /* [n_values] */
    stbc_cvec *gradient;    /* [n_values] */
    stbc_vec *filters;      /* [n_groups, stbc_filter_size()] */
    stbc_vec *precisions;   /* [n_segments, n_groups, n_parts] of the combined symbols */
    stbc_vec *lane_noise;   /* the rest are [n_groups] */
    stbc_vec *lane_weights;
    stbc_vec *pure_lane_noise;
    stbc_vec *pure_weights;
    stbc_vec *residual;
    stbc_vec *explained; /* the part of it that a step in each segment takes away */
    stbc_vec *symbol_error;
} stbc_tracker;

/* largest gives the link's sizes and the most rows, and llrs has room for those of any grid. It and
 * the smoother must outlive the tracker. Failure shows in the arena. */
void stbc_tracker_init(stbc_tracker *tracker, const stbc_grid *largest, stbc_vec *llrs,
                       const stbc_smoother *smoother, stbc_arena *arena);

/* What grid and start point to must last until the sweep has been refined for the last time. */
void stbc_tracker_sweep(stbc_tracker *tracker, const stbc_grid *grid,
                        const stbc_tracker_start *start, stbc_sweep sweep);

/* [n_groups, n_parts] of the combined symbols in a row and the others of its segment. */
static inline stbc_vec *stbc_tracker_precisions(const stbc_tracker *tracker, int row)
{
    const size_t segment = row / tracker->segment_rows;
    return tracker->precisions + segment * tracker->grid.n_groups * tracker->grid.link.n_parts;
}

/* The turn that the last sweep took out at an instant, with the rate at which it ended. */
stbc_attitude stbc_tracker_attitude(const stbc_tracker *tracker, float instant);

/* Copies the last sweep's grid to one of the same shape, or to itself, less the phase and clock
 * drift that the sweep found. */
void stbc_tracker_take_out_drift(stbc_tracker *tracker, const stbc_grid *target);

/* Refines the last sweep's estimates, with a decoder's beliefs in tracker->llrs in place of the
 * detector's decisions. map is as in stbc_aided_row(). A STBC_SWEEP_REFINE must follow. */
void stbc_tracker_aid(stbc_tracker *tracker, const float *map);

/* Leaves the tracker with one channel for the whole grid: the last sweep's, or its mean if it
 * moved. If aided, the phases and that mean are measured against the bits in tracker->llrs. mean
 * [n_values] is work space. */
void stbc_tracker_hold_still(stbc_tracker *tracker, bool is_aided, stbc_cvec *mean);

#endif

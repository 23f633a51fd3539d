/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The payload's first rows, as the blind receiver hands them to the solver. Of the opening it takes
 * the noise, the timing, the span of delays and the rates of drift, and never the channel. */
#ifndef STBC_FRAME_RECEIVERS_BLIND_STRETCH_H
#define STBC_FRAME_RECEIVERS_BLIND_STRETCH_H

#include "estimate/blind/solver.h"
#include "frame/receivers/receiver.h"

typedef struct {
    stbc_solver solver;
    stbc_symmetries symmetries[STBC_N_MODULATIONS];
    stbc_vec *interference; /* [n_groups] */
    stbc_vec *weights;      /* [n_groups] */
    stbc_grid still;        /* the payload, less the drift that a sweep found */

    /* The frame in hand. */
    float noise;
    stbc_delay_profile usual; /* the profile to try first */
    bool is_proposed;         /* some solution has gone to the tracker */
    bool is_still;            /* the solver has rows of the still grid */
    stbc_attitude first_turn; /* that grid's, at its first symbol */
    float slope_rate;
} stbc_stretch;

/* Failure shows in the arena, or else in the result. */
bool stbc_stretch_init(stbc_stretch *stretch, const stbc_reception *reception, stbc_arena *arena,
                       stbc_error *error);

/* Begins a frame. */
void stbc_stretch_open(stbc_stretch *stretch, const stbc_job *job);

/* Moves the usual profile to the delays at which the opening arrived. The preamble alone times a
 * weak frame to within a few samples, which is as much as most profiles span. */
void stbc_stretch_time_finely(stbc_stretch *stretch, const stbc_job *job);

/* Gives the solver so many rows of the job's grid. Returns false if they hold no signal, or NaN. */
bool stbc_stretch_load(stbc_stretch *stretch, const stbc_job *job, int n_rows);

/* The same, less the drift that the tracker's last sweep found, if that was of this grid.
 * A weak frame turns by radians across its rows, and even a channel that is wrong in places shows
 * how. */
bool stbc_stretch_load_still(stbc_stretch *stretch, const stbc_job *job, int n_rows);

/* Of the rows last loaded: the SNR at which decisions are made between neighbouring points. */
float stbc_stretch_decision_snr(const stbc_stretch *stretch);

/* Their capacity over the payload's rate, if the SNR were less by the codec's gap times this. */
float stbc_stretch_headroom(const stbc_stretch *stretch, const stbc_job *job, float extra_gap);

/* Where a tracker starts with one of the solver's channels. */
stbc_tracker_start stbc_stretch_start(stbc_stretch *stretch, const stbc_job *job,
                                      const stbc_cvec *channel);

/* Sweeps with such a channel, only so that stbc_stretch_load_still() knows the drift. */
void stbc_stretch_find_drift(stbc_stretch *stretch, const stbc_job *job, const stbc_cvec *channel);

#endif

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Wiener smoothing of a channel estimate across frequency, with no delay profile given.
 *
 * The prior is that power is spread evenly over one window of delays. The window's width and
 * centre are those under which the estimate is most likely. Its correlation across positions,
 * sinc(width * distance), has Slepian sequences as eigenvectors; they are found once per width.
 * Wide bands are cut into tiles, so the cost is linear in positions.
 *
 * Delays are in cycles per carrier, which is samples / fft_size. */
#ifndef STBC_ESTIMATE_TRACK_SMOOTHER_H
#define STBC_ESTIMATE_TRACK_SMOOTHER_H

#include "base/arena.h"
#include "math/dispatch.h"
#include "math/vec.h"

enum { STBC_TILE_GROUPS = 8, STBC_MAX_WIDTHS = 13, STBC_DELAY_STEPS = 128 };

typedef struct {
    int width; /* an index into the smoother's widths */
    float centre;
} stbc_delay_window;

/* The eigenvectors of one width on one tile. */
typedef struct {
    int rank;
    float *values;     /* [rank], descending */
    stbc_vec *vectors; /* [rank, n_groups], with zeros in unused lanes */
} stbc_slepian_set;

typedef struct {
    int first_group;
    int n_lanes;
    stbc_slepian_set bases[STBC_MAX_WIDTHS];
    stbc_vec *cosines; /* [delays from zero up, n_groups]: of 2 pi delay position */
    stbc_vec *sines;
} stbc_tile;

typedef struct {
    int n_lanes;
    int n_groups;
    int n_tiles;
    int n_widths;
    int n_delays; /* odd; they are 1 / STBC_DELAY_STEPS apart, around zero */
    float widths[STBC_MAX_WIDTHS];
    stbc_vec *positions; /* [n_groups] */
    stbc_tile *tiles;
} stbc_smoother;

/* positions [n_lanes] ascend, in carriers. Delays within +-max_delay are searched; a channel with
 * others is left unsmoothed. Failure shows in the arena. */
void stbc_smoother_init(stbc_smoother *smoother, const float *positions, int n_lanes,
                        float max_delay, stbc_arena *arena);

/* raw [n_groups, n_paths] is the estimate, and error_power the variance of each of its errors. */
stbc_delay_window stbc_smoother_choose(const stbc_smoother *smoother, const stbc_cvec *raw,
                                       int n_paths, float error_power);

/* smooth [n_groups, n_paths] may be raw itself. Returns the share of the error that is left. */
float stbc_smoother_apply(const stbc_smoother *smoother, stbc_delay_window window,
                          const stbc_cvec *raw, int n_paths, float error_power, stbc_cvec *smooth);

/* ---- Kernels ---- */

typedef struct {
    float cost;       /* the negative log likelihood of raw */
    float residual;   /* the part of it that is misfit; about 1 per value if the prior holds */
    float dimensions; /* the sum of the Wiener gains */
} stbc_window_fit;

/* smooth may be NULL. */
STBC_DECLARE_KERNEL(stbc_window_fit, stbc_smoother_fit, const stbc_smoother *smoother,
                    stbc_delay_window window, const stbc_cvec *raw, int n_paths, float error_power,
                    stbc_cvec *smooth);

/* Adds the power of raw at each delay to profile [n_delays]. */
STBC_DECLARE_KERNEL(void, stbc_smoother_profile, const stbc_smoother *smoother,
                    const stbc_cvec *raw, int n_paths, float *profile);

#endif

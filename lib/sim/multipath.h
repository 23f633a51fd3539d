/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The channel's first stage: the amplifiers, and a sparse filter for each pair of antennas, whose
 * taps follow the fading in straight lines from one knot in time to the next. */
#ifndef STBC_SIM_MULTIPATH_H
#define STBC_SIM_MULTIPATH_H

#include "sim/amplifier.h"
#include "sim/correlation.h"
#include "sim/profiles.h"
#include "sync/resampler.h"

#include <stbc/channel.h>

/* One path between one pair of antennas. */
typedef struct {
    int tx;
    int rx;
    double delay;   /* skews included */
    int first_term; /* it feeds consecutive terms: one, or a sinc's worth */
    int n_terms;
    float shape[STBC_SINC_TAPS];
    float scattered;     /* the amplitude that fades */
    stbc_complex steady; /* a fixed tap, or the Rician ray */
} stbc_path;

/* A "term" is a tap that some path feeds. Terms are sorted by rx, then tx, then delay. */
typedef struct {
    const stbc_channel_info *info; /* of the channel that owns this stage */
    bool is_fixed;
    float ray_amplitude;
    double ray_shift; /* in units of the Doppler shift */
    stbc_amplifier amplifier;
    stbc_correlation correlation;
    uint64_t redraw_period;
    int n_paths;      /* over all pairs */
    stbc_path *paths; /* [paths of the profile, n_tx, n_rx] */
    stbc_complex *gains;
    stbc_fading fading;
    stbc_random random;
    int first_term[STBC_MAX_RX + 1]; /* of each receive antenna */
    int *offsets;                    /* [terms]: where each reads in the delay line */
    int *places;                     /* [terms]: its index in [n_taps, n_tx, n_rx] */
    stbc_complex *taps;              /* [terms] at the last knot */
    stbc_complex *next_taps;         /* [terms] at the next knot */
    stbc_complex *slopes;            /* [terms], per sample */
    stbc_complex *asked_taps;        /* [terms], as last read back */
    double periods;                  /* of the Doppler shift, from the draw to the last knot */
    double doppler;
    int knot_spacing;
    int since_knot;
    uint64_t time;       /* samples put out */
    uint64_t changed_at; /* the time of the last draw, or change of Doppler shift or gain */
    int n_to_skip;       /* inputs that only fill the look-ahead */
    stbc_delay_line line;
    stbc_planes scratch;
} stbc_multipath;

/* Fills in info's n_taps and first_delay. Check the arena afterwards. The amplifier and the
 * correlation are the owner's to set. */
void stbc_multipath_init(stbc_multipath *multipath, const stbc_profile *profile,
                         stbc_channel_info *info, stbc_arena *arena);

void stbc_multipath_reset(stbc_multipath *multipath, uint64_t seed);

void stbc_multipath_forget_input(stbc_multipath *multipath);

void stbc_multipath_redraw(stbc_multipath *multipath);

/* Call when the Doppler shift or an antenna's gain has changed. */
void stbc_multipath_update(stbc_multipath *multipath);

/* Filters tx [n_tx] of [first ... first + n - 1] onto the end of out. Returns how many it added. */
int stbc_multipath_execute(stbc_multipath *multipath, const stbc_complex *const *tx, size_t first,
                           int n, stbc_delay_line *out);

/* [terms] for the next output. Valid until the taps are next read back. */
const stbc_complex *stbc_multipath_present_taps(const stbc_multipath *multipath);

/* The same at any time from changed_at to the next draw. */
const stbc_complex *stbc_multipath_taps_at(stbc_multipath *multipath, double time);

#endif

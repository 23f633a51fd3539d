/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Other transmitters, as the receive antennas hear them: noise or a constant, through a low-pass
 * filter, moved to its frequency and switched, and then through its own multipath. */
#ifndef STBC_SIM_INTERFERERS_H
#define STBC_SIM_INTERFERERS_H

#include "base/arena.h"
#include "math/planes.h"
#include "math/random.h"

#include <complex.h>
#include <stbc/channel.h>

enum { STBC_BAND_SECTIONS = 6 }; /* of a Butterworth filter, two poles each */

/* gain (1 + 2 / z + 1 / z^2) / (1 + feedback[0] / z + feedback[1] / z^2) */
typedef struct {
    double gain;
    double feedback[2];
    double complex state[2];
} stbc_biquad;

typedef struct {
    stbc_interferer settings;
    stbc_random random;
    stbc_biquad sections[STBC_BAND_SECTIONS];
    stbc_complex taps[STBC_INTERFERER_MAX_PATHS][STBC_MAX_RX];
    stbc_complex echoes[STBC_INTERFERER_MAX_PATHS]; /* the last samples that it sent */
    double complex oscillator;
    double complex step; /* of the oscillator, in this dwell */
    bool is_on;
    uint64_t dwell_left;
} stbc_interferer_source;

typedef struct {
    int n_rx;
    int count;
    uint64_t seed;
    stbc_interferer_source *sources; /* [STBC_MAX_INTERFERERS] */
} stbc_interferers;

/* Failure shows in the arena. */
void stbc_interferers_init(stbc_interferers *interferers, int n_rx, stbc_arena *arena);

/* As stbc_channel_set_interferers(), for settings that have passed stbc_check_interferers(). */
void stbc_interferers_set(stbc_interferers *interferers, const stbc_interferer *settings, int n);

bool stbc_check_interferers(const stbc_interferer *settings, int n, stbc_error *error);

void stbc_interferers_reset(stbc_interferers *interferers, uint64_t seed);

/* Adds their next STBC_PLANE_CHUNK samples to each antenna. */
void stbc_interferers_add(stbc_interferers *interferers, stbc_planes antennas);

#endif

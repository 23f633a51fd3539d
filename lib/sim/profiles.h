/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The standards' named channels, as paths at a given sample rate. */
#ifndef STBC_SIM_PROFILES_H
#define STBC_SIM_PROFILES_H

#include "sim/fading.h"

#include <stbc/channel.h>

enum { STBC_PROFILE_MAX_PATHS = 24 };

typedef struct {
    stbc_channel_config config; /* a named channel's points to the arrays below */
    double delays[STBC_PROFILE_MAX_PATHS];
    double powers[STBC_PROFILE_MAX_PATHS];
    stbc_spectrum spectrum;
    double ray_shift; /* the steady ray's Doppler shift, over the channel's */
} stbc_profile;

/* Takes config, with the paths of the model's named channel if it has one. */
bool stbc_profile_init(stbc_profile *profile, const stbc_channel_config *config,
                       const stbc_channel_model *model, stbc_error *error);

#endif

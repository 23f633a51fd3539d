/* SPDX-License-Identifier: GPL-3.0-or-later */
/* What each kind of experiment provides. To add one, list it in experiment.c. */
#ifndef STBC_SIM_TRIAL_H
#define STBC_SIM_TRIAL_H

#include "base/arena.h"
#include "base/error.h"
#include "frame/score/count.h"
#include "math/random.h"
#include "math/scalar.h"

#include <stbc/experiment.h>

/* Outlives the trial. */
typedef struct {
    const stbc_experiment_config *config;
    const stbc_interferer *interferers; /* [n_interferers], for the link alone */
    int n_interferers;
    double saturation; /* of the amplifiers, over the signal's RMS; for the link alone */
    double snr_db;
    stbc_channel *channel; /* freshly reset before each draw, with unit signal power in mind */
    uint64_t channel_seed; /* of this draw */
    stbc_random random;    /* for this draw's data and noise */
    stbc_arena arena;
} stbc_trial;

typedef struct {
    const char *name;
    size_t state_size;
    /* Fills in the zeroed state. The caller checks the arena. */
    bool (*create)(void *state, stbc_trial *trial, stbc_error *error);
    /* Adds one draw to scores [n_contenders]. */
    bool (*draw)(void *state, stbc_score *scores, stbc_error *error);
    /* Also called if create() failed. */
    void (*destroy)(void *state);
} stbc_trial_kind;

extern const stbc_trial_kind stbc_trial_blocks;
extern const stbc_trial_kind stbc_trial_blocks_ml;
extern const stbc_trial_kind stbc_trial_direct;
extern const stbc_trial_kind stbc_trial_grassmann;
extern const stbc_trial_kind stbc_trial_link;

/* Starts the trial's random numbers and channel on the given draw. */
void stbc_trial_start(stbc_trial *trial, uint64_t draw);

static inline float stbc_trial_noise_power(const stbc_trial *trial)
{
    return powf(10, -trial->snr_db / 10);
}

#endif

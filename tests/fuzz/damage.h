/* SPDX-License-Identifier: GPL-3.0-or-later */
/* What no channel would do to a burst, but a file or a driver might. */
#ifndef STBC_FUZZ_DAMAGE_H
#define STBC_FUZZ_DAMAGE_H

#include "choices.h"

typedef struct {
    int n_antennas;
    size_t n_samples;
    stbc_complex *antennas[STBC_MAX_RX];
} burst;

/* Overwrites, scales, repeats or cuts out one stretch. At least one sample is left. */
void damage_burst(burst *samples, choices *input);

#endif

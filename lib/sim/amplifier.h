/* SPDX-License-Identifier: GPL-3.0-or-later */
/* A transmit amplifier that compresses, in Rapp's model. It leaves the phase alone. */
#ifndef STBC_SIM_AMPLIFIER_H
#define STBC_SIM_AMPLIFIER_H

#include <stbc/common.h>

typedef struct {
    double saturation; /* the amplitude that the output tends to */
    double smoothness; /* p */
} stbc_amplifier;

/* y = x / (1 + |x / saturation|^(2p))^(1 / 2p), in place, for parts real [n] and imaginary [n]. */
void stbc_amplifier_execute(const stbc_amplifier *amplifier, float *real, float *imaginary, int n);

#endif

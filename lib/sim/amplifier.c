/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "sim/amplifier.h"

#include <math.h>

void stbc_amplifier_execute(const stbc_amplifier *amplifier, float *real, float *imaginary, int n)
{
    const float p = amplifier->smoothness;
    const double per_power = 1 / (amplifier->saturation * amplifier->saturation);
    for (int i = 0; i < n; i++) {
        const double drive =
            per_power * ((double)real[i] * real[i] + (double)imaginary[i] * imaginary[i]);
        /* The knee is the same either side of saturation, so no power of the drive overflows. */
        const float knee = powf(1 + powf(drive > 1 ? 1 / drive : drive, p), -0.5F / p);
        const double gain = drive > 1 ? knee / sqrt(drive) : knee;
        real[i] *= gain;
        imaginary[i] *= gain;
    }
}

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The structure of the constellations, for the library's own kernels. */
#ifndef STBC_CODE_MODULATION_H
#define STBC_CODE_MODULATION_H

#include <stbc/modulation.h>

/* All but 8PSK are one or two axes of levels +-1, +-3, ... times a step. A label holds the bits
 * of the real axis, then of the imaginary. Each axis starts with its sign bit, 0 for positive. */
typedef struct {
    int bits_per_axis;
    float step;
    uint8_t gray[4]; /* the bits after the sign, for levels 1, 3, 5 and 7 */
} stbc_axis;

static inline stbc_axis stbc_modulation_axis(stbc_modulation modulation)
{
    switch (modulation) {
    case STBC_BPSK:
        return (stbc_axis){1, 1, {0}};
    case STBC_16QAM:
        return (stbc_axis){2, 0.31622777F, {0, 1}}; /* 1 / sqrt(10) */
    case STBC_64QAM:
        return (stbc_axis){3, 0.15430335F, {1, 0, 2, 3}}; /* 1 / sqrt(42) */
    default:
        return (stbc_axis){1, 0.70710678F, {0}};
    }
}

#endif

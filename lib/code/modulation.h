/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The structure of the constellations, for the library's own kernels. */
#ifndef STBC_CODE_MODULATION_H
#define STBC_CODE_MODULATION_H

#include <stbc/modulation.h>

enum {
    STBC_N_MODULATIONS = STBC_256QAM + 1,
    STBC_MAX_BITS = 8, /* of a symbol */
    STBC_MAX_POINTS = 1 << STBC_MAX_BITS,
};

/* All but 8PSK are one or two axes of levels +-1, +-3, ... times a step. A label holds the bits
 * of the real axis, then of the imaginary. Each axis starts with its sign bit, 0 for positive. */
typedef struct {
    int bits_per_axis;
    float step;
    uint8_t gray[8]; /* the bits after the sign, for levels 1, 3, 5 ... */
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
    case STBC_256QAM:
        return (stbc_axis){4, 0.076696499F, {3, 2, 0, 1, 5, 4, 6, 7}}; /* 1 / sqrt(170) */
    default:
        return (stbc_axis){1, 0.70710678F, {0}};
    }
}

/* Half the distance between neighbouring points. */
static inline float stbc_decision_margin(stbc_modulation modulation)
{
    return modulation == STBC_8PSK ? 0.38268343F : stbc_modulation_axis(modulation).step;
}

/* 1 for symbols that lie on the constellation and 0 for those that fill their decision regions
 * evenly, from their mean squared distance to the nearest point. It is below 0 for the worst. */
static inline float stbc_decision_quality(stbc_modulation modulation, float mean_miss)
{
    const float margin = stbc_decision_margin(modulation);
    const float n_axes = modulation == STBC_BPSK ? 1 : 2;
    return 1 - 3 * mean_miss / (n_axes * margin * margin);
}

#endif

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* A peak between the points of a grid. */
#ifndef STBC_MATH_VERTEX_H
#define STBC_MATH_VERTEX_H

#include <math.h>

typedef struct {
    double place; /* -1 to 1 steps from the middle point */
    double height;
} stbc_vertex;

/* The top of the parabola through three values a step apart; the middle one if it has no top. */
static inline stbc_vertex stbc_vertex_of(double before, double middle, double after)
{
    const double slope = (after - before) / 2;
    const double bend = 2 * middle - before - after;
    const double place = bend > 0 ? fmin(fmax(slope / bend, -1), 1) : 0;
    return (stbc_vertex){place, middle + place * (slope - place * bend / 2)};
}

#endif

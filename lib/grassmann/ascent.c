/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "grassmann/ascent.h"

#include "math/linalg.h"
#include "math/scalar.h"

enum { MEMORY = STBC_ASCENT_MEMORY, MAX_BACKTRACKS = 20, MAX_IDLE_STEPS = 5 };

void stbc_ascent_init(stbc_ascent *ascent, int n, stbc_arena *arena)
{
    ascent->n = n;
    STBC_ALLOC(arena, ascent->gradient, n);
    STBC_ALLOC(arena, ascent->direction, n);
    STBC_ALLOC(arena, ascent->trial, n);
    STBC_ALLOC(arena, ascent->trial_gradient, n);
    STBC_ALLOC(arena, ascent->steps, (size_t)MEMORY * n);
    STBC_ALLOC(arena, ascent->changes, (size_t)MEMORY * n);
}

/* The two-loop recursion, over the last of the n_stored steps. */
static void choose_direction(stbc_ascent *ascent, int n_stored, double scale)
{
    const int n = ascent->n;
    const int oldest = STBC_MAX(0, n_stored - MEMORY);
    double *direction = ascent->direction;
    double parts[MEMORY];
    cblas_dcopy(n, ascent->gradient, 1, direction, 1);
    for (int k = n_stored - 1; k >= oldest; k--) {
        const int i = k % MEMORY;
        parts[i] = cblas_ddot(n, ascent->steps + i * n, 1, direction, 1) / ascent->curvatures[i];
        cblas_daxpy(n, -parts[i], ascent->changes + i * n, 1, direction, 1);
    }
    cblas_dscal(n, scale, direction, 1);
    for (int k = oldest; k < n_stored; k++) {
        const int i = k % MEMORY;
        const double part = cblas_ddot(n, ascent->changes + i * n, 1, direction, 1);
        cblas_daxpy(n, parts[i] - part / ascent->curvatures[i], ascent->steps + i * n, 1, direction,
                    1);
    }
}

/* Shortens the direction until it gains enough on value (Armijo's rule). Leaves the new point in
 * trial, and returns its value, or NaN if there is none. */
static double search_line(stbc_ascent *ascent, stbc_objective objective, void *context,
                          const double *point, double value)
{
    const int n = ascent->n;
    for (int attempt = 0; attempt < MAX_BACKTRACKS; attempt++) {
        const double slope = cblas_ddot(n, ascent->gradient, 1, ascent->direction, 1);
        cblas_dcopy(n, point, 1, ascent->trial, 1);
        cblas_daxpy(n, 1, ascent->direction, 1, ascent->trial, 1);
        const double reached = objective(context, ascent->trial, ascent->trial_gradient);
        if (!(reached < value + 1e-4 * slope)) {
            return reached;
        }
        const double parabola_top = 0.5 * slope / (value + slope - reached);
        cblas_dscal(n, fmin(0.5, fmax(0.1, parabola_top)), ascent->direction, 1);
    }
    return NAN;
}

double stbc_ascent_run(stbc_ascent *ascent, stbc_objective objective, void *context, double *point,
                       double first_step, int max_steps, double tolerance)
{
    const int n = ascent->n;
    double value = objective(context, point, ascent->gradient);
    double scale = first_step;
    int n_stored = 0;
    for (int step = 0, idle = 0; step < max_steps && idle < MAX_IDLE_STEPS; step++) {
        choose_direction(ascent, n_stored, scale);
        const double reached = search_line(ascent, objective, context, point, value);
        if (isnan(reached)) {
            break;
        }
        idle = reached - value < tolerance ? idle + 1 : 0;
        value = reached;
        double *change = ascent->gradient;
        cblas_daxpy(n, -1, ascent->trial_gradient, 1, change, 1);
        const double curvature = cblas_ddot(n, ascent->direction, 1, change, 1);
        if (curvature > 0) {
            const int i = n_stored++ % MEMORY;
            cblas_dcopy(n, ascent->direction, 1, ascent->steps + i * n, 1);
            cblas_dcopy(n, change, 1, ascent->changes + i * n, 1);
            ascent->curvatures[i] = curvature;
            scale = curvature / cblas_ddot(n, change, 1, change, 1);
        } else { /* the surface curves upward here, so start afresh with longer steps */
            n_stored = 0;
            scale *= 2;
        }
        cblas_dcopy(n, ascent->trial, 1, point, 1);
        cblas_dcopy(n, ascent->trial_gradient, 1, ascent->gradient, 1);
    }
    return value;
}

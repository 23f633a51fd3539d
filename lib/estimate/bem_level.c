/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "estimate/bem_level.h"

#include <float.h>
#include <string.h>

/* A solution counts for its eigenvalue over the top one, to this power. */
static const double SHARPNESS = 16;
/* The cosine above which two estimates are the same, but for noise. */
static const double SAME = 0.98;

static int count_paths(const stbc_bem_solver *solver)
{
    return solver->link.n_tx * solver->link.n_rx;
}

void stbc_bem_leveller_init(stbc_bem_leveller *leveller, stbc_bem_solver *solver, stbc_arena *arena)
{
    const size_t size = (size_t)solver->n_subchannels * count_paths(solver);
    const int count = stbc_bem_max_solutions(solver);
    leveller->solver = solver;
    STBC_ALLOC(arena, leveller->coefficients, count * solver->order * count_paths(solver));
    STBC_ALLOC(arena, leveller->solutions, count * size);
    STBC_ALLOC(arena, leveller->levelled, size);
}

static void expand_solutions(stbc_bem_leveller *leveller)
{
    stbc_bem_solver *solver = leveller->solver;
    const int n_coefficients = solver->order * count_paths(solver);
    const size_t size = (size_t)solver->n_subchannels * count_paths(solver);
    stbc_bem_solutions(solver, stbc_bem_max_solutions(solver), leveller->coefficients);
    for (int k = 0; k < stbc_bem_max_solutions(solver); k++) {
        stbc_complex *coefficients = leveller->coefficients + k * n_coefficients;
        const double weight = pow(fmax(solver->values[k] / solver->values[0], 0.5), SHARPNESS);
        stbc_scale(coefficients, n_coefficients, weight * sqrt(solver->n_subchannels));
        stbc_bem_expand(solver, coefficients, leveller->solutions + k * size);
    }
}

/* direction [n_paths], of length 1: a power iteration from the sub-channel's strongest solution. */
static void find_direction(const stbc_bem_leveller *leveller, int subchannel,
                           stbc_complex *direction)
{
    const int n = count_paths(leveller->solver);
    const size_t size = (size_t)leveller->solver->n_subchannels * n;
    const stbc_complex *first = leveller->solutions + subchannel * n;
    const int count = stbc_bem_max_solutions(leveller->solver);
    const stbc_complex *strongest = first;
    for (int k = 0; k < count; k++) {
        const stbc_complex *h = first + k * size;
        strongest = stbc_inner(h, h, n) > stbc_inner(strongest, strongest, n) ? h : strongest;
    }
    const float energy = stbc_inner(strongest, strongest, n) + FLT_MIN;
    memset(direction, 0, sizeof *direction * n);
    for (int k = 0; k < count; k++) {
        const stbc_complex *h = first + k * size;
        const float share = stbc_inner(h, strongest, n) / energy;
        for (int i = 0; i < n; i++) {
            direction[i] += share * h[i];
        }
    }
    stbc_scale(direction, n, 1 / sqrtf(stbc_inner(direction, direction, n) + FLT_MIN));
}

/* Adds a sub-channel to the projection on the basis, coefficients [order, n_paths], with the sign
 * that agrees with what that predicts so far. */
static void join(const stbc_bem_solver *solver, int subchannel, const stbc_complex *direction,
                 stbc_complex *coefficients)
{
    const int n = count_paths(solver);
    const stbc_complex *basis = solver->basis + subchannel;
    float agreement = 0;
    for (int l = 0; l < solver->order; l++) {
        stbc_complex overlap = 0;
        for (int i = 0; i < n; i++) {
            overlap += coefficients[l * n + i] * conjf(direction[i]);
        }
        agreement += crealf(basis[(size_t)l * solver->n_subchannels] * overlap);
    }
    const float length = copysignf(sqrtf(fmaxf(solver->energies[subchannel], 0)), agreement);
    for (int l = 0; l < solver->order; l++) {
        const stbc_complex weight = length * conjf(basis[(size_t)l * solver->n_subchannels]);
        for (int i = 0; i < n; i++) {
            coefficients[l * n + i] += weight * direction[i];
        }
    }
}

/* How well the channels' lengths follow the received energies, up to a factor that is fixed. */
static double follow_energies(const stbc_bem_solver *solver, const stbc_complex *channels)
{
    const int n = count_paths(solver);
    double overlap = 0;
    double total = DBL_MIN;
    for (int c = 0; c < solver->n_subchannels; c++) {
        const double power = stbc_inner(channels + c * n, channels + c * n, n);
        overlap += sqrt(power * fmax(solver->energies[c], 0));
        total += power;
    }
    return overlap / sqrt(total);
}

bool stbc_bem_level(stbc_bem_leveller *leveller, stbc_complex *channels)
{
    const stbc_bem_solver *solver = leveller->solver;
    const int n = count_paths(solver);
    const int size = solver->n_subchannels * n;
    const stbc_complex *top = leveller->solutions;
    const stbc_complex *second = top + size;
    const stbc_complex *levelled = leveller->levelled;
    double second_along = 0;
    expand_solutions(leveller);
    memset(leveller->coefficients, 0, sizeof(stbc_complex) * solver->order * n);
    for (int c = 0; c < solver->n_subchannels; c++) {
        stbc_complex direction[STBC_MAX_PATHS];
        find_direction(leveller, c, direction);
        join(solver, c, direction, leveller->coefficients);
        second_along += pow(stbc_inner(second + c * n, direction, n), 2);
    }
    stbc_bem_expand(solver, leveller->coefficients, leveller->levelled);
    const double lengths =
        sqrt((double)stbc_inner(top, top, size) * stbc_inner(levelled, levelled, size));
    const bool needs_cure = fabsf(stbc_inner(top, levelled, size)) < SAME * lengths &&
                            follow_energies(solver, levelled) > follow_energies(solver, top);
    memcpy(channels, needs_cure ? levelled : top, sizeof *channels * size);
    return solver->order > 1 && second_along > SAME * SAME * stbc_inner(second, second, size);
}

/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "estimate/bem/level.h"

#include "code/matrix.h"

#include <float.h>
#include <string.h>

enum { MAX_REPAIRS = 8 };

/* A solution counts for its eigenvalue over the top one, to this power. */
static const double SHARPNESS = 16;
/* The cosine above which two estimates are the same, but for noise. */
static const double SAME = 0.98;

void stbc_bem_leveller_init(stbc_bem_leveller *leveller, stbc_bem_solver *solver, int max_order,
                            stbc_arena *arena)
{
    const size_t size = (size_t)solver->n_subchannels * stbc_count_paths(solver->link);
    const int count = stbc_bem_max_solutions(max_order);
    leveller->solver = solver;
    STBC_ALLOC(arena, leveller->coefficients, 2 * max_order * stbc_count_paths(solver->link));
    STBC_ALLOC(arena, leveller->solutions, count * size);
    STBC_ALLOC(arena, leveller->levelled, size);
}

static void expand_solutions(stbc_bem_leveller *leveller)
{
    stbc_bem_solver *solver = leveller->solver;
    const int n_coefficients = solver->order * stbc_count_paths(solver->link);
    const size_t size = (size_t)solver->n_subchannels * stbc_count_paths(solver->link);
    stbc_complex *coefficients = leveller->coefficients;
    for (int k = 0; k < stbc_bem_max_solutions(solver->order); k++) {
        stbc_bem_solution(solver, k, coefficients);
        const double weight = pow(fmax(solver->values[k] / solver->values[0], 0.5), SHARPNESS);
        stbc_scale(coefficients, n_coefficients, weight * sqrt(solver->n_subchannels));
        stbc_bem_expand(solver, coefficients, leveller->solutions + k * size);
    }
}

/* direction [n_paths], of length 1: a power iteration from the sub-channel's strongest solution. */
static void find_direction(const stbc_bem_leveller *leveller, int subchannel,
                           stbc_complex *direction)
{
    const int n = stbc_count_paths(leveller->solver->link);
    const size_t size = (size_t)leveller->solver->n_subchannels * n;
    const stbc_complex *first = leveller->solutions + subchannel * n;
    const int count = stbc_bem_max_solutions(leveller->solver->order);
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

/* Adds a sub-channel's channel [n_paths] to a projection on the basis, [order, n_paths]. */
static void project(const stbc_bem_solver *solver, int subchannel, const stbc_complex *channel,
                    stbc_complex *projection)
{
    const int n = stbc_count_paths(solver->link);
    for (int l = 0; l < solver->order; l++) {
        const stbc_complex weight =
            conjf(solver->basis[(size_t)l * solver->n_subchannels + subchannel]);
        for (int i = 0; i < n; i++) {
            projection[l * n + i] += weight * channel[i];
        }
    }
}

/* Where the sub-channels from there on most oppose those before, or 0 if they nowhere do. */
static int find_slip(const stbc_bem_leveller *leveller, const stbc_complex *whole)
{
    const stbc_bem_solver *solver = leveller->solver;
    const int size = solver->order * stbc_count_paths(solver->link);
    stbc_complex *head = leveller->coefficients + size;
    float least = 0;
    int slip = 0;
    memset(head, 0, sizeof *head * size);
    for (int c = 1; c < solver->n_subchannels; c++) {
        project(solver, c - 1, leveller->levelled + (c - 1) * stbc_count_paths(solver->link), head);
        const float agreement = stbc_inner(head, whole, size) - stbc_inner(head, head, size);
        if (agreement < least) {
            least = agreement;
            slip = c;
        }
    }
    return slip;
}

/* Gives the levelled channels the signs that put most of their energy within the basis, and leaves
 * that projection in the coefficients. Each first takes the sign that suits those before it. Then
 * any slips, which come where sub-channels are far apart, are undone. */
static void choose_signs(stbc_bem_leveller *leveller)
{
    const stbc_bem_solver *solver = leveller->solver;
    const int n = stbc_count_paths(solver->link);
    const int size = solver->order * n;
    stbc_complex *whole = leveller->coefficients;
    stbc_complex *own = whole + size;
    memset(whole, 0, sizeof *whole * size);
    for (int c = 0; c < solver->n_subchannels; c++) {
        stbc_complex *channel = leveller->levelled + c * n;
        memset(own, 0, sizeof *own * size);
        project(solver, c, channel, own);
        stbc_scale(channel, n, copysignf(1, stbc_inner(own, whole, size)));
        project(solver, c, channel, whole);
    }
    for (int repair = 0; repair < MAX_REPAIRS; repair++) {
        const int slip = find_slip(leveller, whole);
        if (slip == 0) {
            return;
        }
        stbc_scale(leveller->levelled, slip * n, -1);
        memset(whole, 0, sizeof *whole * size);
        for (int c = 0; c < solver->n_subchannels; c++) {
            project(solver, c, leveller->levelled + c * n, whole);
        }
    }
}

/* How well the channels' lengths follow the received energies, up to a factor that is fixed. */
static double follow_energies(const stbc_bem_solver *solver, const stbc_complex *channels)
{
    const int n = stbc_count_paths(solver->link);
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
    const int n = stbc_count_paths(solver->link);
    const int size = solver->n_subchannels * n;
    const stbc_complex *top = leveller->solutions;
    const stbc_complex *second = top + size;
    const stbc_complex *levelled = leveller->levelled;
    double second_along = 0;
    expand_solutions(leveller);
    for (int c = 0; c < solver->n_subchannels; c++) {
        stbc_complex *direction = leveller->levelled + c * n;
        find_direction(leveller, c, direction);
        second_along += pow(stbc_inner(second + c * n, direction, n), 2);
        stbc_scale(direction, n, sqrtf(fmaxf(solver->energies[c], 0)));
    }
    choose_signs(leveller);
    stbc_bem_expand(solver, leveller->coefficients, leveller->levelled);
    const double lengths =
        sqrt((double)stbc_inner(top, top, size) * stbc_inner(levelled, levelled, size));
    const bool needs_cure = fabsf(stbc_inner(top, levelled, size)) < SAME * lengths &&
                            follow_energies(solver, levelled) > follow_energies(solver, top);
    memcpy(channels, needs_cure ? levelled : top, sizeof *channels * size);
    leveller->displaced = needs_cure ? leveller->solutions : NULL;
    return solver->order > 1 && second_along > SAME * SAME * stbc_inner(second, second, size);
}

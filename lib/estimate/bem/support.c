/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "estimate/bem/support.h"

#include "math/arrays.h"
#include "math/columns.h"
#include "math/linalg.h"

#include <volk/volk.h>

/* Taps lie a sample apart, unless the band is too narrow to tell those apart. They are then this
 * much closer than it resolves: closer fits a path between two taps sooner, and takes more for a
 * long profile. */
static const float OVERSAMPLING = 1.25F;

/* A tap must explain this many times the error's power. More gives a tighter basis, and drops weak
 * paths. */
static const float PENALTY = 2;

/* Nothing this far below the channel's power is worth a tap, and single precision would not show
 * it. */
static const float LEAST_ERROR = 1e-4F;

static void fill_taps(stbc_delay_support *support, const float *positions, float spacing,
                      stbc_arena *arena)
{
    const int n = support->n;
    double complex *columns = NULL;
    if (!STBC_ALLOC(arena, columns, support->max_order * n)) {
        return;
    }
    for (int i = 0; i < support->max_order * n; i++) {
        const int tap = i / n;
        columns[i] = cexp(CMPLX(0, -2 * M_PI * spacing * tap * positions[i % n]));
    }
    stbc_orthonormalize(columns, support->max_order, n, NULL);
    for (int i = 0; i < support->max_order * n; i++) {
        support->taps[i] = columns[i];
    }
}

void stbc_delay_support_init(stbc_delay_support *support, const float *positions, int n,
                             int fft_size, float max_delay, int n_paths, int max_order,
                             stbc_arena *arena)
{
    const float span = positions[n - 1] - positions[0] + 1;
    const float spacing = fmaxf(1.0F / fft_size, 1 / (OVERSAMPLING * span));
    const int reach = (int)ceilf(2 * max_delay / spacing);
    *support = (stbc_delay_support){.n = n,
                                    .n_paths = n_paths,
                                    .max_order = STBC_MIN(max_order, reach + 1),
                                    .n_starts = 2 * reach + 1};
    stbc_linalg_init();
    STBC_ALLOC(arena, support->taps, support->max_order * n);
    STBC_ALLOC(arena, support->starts, support->n_starts * n);
    STBC_ALLOC(arena, support->paths, n_paths * n);
    STBC_ALLOC(arena, support->advanced, support->n_starts * n_paths * n);
    STBC_ALLOC(arena, support->weights, support->n_starts * n_paths * support->max_order);
    if (arena->failed) {
        return;
    }
    fill_taps(support, positions, spacing, arena);
    for (int i = 0; i < support->n_starts * n; i++) {
        const int half_taps = i / n - reach;
        support->starts[i] = cexp(CMPLX(0, -M_PI * spacing * half_taps * positions[i % n]));
    }
}

/* The weight of each orthonormal tap in each path, for a run from each start. */
static void project(stbc_delay_support *support, const stbc_complex *rough)
{
    const int n = support->n;
    const int n_paths = support->n_paths;
    const stbc_complex one = 1;
    const stbc_complex zero = 0;
    cblas_comatcopy(CblasRowMajor, CblasTrans, n, n_paths, (const float *)&one,
                    (const float *)rough, n_paths, (float *)support->paths, n);
    for (int i = 0; i < support->n_starts * n_paths; i++) {
        volk_32fc_x2_multiply_conjugate_32fc(support->advanced + i * n,
                                             support->paths + i % n_paths * n,
                                             support->starts + i / n_paths * n, n);
    }
    cblas_cgemm(CblasRowMajor, CblasNoTrans, CblasConjTrans, support->n_starts * n_paths,
                support->max_order, n, &one, support->advanced, n, support->taps, n, &zero,
                support->weights, support->max_order);
}

void stbc_delay_support_basis(const stbc_delay_support *support, int start, int order,
                              stbc_complex *basis)
{
    const int n = support->n;
    for (int i = 0; i < n; i++) {
        for (int tap = 0; tap < order; tap++) {
            *basis++ = support->starts[start * n + i] * support->taps[tap * n + i];
        }
    }
}

int stbc_delay_support_find(stbc_delay_support *support, const stbc_complex *rough,
                            float error_power, stbc_complex *basis)
{
    const int n_paths = support->n_paths;
    const double power = stbc_energy(rough, (size_t)support->n * n_paths) / (support->n * n_paths);
    const double price = PENALTY * n_paths * fmax(error_power, LEAST_ERROR * power);
    int best_start = 0;
    int best_order = 1;
    double most = -INFINITY;
    project(support, rough);
    for (int start = 0; start < support->n_starts; start++) {
        const stbc_complex *weights = support->weights + start * n_paths * support->max_order;
        double merit = 0;
        for (int tap = 0; tap < support->max_order; tap++) {
            for (int path = 0; path < n_paths; path++) {
                merit += stbc_power(weights[path * support->max_order + tap]);
            }
            merit -= price;
            if (merit > most) {
                most = merit;
                best_start = start;
                best_order = tap + 1;
            }
        }
    }
    stbc_delay_support_basis(support, best_start, best_order, basis);
    return best_order;
}

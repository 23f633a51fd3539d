/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "frame/clean/unwhitener.h"

#include "math/linalg.h"

#include <string.h>

/* Eigenvectors with less SNR than this would get too little gain to matter. */
static const float LEAST_SNR = 0.1F;
/* No measurement is trusted beyond this SNR. */
static const float MOST_SNR = 1e5F;

typedef struct {
    const stbc_cvec *measured;
    float error_power;
    float prior_power; /* of an entry of H */
    float snr;         /* of an entry of the measurement */
} evidence;

/* The widest window is left out: it leaves any channel as it is, and would cost the most. */
static int widest(const stbc_smoother *smoother)
{
    return smoother->n_widths - 2;
}

void stbc_unwhitener_init(stbc_unwhitener *unwhitener, const stbc_smoother *smoother, int n_tx,
                          int n_rx, stbc_arena *arena)
{
    int most_rank = 0;
    for (int t = 0; t < smoother->n_tiles && !arena->failed; t++) {
        for (int width = 0; width <= widest(smoother); width++) {
            most_rank = STBC_MAX(most_rank, smoother->tiles[t].bases[width].rank);
        }
    }
    const int size = most_rank * n_rx + n_tx;
    *unwhitener = (stbc_unwhitener){.smoother = smoother, .n_tx = n_tx, .n_rx = n_rx};
    STBC_ALLOC(arena, unwhitener->responses, smoother->n_lanes * n_rx * n_rx);
    STBC_ALLOC(arena, unwhitener->model, size * STBC_TILE_GROUPS * STBC_LANES * n_rx);
    STBC_ALLOC(arena, unwhitener->normal, size * size);
}

/* One tile under one window. H is a sum of its first `rank` modes, with weights of variance 1. */
typedef struct {
    const stbc_tile *tile;
    const stbc_slepian_set *basis;
    int rank;
    float centre;
} modes;

static int first_lane(const modes *set)
{
    return set->tile->first_group * STBC_LANES;
}

/* values [rank] of the modes in one of the tile's lanes. */
static void modes_at(const stbc_unwhitener *unwhitener, const evidence *from, const modes *set,
                     int lane, stbc_complex *values)
{
    const float position = ((const float *)unwhitener->smoother->positions)[first_lane(set) + lane];
    const stbc_complex turn = stbc_phasor(-STBC_TURN * set->centre * position);
    const stbc_vec *entries = set->basis->vectors + lane / STBC_LANES;
    for (int k = 0; k < set->rank; k++, entries += stbc_groups(set->tile->n_lanes)) {
        values[k] =
            turn * (*entries)[lane % STBC_LANES] * sqrtf(from->prior_power * set->basis->values[k]);
    }
}

/* Fills the model's columns: what each weight adds to the measurement, and then the measurement of
 * each transmit antenna, all in units of its error. */
static void fill_model(stbc_unwhitener *unwhitener, const evidence *from, const modes *set)
{
    const int n_rx = unwhitener->n_rx;
    const int n_paths = unwhitener->n_tx * n_rx;
    const int height = set->tile->n_lanes * n_rx;
    const float scale = 1 / sqrtf(from->error_power);
    for (int lane = 0; lane < set->tile->n_lanes; lane++) {
        const stbc_complex *response =
            unwhitener->responses + (first_lane(set) + lane) * n_rx * n_rx;
        stbc_complex values[STBC_TILE_GROUPS * STBC_LANES];
        modes_at(unwhitener, from, set, lane, values);
        for (int out = 0; out < n_rx; out++, response += n_rx) {
            double complex *entry = unwhitener->model + lane * n_rx + out;
            for (int k = 0; k < set->rank; k++) {
                for (int in = 0; in < n_rx; in++, entry += height) {
                    *entry = scale * values[k] * response[in];
                }
            }
            for (int path = out; path < n_paths; path += n_rx, entry += height) {
                *entry = scale * lane_get(from->measured + path, n_paths, first_lane(set) + lane);
            }
        }
    }
}

/* Leaves the weights [n_tx] of [rank, n_rx] in the last columns of the normal matrix. Returns the
 * negative log likelihood of the measurement, less a constant, or infinity. */
static double solve(stbc_unwhitener *unwhitener, const modes *set)
{
    const int n = set->rank * unwhitener->n_rx;
    const int size = n + unwhitener->n_tx;
    const int height = set->tile->n_lanes * unwhitener->n_rx;
    double complex *normal = unwhitener->normal;
    double complex *weights = normal + n * size;
    const double complex one = 1;
    cblas_zherk(CblasColMajor, CblasUpper, CblasConjTrans, size, height, 1, unwhitener->model,
                height, 0, normal, size);
    for (int i = 0; i < n; i++) {
        normal[i * (size + 1)] += 1;
    }
    if (LAPACKE_zpotrf_work(LAPACK_COL_MAJOR, 'U', n, normal, size) != 0) {
        return INFINITY;
    }
    cblas_ztrsm(CblasColMajor, CblasLeft, CblasUpper, CblasConjTrans, CblasNonUnit, n,
                unwhitener->n_tx, &one, normal, size, weights, size);
    double cost = 0;
    for (int i = 0; i < n; i++) {
        cost += 2 * unwhitener->n_tx * log(creal(normal[i * (size + 1)]));
    }
    for (int tx = 0; tx < unwhitener->n_tx; tx++) {
        cost -= pow(cblas_dznrm2(n, weights + tx * size, 1), 2);
    }
    cblas_ztrsm(CblasColMajor, CblasLeft, CblasUpper, CblasNoTrans, CblasNonUnit, n,
                unwhitener->n_tx, &one, normal, size, weights, size);
    return cost;
}

static void synthesize(const stbc_unwhitener *unwhitener, const evidence *from, const modes *set,
                       stbc_complex *channel)
{
    const int n_rx = unwhitener->n_rx;
    const int n = set->rank * n_rx;
    channel += first_lane(set) * unwhitener->n_tx * n_rx;
    for (int lane = 0; lane < set->tile->n_lanes; lane++) {
        stbc_complex values[STBC_TILE_GROUPS * STBC_LANES];
        modes_at(unwhitener, from, set, lane, values);
        for (int tx = 0; tx < unwhitener->n_tx; tx++, channel += n_rx) {
            const double complex *weights = unwhitener->normal + (n + tx) * (n + unwhitener->n_tx);
            for (int i = 0; i < n; i++) {
                channel[i % n_rx] += values[i / n_rx] * (stbc_complex)weights[i];
            }
        }
    }
}

/* Returns the cost over all tiles, and adds their fit to the channel unless it is NULL. */
static double fit(stbc_unwhitener *unwhitener, const evidence *from, stbc_delay_window window,
                  stbc_complex *channel)
{
    const stbc_smoother *smoother = unwhitener->smoother;
    double total = 0;
    for (const stbc_tile *tile = smoother->tiles; tile < smoother->tiles + smoother->n_tiles;
         tile++) {
        modes set = {tile, &tile->bases[window.width], 1, window.centre};
        while (set.rank < set.basis->rank && set.basis->values[set.rank] * from->snr > LEAST_SNR) {
            set.rank++;
        }
        fill_model(unwhitener, from, &set);
        const double cost = solve(unwhitener, &set);
        if (channel && isfinite(cost)) {
            synthesize(unwhitener, from, &set, channel);
        }
        total += cost;
    }
    return total;
}

/* A whitener only adds delays, most of them late ones. Each step drops some at one end. */
static stbc_delay_window narrow(stbc_unwhitener *unwhitener, const evidence *from,
                                stbc_delay_window window)
{
    const float *widths = unwhitener->smoother->widths;
    double least = fit(unwhitener, from, window, NULL);
    for (int width = window.width - 1; width >= 0 && window.width == width + 1; width--) {
        const float shift = 0.5F * (widths[width + 1] - widths[width]);
        const stbc_delay_window tries[] = {{width, window.centre - shift},
                                           {width, window.centre + shift}};
        for (int i = 0; i < STBC_COUNT(tries); i++) {
            const double cost = fit(unwhitener, from, tries[i], NULL);
            if (cost < least) {
                least = cost;
                window = tries[i];
            }
        }
    }
    return window;
}

void stbc_unwhiten(stbc_unwhitener *unwhitener, const stbc_cvec *measured, float error_power,
                   stbc_complex *channel)
{
    const stbc_smoother *smoother = unwhitener->smoother;
    const int n_rx = unwhitener->n_rx;
    const int n_paths = unwhitener->n_tx * n_rx;
    const float power = stbc_lanes_energy(measured, smoother->n_groups * n_paths) /
                        (float)(smoother->n_lanes * n_paths);
    const double gain = stbc_energy(unwhitener->responses, smoother->n_lanes * n_rx * n_rx) /
                        (smoother->n_lanes * n_rx);
    evidence from = {measured, fmaxf(error_power, power / MOST_SNR), (float)(power / gain), 0};
    from.snr = power / from.error_power;
    memset(channel, 0, sizeof *channel * smoother->n_lanes * n_paths);
    if (isnormal(from.prior_power) && isnormal(from.error_power)) {
        stbc_delay_window window =
            stbc_smoother_choose(smoother, measured, n_paths, from.error_power);
        window.width = STBC_MIN(window.width, widest(smoother));
        fit(unwhitener, &from, narrow(unwhitener, &from, window), channel);
    }
}

/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "estimate/moments.h"

#include "math/linalg.h"

#include <string.h>

/* A Cholesky pivot below this share of its diagonal entry marks equations as dependent. */
static const double LEAST_PIVOT = 1e-9;
static const double LEAST_PIVOT_OF_FLOATS = 1e-5;

/* Known blocks may miss by this many times the noise, which decisions understate. The spare samples
 * cover the spread of a short sum, and the share of the energy covers the estimate's own error. */
static const float NOISE_MARGIN = 3;
static const float SPARE_SAMPLES = 4;
static const float ENERGY_MARGIN = 0.1F;

void stbc_moments_add(stbc_moments *moments, stbc_link link, const stbc_complex *rx,
                      const stbc_complex *symbols)
{
    stbc_complex x[STBC_MAX_ENTRIES];
    stbc_code_encode(link.code, symbols, 1, x);
    for (int slot = 0; slot < link.n_slots; slot++) {
        for (int tx = 0; tx < link.n_tx; tx++) {
            const stbc_complex sent = conjf(x[slot * link.n_tx + tx]);
            for (int j = 0; j < link.n_tx; j++) {
                moments->gram[tx * link.n_tx + j] += sent * x[slot * link.n_tx + j];
            }
            for (int j = 0; j < link.n_rx; j++) {
                moments->cross[tx * link.n_rx + j] += sent * rx[slot * link.n_rx + j];
            }
        }
    }
    moments->energy += stbc_inner(rx, rx, link.n_slots * link.n_rx);
    moments->n_blocks += 1;
}

static void clear_moments(stbc_moments *moments, stbc_link link)
{
    memset(moments->gram, 0, sizeof(stbc_complex) * link.n_tx * link.n_tx);
    memset(moments->cross, 0, sizeof(stbc_complex) * link.n_tx * link.n_rx);
    moments->energy = 0;
    moments->n_blocks = 0;
}

void stbc_moments_of_known(stbc_moments *moments, stbc_link link, int n_subchannels,
                           const stbc_window *window)
{
    for (int c = 0; c < n_subchannels; c++) {
        if (moments[c].n_blocks != 0) {
            clear_moments(&moments[c], link);
        }
    }
    for (int k = 0; k < window->n_known; k++) {
        const size_t at = window->known_at[k];
        stbc_moments_add(&moments[at / window->n_blocks], link,
                         window->rx + at * link.n_slots * link.n_rx,
                         window->known + (size_t)k * link.n_parts / 2);
    }
}

void stbc_moments_set_gram(stbc_moments *moments, stbc_link link, float sent,
                           const stbc_complex *channel)
{
    memset(moments->gram, 0, sizeof(stbc_complex) * link.n_tx * link.n_tx);
    for (int tx = 0; tx < link.n_tx; tx++) {
        moments->gram[tx * link.n_tx + tx] = sent;
    }
    for (int path = 0; path < stbc_count_paths(link); path++) {
        moments->cross[path] = sent * channel[path];
    }
}

void stbc_moments_merge(stbc_moments *moments, stbc_link link, const stbc_moments *other,
                        float weight)
{
    for (int i = 0; i < link.n_tx * link.n_tx; i++) {
        moments->gram[i] += weight * other->gram[i];
    }
    for (int i = 0; i < link.n_tx * link.n_rx; i++) {
        moments->cross[i] += weight * other->cross[i];
    }
    moments->energy += weight * other->energy;
    moments->n_blocks += weight * other->n_blocks;
}

float stbc_moments_residual(const stbc_moments *moments, stbc_link link,
                            const stbc_complex *channel)
{
    const int n_paths = link.n_tx * link.n_rx;
    float sent = 0;
    if (link.is_orthogonal) {
        sent = crealf(moments->gram[0]) * stbc_inner(channel, channel, n_paths);
    } else {
        stbc_complex product[STBC_MAX_PAIRS];
        stbc_multiply(moments->gram, false, channel, link.n_tx, link.n_rx, product);
        sent = stbc_inner(product, channel, n_paths);
    }
    return moments->energy - 2 * stbc_inner(moments->cross, channel, n_paths) + sent;
}

void stbc_misfit_add(stbc_misfit *misfit, stbc_link link, const stbc_moments *moments,
                     const stbc_complex *channel)
{
    if (moments->n_blocks > 0) {
        misfit->residual += stbc_moments_residual(moments, link, channel);
        misfit->energy += moments->energy;
        misfit->n_samples += moments->n_blocks * (float)(link.n_slots * link.n_rx);
    }
}

float stbc_misfit_agreement(const stbc_misfit *misfit, float noise_power)
{
    const float allowed = NOISE_MARGIN * noise_power * (misfit->n_samples + SPARE_SAMPLES) +
                          ENERGY_MARGIN * misfit->energy;
    const float ratio = misfit->residual > allowed ? allowed / misfit->residual : 1;
    return ratio * ratio;
}

/* How many antennas the normal equations couple: X^H X of an orthogonal code is a scalar. */
static int coupled_antennas(stbc_link link)
{
    return link.is_orthogonal ? 1 : link.n_tx;
}

void stbc_fit_init(stbc_fit *fit, stbc_link link, int n_subchannels, const stbc_complex *basis,
                   int order, const stbc_complex *rotations, stbc_arena *arena)
{
    *fit = (stbc_fit){link, n_subchannels, basis, basis ? order : 1, rotations, NULL, NULL};
    const size_t n = (size_t)fit->order * coupled_antennas(link);
    stbc_linalg_init();
    STBC_ALLOC(arena, fit->normal, n * n);
    STBC_ALLOC(arena, fit->solution, (size_t)fit->order * link.n_tx * link.n_rx);
}

/* Adds one sub-channel, whose row of the basis is weights [order], to the lower triangle. */
static void add_equations(stbc_fit *fit, const stbc_complex *weights, const stbc_complex *gram,
                          const stbc_complex *cross)
{
    const int coupled = coupled_antennas(fit->link);
    const int n = fit->order * coupled;
    const int n_sides = fit->link.n_tx * fit->link.n_rx / coupled;
    for (int l = 0; l < fit->order; l++) {
        const double complex left = conjf(weights[l]);
        for (int i = 0; i < coupled; i++) {
            const int row = l * coupled + i;
            for (int m = 0; m <= l; m++) {
                const double complex both = left * weights[m];
                for (int j = 0; j < coupled; j++) {
                    fit->normal[(size_t)(m * coupled + j) * n + row] +=
                        both * gram[i * coupled + j];
                }
            }
            for (int side = 0; side < n_sides; side++) {
                fit->solution[side * n + row] += left * cross[i * n_sides + side];
            }
        }
    }
}

/* The same in terms of H_c, where the moments are in terms of R_c H_c. */
static void add_rotated_equations(stbc_fit *fit, const stbc_complex *weights,
                                  const stbc_moments *moments, const stbc_complex *rotation)
{
    const int n_tx = fit->link.n_tx;
    stbc_moments turned;
    turned.gram[0] = moments->gram[0];
    if (!fit->link.is_orthogonal) {
        stbc_complex half[STBC_MAX_TX * STBC_MAX_TX];
        stbc_multiply(moments->gram, false, rotation, n_tx, n_tx, half);
        stbc_multiply(rotation, true, half, n_tx, n_tx, turned.gram);
    }
    stbc_multiply(rotation, true, moments->cross, n_tx, fit->link.n_rx, turned.cross);
    add_equations(fit, weights, turned.gram, turned.cross);
}

static void clear_equations(stbc_fit *fit)
{
    const size_t n = (size_t)fit->order * coupled_antennas(fit->link);
    memset(fit->normal, 0, sizeof *fit->normal * n * n);
    memset(fit->solution, 0, sizeof *fit->solution * fit->order * fit->link.n_tx * fit->link.n_rx);
}

static bool solve_equations(stbc_fit *fit)
{
    const int coupled = coupled_antennas(fit->link);
    const int n = fit->order * coupled;
    const int n_sides = fit->link.n_tx * fit->link.n_rx / coupled;
    if (LAPACKE_zposv_work(LAPACK_COL_MAJOR, 'L', n, n_sides, fit->normal, n, fit->solution, n)) {
        return false;
    }
    const double least = coupled > 1 ? LEAST_PIVOT_OF_FLOATS : LEAST_PIVOT;
    for (int i = 0; i < n; i++) {
        const double pivot = creal(fit->normal[(size_t)i * n + i]);
        const double row_norm = cblas_dznrm2(i + 1, fit->normal + i, n);
        if (!(pivot * pivot > least * row_norm * row_norm)) {
            return false;
        }
    }
    return true;
}

/* channel [n_tx, n_rx] = sum_l weights[l] Theta_l */
static void expand_solution(const stbc_fit *fit, const stbc_complex *weights, stbc_complex *channel)
{
    const int coupled = coupled_antennas(fit->link);
    const int n = fit->order * coupled;
    const int n_sides = fit->link.n_tx * fit->link.n_rx / coupled;
    for (int i = 0; i < coupled; i++) {
        for (int side = 0; side < n_sides; side++) {
            double complex sum = 0;
            for (int l = 0; l < fit->order; l++) {
                sum += weights[l] * fit->solution[side * n + l * coupled + i];
            }
            channel[i * n_sides + side] = sum;
        }
    }
}

static bool fit_in_basis(stbc_fit *fit, const stbc_moments *moments, stbc_complex *channels)
{
    const stbc_link link = fit->link;
    const size_t rotation_size = (size_t)link.n_tx * link.n_tx;
    clear_equations(fit);
    for (size_t c = 0; c < (size_t)fit->n_subchannels; c++) {
        const stbc_complex *weights = fit->basis + c * fit->order;
        if (fit->rotations) {
            add_rotated_equations(fit, weights, &moments[c], fit->rotations + c * rotation_size);
        } else {
            add_equations(fit, weights, moments[c].gram, moments[c].cross);
        }
    }
    if (!solve_equations(fit)) {
        return false;
    }
    for (size_t c = 0; c < (size_t)fit->n_subchannels; c++) {
        expand_solution(fit, fit->basis + c * fit->order, channels + c * stbc_count_paths(link));
    }
    if (fit->rotations) {
        stbc_rotate_channels(link, fit->rotations, false, channels, fit->n_subchannels, channels);
    }
    return true;
}

static bool fit_alone(stbc_fit *fit, const stbc_moments *moments, stbc_complex *channel)
{
    if (fit->link.is_orthogonal) {
        const float sent = crealf(moments->gram[0]);
        for (int i = 0; i < fit->link.n_tx * fit->link.n_rx; i++) {
            channel[i] = moments->cross[i] / sent;
        }
        return sent > 0;
    }
    const stbc_complex one = 1;
    clear_equations(fit);
    add_equations(fit, &one, moments->gram, moments->cross);
    if (!solve_equations(fit)) {
        return false;
    }
    expand_solution(fit, &one, channel);
    return true;
}

bool stbc_fit_solve(stbc_fit *fit, const stbc_moments *moments, stbc_complex *channels,
                    float *noise_power)
{
    const stbc_link link = fit->link;
    const int n_paths = link.n_tx * link.n_rx;
    if (fit->basis && !fit_in_basis(fit, moments, channels)) {
        return false;
    }
    double residual = 0;
    double freedom = -(double)n_paths * (fit->basis ? fit->order : fit->n_subchannels);
    for (int c = 0; c < fit->n_subchannels; c++) {
        if (!fit->basis && !fit_alone(fit, &moments[c], channels + c * n_paths)) {
            return false;
        }
        residual += stbc_moments_residual(&moments[c], link, channels + c * n_paths);
        freedom += moments[c].n_blocks * link.n_slots * link.n_rx;
    }
    *noise_power = freedom > 0.5 && residual > 0 ? (float)(residual / freedom) : 0;
    return true;
}

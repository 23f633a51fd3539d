/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "estimate/cumulant/slice.h"

#include "code/identify.h"
#include "code/matrix.h"

#include <string.h>

void stbc_slice_init(stbc_slice_estimator *estimator, stbc_link link, bool is_improved,
                     stbc_arena *arena)
{
    stbc_senses senses;
    stbc_find_senses(link.code, &senses);
    estimator->link = link;
    estimator->is_improved = is_improved;
    for (int slot = 0; slot < link.n_slots; slot++) {
        /* Equations 20 and 21: a real code is heard on each axis apart. */
        estimator->senses[slot] = link.code->info.is_real ? 0 : senses.slot[slot];
    }
    stbc_cumulants_init(&estimator->cumulants, link.n_slots, arena);
    stbc_eigen_init(&estimator->eigen, link.n_slots, arena);
}

/* A column of H_c, as the eigenvector of the most negative eigenvalue of C[1] in equation 19: the
 * kurtosis of every constellation is negative. */
static bool find_column(stbc_slice_estimator *estimator, double complex *column)
{
    const stbc_cumulants *cumulants = &estimator->cumulants;
    const int n = cumulants->n;
    double complex negated[STBC_MAX_SLOTS * STBC_MAX_SLOTS];
    for (int i = 0; i < n; i++) {
        for (int j = i; j < n; j++) {
            negated[i * n + j] = -stbc_cumulant(cumulants, i, j, 0, 0);
        }
    }
    if (estimator->is_improved) {
        /* Equation 34: C[1] + C[2] is diagonal, so whatever else they share is error. */
        negated[1] = (negated[1] + stbc_cumulant(cumulants, 0, 1, 1, 1)) / 2;
    }
    double value = 0;
    return stbc_eigen_hermitian(&estimator->eigen, negated, n, 1, &value, column);
}

/* paths [n_tx]: the channel if the column, times factor, is that of this symbol. */
static void paths_of_column(const stbc_slice_estimator *estimator, const double complex *column,
                            stbc_complex factor, int symbol, stbc_complex *paths)
{
    const stbc_link link = estimator->link;
    stbc_complex block[STBC_MAX_SLOTS];
    for (int slot = 0; slot < link.n_slots; slot++) {
        const stbc_complex value = factor * column[slot];
        block[slot] = CMPLXF(crealf(value), (float)estimator->senses[slot] * cimagf(value));
    }
    stbc_apply_part_adjoint(link, 2 * symbol, block, 1, paths);
}

/* Section IV-A: the column's symbol and phase, as those that best match the known blocks' X^H y
 * [n_tx]. */
static void label_column(const stbc_slice_estimator *estimator, const double complex *column,
                         const stbc_complex *known, stbc_complex *paths)
{
    const stbc_link link = estimator->link;
    float most = -1;
    for (int symbol = 0; symbol < link.n_parts / 2; symbol++) {
        stbc_complex plain[STBC_MAX_TX];
        stbc_complex turned[STBC_MAX_TX];
        paths_of_column(estimator, column, 1, symbol, plain);
        paths_of_column(estimator, column, I, symbol, turned);
        const stbc_complex match =
            CMPLXF(stbc_inner(plain, known, link.n_tx), stbc_inner(turned, known, link.n_tx));
        if (stbc_power(match) > most) {
            most = stbc_power(match);
            paths_of_column(estimator, column, match, symbol, paths);
        }
    }
}

/* Adds what one antenna hears along one axis, 1 or j, to its column of the channel. A complex code
 * needs only the first. scale brings the samples near unit power. */
static void add_axis(stbc_slice_estimator *estimator, stbc_vector_series heard, stbc_complex axis,
                     float scale, const stbc_complex *pilots, stbc_complex *channel)
{
    const stbc_link link = estimator->link;
    double complex column[STBC_MAX_SLOTS];
    heard.gain = conjf(axis) * scale;
    stbc_cumulants_measure(&estimator->cumulants, heard);
    if (!find_column(estimator, column)) {
        return;
    }
    stbc_complex target[STBC_MAX_TX] = {0};
    stbc_complex paths[STBC_MAX_TX] = {0};
    for (int tx = 0; tx < link.n_tx; tx++) {
        target[tx] = pilots[tx * link.n_rx] * heard.gain;
    }
    label_column(estimator, column, target, paths);

    /* The paper leaves the amplitude open. Each antenna sends n_slots / n_tx in a block. */
    const double power = cblas_dzasum(link.n_slots, estimator->cumulants.second, link.n_slots + 1);
    const float received = stbc_inner(paths, paths, link.n_tx) * link.n_slots / link.n_tx;
    const float norm = received > 0 ? sqrtf((float)power / received) / scale : 0;
    for (int tx = 0; tx < link.n_tx; tx++) {
        channel[tx * link.n_rx] += axis * norm * paths[tx];
    }
}

void stbc_slice_estimate(stbc_slice_estimator *estimator, const stbc_complex *blocks, int n_blocks,
                         const stbc_complex *pilots, stbc_complex *channel)
{
    const stbc_link link = estimator->link;
    const int size = stbc_block_size(link);
    const double energy = stbc_energy(blocks, (size_t)n_blocks * size);
    memset(channel, 0, sizeof *channel * stbc_count_paths(link));
    for (int rx = 0; energy > 0 && rx < link.n_rx; rx++) {
        const stbc_vector_series heard = {blocks + rx, n_blocks, size,
                                          link.n_rx,   1,        estimator->senses};
        const float scale = (float)sqrt(n_blocks / energy);
        add_axis(estimator, heard, 1, scale, pilots + rx, channel + rx);
        if (link.code->info.is_real) {
            add_axis(estimator, heard, I, scale, pilots + rx, channel + rx);
        }
    }
}

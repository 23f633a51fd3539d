/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "estimate/refine.h"

#include "code/demap.h"

/* A precision at which soft decisions are hard. */
static const float CERTAIN = 1e12F;

/* The sums of stbc_moments, a lane each, and the squared distance to the hard decisions. */
typedef struct {
    stbc_cvec *gram;
    stbc_cvec *cross;
    stbc_vec diagonal; /* to be added all along the Gram matrix's diagonal */
    stbc_vec energy;
    stbc_vec n_blocks;
    stbc_vec error;
} lane_sums;

/* The mean squared error of symbols that fill their decision regions evenly. */
static float error_of_chance(stbc_modulation modulation)
{
    const float half_distance =
        modulation == STBC_8PSK ? 0.38268343F : stbc_modulation_axis(modulation).step;
    return (modulation == STBC_BPSK ? 1.0F : 2.0F) * half_distance * half_distance / 3;
}

STBC_INLINE stbc_vec decision_error(stbc_link link, const stbc_vec *z)
{
    const stbc_vec certain[2] = {vec_splat(CERTAIN), vec_splat(CERTAIN)};
    stbc_vec error = {0};
    for (int p = 0; p < link.n_parts; p += 2) {
        stbc_vec nearest[2];
        stbc_vec tie = {0}; /* what a symbol exactly on a boundary would otherwise hide */
        symbol_mean(link.modulation, z + p, certain, nearest, &tie);
        error += (z[p] - nearest[0]) * (z[p] - nearest[0]) + tie;
        if (link.modulation != STBC_BPSK) {
            error += (z[p + 1] - nearest[1]) * (z[p + 1] - nearest[1]);
        }
    }
    return error;
}

/* sums [n_tx, columns] += weight x^H right */
STBC_INLINE void add_products(stbc_link link, const stbc_cvec *x, const stbc_cvec *right,
                              int columns, stbc_vec weight, stbc_cvec *sums)
{
    for (int tx = 0; tx < link.n_tx; tx++) {
        for (int j = 0; j < columns; j++) {
            stbc_cvec sum = {0};
            for (int slot = 0; slot < link.n_slots; slot++) {
                sum = cvec_mac_conj(sum, right[slot * columns + j], x[slot * link.n_tx + tx]);
            }
            sums[tx * columns + j] = cvec_add(sums[tx * columns + j], cvec_scale(sum, weight));
        }
    }
}

/* The expected sums over one group, as in the EM algorithm. */
STBC_INLINE void add_decisions(stbc_link link, const stbc_cvec *y, const stbc_vec *z,
                               const stbc_vec *precision, stbc_vec weight, lane_sums *sums)
{
    const float *gain = link.code->part_gain;
    stbc_vec mean[STBC_MAX_PARTS];
    stbc_vec diagonal = {0};
    for (int p = 0; p < link.n_parts; p += 2) {
        stbc_vec variance = {0};
        symbol_mean(link.modulation, z + p, precision + p, mean + p, &variance);
        diagonal +=
            variance * (link.modulation == STBC_BPSK ? gain[p] : (gain[p] + gain[p + 1]) / 2);
        if (link.is_orthogonal) {
            diagonal += gain[p] * mean[p] * mean[p] + gain[p + 1] * mean[p + 1] * mean[p + 1];
        }
    }
    stbc_cvec x[STBC_MAX_CELLS];
    link_encode(link, mean, x);
    add_products(link, x, y, link.n_rx, weight, sums->cross);
    if (!link.is_orthogonal) {
        add_products(link, x, x, link.n_tx, weight, sums->gram);
    }
    stbc_vec energy = {0};
    for (int i = 0; i < link.n_slots * link.n_rx; i++) {
        energy += cvec_power(y[i]);
    }
    sums->diagonal += weight * diagonal;
    sums->energy += weight * energy;
}

/* Lane `lane`, or the sum of all lanes if they hold one sub-channel. */
STBC_INLINE float take_lane(stbc_vec x, int spread, int lane)
{
    return spread == 1 ? x[lane] : vec_sum(x);
}

STBC_INLINE void store_moments(stbc_link link, const lane_sums *sums, int spread, int lane,
                               stbc_moments *moments)
{
    for (int i = 0; i < link.n_tx * link.n_tx; i++) {
        moments->gram[i] = link.is_orthogonal ? 0
                                              : CMPLXF(take_lane(sums->gram[i].re, spread, lane),
                                                       take_lane(sums->gram[i].im, spread, lane));
    }
    const float diagonal = take_lane(sums->diagonal, spread, lane);
    for (int tx = 0; tx < link.n_tx; tx++) {
        moments->gram[tx * link.n_tx + tx] += diagonal;
    }
    for (int i = 0; i < link.n_tx * link.n_rx; i++) {
        moments->cross[i] = CMPLXF(take_lane(sums->cross[i].re, spread, lane),
                                   take_lane(sums->cross[i].im, spread, lane));
    }
    moments->energy = take_lane(sums->energy, spread, lane);
    moments->n_blocks = take_lane(sums->n_blocks, spread, lane);
}

/* Lane i takes channel i of channels [n, n_tx, n_rx]; lanes beyond n repeat the first. */
STBC_INLINE void load_channels(stbc_link link, const stbc_complex *channels, int n, stbc_cvec *h)
{
    const int n_paths = link.n_tx * link.n_rx;
    for (int i = 0; i < n_paths; i++) {
        h[i] = cvec_splat(channels[i]);
        for (int lane = 1; lane < n; lane++) {
            cvec_set(&h[i], lane, channels[lane * n_paths + i]);
        }
    }
}

STBC_INLINE void decide_batch(stbc_link link, const stbc_lanes *lanes, int batch,
                              const stbc_cvec *h, float noise_power, bool wants_moments,
                              lane_sums *sums)
{
    const stbc_vec noise = vec_splat(noise_power);
    stbc_vec filter[STBC_MAX_PARTS * (1 + STBC_MAX_PARTS)];
    STBC_KERNEL(stbc_filter_design)(link, h, &noise, 1, filter);
    for (int group = 0; group < lanes->n_groups; group++) {
        const size_t index = (size_t)batch * lanes->n_groups + group;
        const stbc_cvec *y = lanes->y + index * link.n_slots * link.n_rx;
        const stbc_vec weight = lanes->weight[index];
        stbc_cvec correlation[STBC_MAX_CELLS];
        stbc_vec z[STBC_MAX_PARTS];
        link_correlate(link, y, h, correlation);
        link_estimate(link, correlation, filter, z);
        sums->error += weight * decision_error(link, z);
        sums->n_blocks += weight;
        if (wants_moments) {
            add_decisions(link, y, z, filter, weight, sums);
        }
    }
}

STBC_INLINE float decide_all(stbc_link link, const stbc_lanes *lanes, const stbc_complex *channels,
                             float noise_power, stbc_moments *moments)
{
    const int n_paths = link.n_tx * link.n_rx;
    const int per_batch = STBC_LANES / lanes->spread;
    float error = 0;
    float n_blocks = 0;
    for (int batch = 0; batch < lanes->n_batches; batch++) {
        const int first = batch * per_batch;
        const int n = STBC_MIN(per_batch, lanes->n_subchannels - first);
        stbc_cvec h[STBC_MAX_PATHS];
        stbc_cvec cross[STBC_MAX_PATHS];
        stbc_cvec gram[STBC_MAX_TX * STBC_MAX_TX];
        for (int i = 0; i < n_paths; i++) {
            cross[i] = (stbc_cvec){0};
        }
        for (int i = 0; !link.is_orthogonal && i < link.n_tx * link.n_tx; i++) {
            gram[i] = (stbc_cvec){0};
        }
        lane_sums sums = {.gram = gram, .cross = cross};
        load_channels(link, channels + first * n_paths, n, h);
        decide_batch(link, lanes, batch, h, noise_power, moments != NULL, &sums);
        for (int lane = 0; moments && lane < n; lane++) {
            store_moments(link, &sums, lanes->spread, lane, &moments[first + lane]);
        }
        error += vec_sum(sums.error);
        n_blocks += vec_sum(sums.n_blocks);
    }
    const float chance = error_of_chance(link.modulation) * n_blocks * 0.5F * link.n_parts;
    return n_blocks > 0 ? 1 - error / chance : 1;
}

float STBC_KERNEL(stbc_decide)(const stbc_lanes *lanes, const stbc_complex *channels,
                               float noise_power, stbc_moments *moments)
{
    const stbc_link link = lanes->link;
    if (link.is_orthogonal && link.n_slots == 2 && link.n_tx == 2 && link.n_parts == 4) {
        const stbc_link alamouti = {link.code, link.modulation, 2, 2, link.n_rx, 4, true};
        return decide_all(alamouti, lanes, channels, noise_power, moments);
    }
    return decide_all(link, lanes, channels, noise_power, moments);
}

/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "estimate/blocks.h"

#include "code/modulation.h"
#include "math/rows.h"

enum { LEAST_SUBCHANNELS_SIDE_BY_SIDE = 4 };

void stbc_blocks_init(stbc_blocks *blocks, stbc_link link, int n_subchannels, int max_blocks,
                      stbc_arena *arena)
{
    stbc_grid *grid = &blocks->grid;
    blocks->detector = stbc_detector_for(link.code);
    blocks->n_subchannels = n_subchannels;
    blocks->spread = n_subchannels >= LEAST_SUBCHANNELS_SIDE_BY_SIDE ? 1 : STBC_LANES;
    *grid = (stbc_grid){.link = link, .n_lanes = n_subchannels * blocks->spread};
    grid->n_groups = stbc_groups(grid->n_lanes);
    grid->n_rows = (int)stbc_ceil_div(max_blocks, blocks->spread);
    STBC_ALLOC(arena, grid->y, stbc_grid_size(grid));
    STBC_ALLOC(arena, grid->shares, (size_t)grid->n_rows * grid->n_groups);
}

void stbc_blocks_load(stbc_blocks *blocks, const stbc_complex *rx, int n_blocks)
{
    blocks->grid.n_rows = (int)stbc_ceil_div(n_blocks, blocks->spread);
    STBC_CALL(stbc_grid_fill, &blocks->grid, rx, n_blocks, blocks->spread);
}

/* One lane, or the sum of all eight if they hold one sub-channel. */
static float take(const stbc_blocks *blocks, const stbc_vec *x, int lane)
{
    return blocks->spread == 1 ? (*x)[lane] : vec_sum(*x);
}

static stbc_complex take_complex(const stbc_blocks *blocks, const stbc_cvec *x, int lane)
{
    return CMPLXF(take(blocks, &x->re, lane), take(blocks, &x->im, lane));
}

/* The detector's sums are taken about the channel H, and moments about zero:
 *     X^H Y = gradient + gram H,    |Y|^2 = residual + Re <gradient + X^H Y, H>. */
static void store_moments(const stbc_blocks *blocks, const stbc_expectation *sums,
                          const stbc_cvec *gram, int lane, const stbc_complex *channel,
                          stbc_moments *moments)
{
    const stbc_link link = blocks->grid.link;
    const int n_paths = stbc_count_paths(link);
    if (link.is_orthogonal) {
        stbc_moments_set_gram(moments, link, take(blocks, &sums->energy, lane), channel);
    } else {
        for (int i = 0; i < link.n_tx * link.n_tx; i++) {
            moments->gram[i] = take_complex(blocks, gram + i, lane);
        }
        stbc_multiply(moments->gram, false, channel, link.n_tx, link.n_rx, moments->cross);
    }
    moments->energy = take(blocks, &sums->residual, lane);
    for (int path = 0; path < n_paths; path++) {
        const stbc_complex gradient = take_complex(blocks, sums->gradient + path, lane);
        moments->cross[path] += gradient;
        moments->energy += crealf((gradient + moments->cross[path]) * conjf(channel[path]));
    }
    moments->n_blocks = take(blocks, &sums->n_blocks, lane);
}

stbc_agreement stbc_decide_blocks(void *opaque, const stbc_complex *channels, float noise_power,
                                  stbc_moments *moments)
{
    const stbc_blocks *blocks = opaque;
    const stbc_link link = blocks->grid.link;
    const size_t n_paths = stbc_count_paths(link);
    const int per_group = STBC_LANES / blocks->spread;
    const stbc_vec noise = vec_splat(noise_power);
    stbc_agreement total = {0};
    double miss = 0;
    double n_symbols = 0;
    for (int group = 0, first = 0; group < blocks->grid.n_groups; group++, first += per_group) {
        const int n = STBC_MIN(per_group, blocks->n_subchannels - first);
        stbc_cvec h[STBC_MAX_PAIRS];
        stbc_cvec gram[STBC_MAX_TX * STBC_MAX_TX];
        stbc_expectation sums;
        rows_to_lanes(channels + first * n_paths, 0, n, (int)n_paths, h);
        blocks->detector.expect(&blocks->grid, group, h, &noise, &sums, moments ? gram : NULL);
        for (int lane = 0; moments && lane < n; lane++) {
            store_moments(blocks, &sums, gram, lane, channels + (first + lane) * n_paths,
                          &moments[first + lane]);
        }
        total.residual += vec_sum(sums.residual);
        total.likelihood += vec_sum(sums.likelihood);
        miss += vec_sum(sums.miss);
        n_symbols += 0.5 * link.n_parts * vec_sum(sums.n_blocks);
    }
    total.quality = stbc_decision_quality(link.modulation, n_symbols > 0 ? miss / n_symbols : 0);
    return total;
}

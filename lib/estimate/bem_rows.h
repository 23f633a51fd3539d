/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The work of basis expansion on each sub-channel, done for a batch of eight, one in each lane.
 *
 * The method sees only second-order statistics. So a sub-channel's N blocks are held as at most
 * 2 n_slots n_rx "rows", each shaped like a block, whose real outer products have the same sum. */
#ifndef STBC_ESTIMATE_BEM_ROWS_H
#define STBC_ESTIMATE_BEM_ROWS_H

#include "estimate/moments.h"

enum { STBC_BEM_MAX_ROWS = 2 * STBC_MAX_BLOCK };

typedef struct {
    stbc_link link;
    int n_lanes;                /* sub-channels: 8, or fewer in the last batch */
    int n_blocks;               /* N */
    stbc_cvec *rows;            /* [stbc_bem_count_rows(), n_slots, n_rx] */
    const stbc_cvec *rotations; /* [n_tx, n_tx], or NULL */
} stbc_bem_batch;

/* The real symbols in a block: the paper's M'. */
static inline int stbc_bem_rank(stbc_link link)
{
    return link.n_parts / stbc_part_step(link);
}

static inline int stbc_bem_count_rows(stbc_link link, int n_blocks)
{
    return STBC_MIN(n_blocks, 2 * link.n_slots * link.n_rx);
}

/* The mean of a part's square. */
static inline float stbc_part_energy(stbc_link link)
{
    return 0.5F * stbc_part_step(link);
}

/* The factor by which MMSE shrinks the estimate of a part, from its precision in a filter. */
STBC_INLINE stbc_vec stbc_shrinkage(stbc_link link, stbc_vec precision)
{
    const stbc_vec sinr = 2 * stbc_part_energy(link) * precision;
    return sinr / (1 + sinr);
}

/* lanes [width] = gain times the first width entries of n_lanes arrays that lie stride apart. */
STBC_INLINE void stbc_gather_lanes(const stbc_complex *source, size_t stride, int n_lanes,
                                   int width, float gain, stbc_cvec *lanes)
{
    for (int lane = 0; lane < STBC_LANES; lane++) {
        for (int i = 0; i < width; i++) {
            cvec_set(&lanes[i], lane, lane < n_lanes ? gain * source[lane * stride + i] : 0);
        }
    }
}

/* Fills the rows from gain times rx [n_lanes, N, n_slots, n_rx]. Sets energy to E_i of equation
 * 24, and weights [rows] so that the weighted rows' outer products sum to E_i Phi_i, up to a
 * factor that all sub-channels share. */
STBC_DECLARE_KERNEL(void, stbc_bem_load, const stbc_bem_batch *batch, const stbc_complex *rx,
                    float gain, stbc_vec *weights, stbc_vec *energy);

/* Equation 30, in complex form. Each weighted row Y and part p give z = R^H C_p^H Y, flattened as
 * [n_rx, n_tx]. For each pair a >= b in turn, this writes the lanes' sums of z_a conj(z_b) to
 * hermitian and of z_a z_b to symmetric, both [pairs, stride]. work is [n_rx n_tx, rows M']. */
STBC_DECLARE_KERNEL(void, stbc_bem_project, const stbc_bem_batch *batch, const stbc_vec *weights,
                    stbc_cvec *work, int stride, stbc_complex *hermitian, stbc_complex *symmetric);

/* moments [n_lanes]: their expected values if the symbols are Gaussian, given channels [n_lanes,
 * n_tx, n_rx] and the noise power. With no noise they are those of the zero-forcing symbols. */
STBC_DECLARE_KERNEL(void, stbc_bem_expect, const stbc_bem_batch *batch,
                    const stbc_complex *channels, float noise_power, stbc_moments *moments);

#endif

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The work of basis expansion on each sub-channel, done for a batch of eight, one in each lane.
 *
 * The method sees only second-order statistics. So a sub-channel's N blocks are held as at most
 * 2 n_slots n_rx "rows", each shaped like a block, whose real outer products have the same sum. */
#ifndef STBC_ESTIMATE_BEM_ROWS_H
#define STBC_ESTIMATE_BEM_ROWS_H

#include "estimate/moments.h"
#include "math/lane_svd.h"

typedef struct {
    stbc_link link;
    int n_lanes;                /* sub-channels: 8, or fewer in the last batch */
    int n_blocks;               /* N */
    stbc_cvec *rows;            /* [stbc_bem_count_rows(), n_slots, n_rx] */
    const stbc_cvec *rotations; /* [n_tx, n_tx], or NULL */
} stbc_bem_batch;

/* Two cells of the code, and the sum over parts of a product of their gains g and g'. */
typedef struct {
    uint8_t slot[2];
    uint8_t tx[2];
    stbc_complex weight;
} stbc_bem_cell_pair;

/* The sums over a code's parts that the method needs. */
typedef struct {
    stbc_complex gram[STBC_MAX_TX * STBC_MAX_TX]; /* of C_p^H C_p */
    stbc_bem_cell_pair *pairs[2]; /* those whose conj(g g'), or conj(g) g', is not 0 */
    int n_pairs[2];
} stbc_bem_code;

typedef struct {
    double received;
    double outside;  /* of that, beyond the channels' signal subspaces */
    double expected; /* of signal, from symbols of unit power */
} stbc_bem_energies;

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
 * factor that all sub-channels share. work is as below. */
STBC_DECLARE_KERNEL(void, stbc_bem_load, const stbc_bem_batch *batch, const stbc_complex *rx,
                    float gain, stbc_cvec *work, stbc_vec *weights, stbc_vec *energy);

/* Equation 30, in complex form. Each weighted row Y and part p give z = R^H C_p^H Y, flattened as
 * [n_rx, n_tx]. For each pair a >= b in turn, this writes the lanes' sums of z_a z_b to the first
 * half of entries [2, pairs, stride], and of z_a conj(z_b) to the second. work is
 * [2, n_slots n_rx, n_slots n_rx]. */
STBC_DECLARE_KERNEL(void, stbc_bem_project, const stbc_bem_batch *batch, const stbc_bem_code *code,
                    const stbc_vec *weights, stbc_cvec *work, int stride, stbc_complex *entries);

/* Adds the batch's share to the energies, given channels [n_lanes, n_tx, n_rx]. */
STBC_DECLARE_KERNEL(void, stbc_bem_measure, const stbc_bem_batch *batch, const stbc_bem_code *code,
                    const stbc_complex *channels, stbc_bem_energies *energies);

/* moments [n_lanes]: their expected values if the symbols are Gaussian, given channels [n_lanes,
 * n_tx, n_rx] and the noise power. */
STBC_DECLARE_KERNEL(void, stbc_bem_expect, const stbc_bem_batch *batch,
                    const stbc_complex *channels, float noise_power, stbc_moments *moments);

#endif

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* A window of received blocks, laid out one block per lane for the estimators' kernels.
 *
 * With few sub-channels, the lanes of a group are consecutive blocks of one. With many, they are
 * the same block of eight sub-channels. The groups that share their sub-channels form a batch. */
#ifndef STBC_ESTIMATE_LANES_H
#define STBC_ESTIMATE_LANES_H

#include "base/arena.h"
#include "code/matrix.h"

typedef struct {
    stbc_link link;
    int n_subchannels;
    int spread; /* lanes per sub-channel: 8 or 1 */
    int n_batches;
    int n_blocks;     /* per sub-channel, as loaded */
    int n_groups;     /* per batch, as loaded */
    stbc_cvec *y;     /* [n_batches, n_groups, n_slots, n_rx]; spare lanes are zero */
    stbc_vec *weight; /* [n_batches, n_groups]: each block's share in sums; 1 as loaded */
    stbc_vec *work;   /* [2, n_parts, 2 n_slots n_rx], for the kernels */
} stbc_lanes;

/* The link's code must outlive this, as it must everything in this folder that takes a link. */
void stbc_lanes_init(stbc_lanes *lanes, stbc_link link, int n_subchannels, int max_blocks,
                     stbc_arena *arena);

/* rx [n_subchannels, n_blocks, n_slots, n_rx], with n_blocks from 1 to max_blocks. */
void stbc_lanes_load(stbc_lanes *lanes, const stbc_complex *rx, int n_blocks);

/* The link's sizes are those for which the kernels have unrolled forms. */
static inline bool stbc_is_alamouti_sized(stbc_link link)
{
    return link.is_orthogonal && link.n_slots == 2 && link.n_tx == 2 && link.n_parts == 4;
}

/* The copying in stbc_lanes_load(). */
STBC_DECLARE_KERNEL(void, stbc_lanes_fill, stbc_lanes *lanes, const stbc_complex *rx);

/* Leaves one block out of the decisions, because it is known. */
void stbc_lanes_skip(stbc_lanes *lanes, int subchannel, int block);

#endif

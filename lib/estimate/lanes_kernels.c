/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "estimate/lanes.h"

#include <string.h>

/* One complex sample as a scalar, so that a vector is gathered in four moves and not eight. */
typedef double sample_bits __attribute__((aligned(4), may_alias));
typedef double four_samples __attribute__((vector_size(32)));

/* Lane i takes the block at first + i stride. */
static void fill_group(const stbc_complex *first, size_t stride, int width, stbc_cvec *y)
{
    for (int i = 0; i < width; i++) {
        const sample_bits *at = (const sample_bits *)(first + i);
        const stbc_vec a =
            (stbc_vec)(four_samples){at[0], at[stride], at[4 * stride], at[5 * stride]};
        const stbc_vec b = (stbc_vec)(four_samples){at[2 * stride], at[3 * stride], at[6 * stride],
                                                    at[7 * stride]};
        y[i].re = __builtin_shufflevector(a, b, 0, 2, 8, 10, 4, 6, 12, 14);
        y[i].im = __builtin_shufflevector(a, b, 1, 3, 9, 11, 5, 7, 13, 15);
    }
}

static void fill_part_of_group(const stbc_complex *first, size_t stride, int width, int n_lanes,
                               stbc_cvec *y)
{
    memset(y, 0, sizeof *y * width);
    for (int lane = 0; lane < n_lanes; lane++) {
        for (int i = 0; i < width; i++) {
            cvec_set(&y[i], lane, first[lane * stride + i]);
        }
    }
}

void STBC_KERNEL(stbc_lanes_fill)(stbc_lanes *lanes, const stbc_complex *rx)
{
    const stbc_vec lane_index = {0, 1, 2, 3, 4, 5, 6, 7};
    const int width = lanes->link.n_slots * lanes->link.n_rx;
    const bool side_by_side = lanes->spread == 1;
    const size_t stride = (size_t)width * (side_by_side ? lanes->n_blocks : 1);
    size_t index = 0;
    for (int batch = 0; batch < lanes->n_batches; batch++) {
        const int subchannel = side_by_side ? batch * STBC_LANES : batch;
        for (int block = 0; block < lanes->n_blocks; block += lanes->spread, index++) {
            const stbc_complex *first = rx + ((size_t)subchannel * lanes->n_blocks + block) * width;
            const int left =
                side_by_side ? lanes->n_subchannels - subchannel : lanes->n_blocks - block;
            if (left >= STBC_LANES) {
                fill_group(first, stride, width, lanes->y + index * width);
            } else {
                fill_part_of_group(first, stride, width, left, lanes->y + index * width);
            }
            lanes->weight[index] = vec_select(lane_index < (float)left, vec_splat(1), vec_splat(0));
        }
    }
}

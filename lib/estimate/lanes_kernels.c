/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "estimate/lanes.h"

#include <string.h>

typedef float two_samples __attribute__((vector_size(16), aligned(4), may_alias));

/* Two samples of the block at `low`, then two of the block four lanes on. */
STBC_INLINE stbc_vec load_halves(const stbc_complex *low, size_t stride)
{
#ifdef STBC_TARGET_AVX2
    return _mm256_loadu2_m128((const float *)(low + 4 * stride), (const float *)low);
#else
    return __builtin_shufflevector(*(const two_samples *)low,
                                   *(const two_samples *)(low + 4 * stride), 0, 1, 2, 3, 4, 5, 6,
                                   7);
#endif
}

/* Lane i takes the block at first + i stride, two samples at a time; width is 2 or more. */
STBC_INLINE void fill_group(const stbc_complex *first, size_t stride, int width, stbc_cvec *y)
{
    for (int next = 0; next < width; next += 2) {
        const int i = STBC_MIN(next, width - 2);
        stbc_vec early[2];
        stbc_vec late[2];
        for (int half = 0; half < 2; half++) {
            const stbc_vec a = load_halves(first + i + 2 * half * stride, stride);
            const stbc_vec b = load_halves(first + i + (2 * half + 1) * stride, stride);
            early[half] = __builtin_shufflevector(a, b, 0, 1, 8, 9, 4, 5, 12, 13);
            late[half] = __builtin_shufflevector(a, b, 2, 3, 10, 11, 6, 7, 14, 15);
        }
        y[i].re = __builtin_shufflevector(early[0], early[1], 0, 2, 8, 10, 4, 6, 12, 14);
        y[i].im = __builtin_shufflevector(early[0], early[1], 1, 3, 9, 11, 5, 7, 13, 15);
        y[i + 1].re = __builtin_shufflevector(late[0], late[1], 0, 2, 8, 10, 4, 6, 12, 14);
        y[i + 1].im = __builtin_shufflevector(late[0], late[1], 1, 3, 9, 11, 5, 7, 13, 15);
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

STBC_INLINE void fill_all(stbc_lanes *lanes, const stbc_complex *rx, int width, bool side_by_side)
{
    const stbc_vec lane_index = {0, 1, 2, 3, 4, 5, 6, 7};
    const stbc_lanes shape = *lanes; /* a copy, which the stores below cannot be taken to change */
    const size_t stride = (size_t)width * (side_by_side ? shape.n_blocks : 1);
    stbc_cvec *y = shape.y;
    stbc_vec *weight = shape.weight;
    for (int batch = 0; batch < shape.n_batches; batch++) {
        const int subchannel = side_by_side ? batch * STBC_LANES : batch;
        const stbc_complex *first = rx + (size_t)subchannel * shape.n_blocks * width;
        for (int block = 0; block < shape.n_blocks; block += shape.spread) {
            const int left =
                side_by_side ? shape.n_subchannels - subchannel : shape.n_blocks - block;
            if (left >= STBC_LANES && width > 1) {
                fill_group(first, stride, width, y);
                *weight++ = vec_splat(1);
            } else {
                fill_part_of_group(first, stride, width, STBC_MIN(left, STBC_LANES), y);
                *weight++ = vec_select(lane_index < (float)left, vec_splat(1), vec_splat(0));
            }
            first += (size_t)shape.spread * width;
            y += width;
        }
    }
}

void STBC_KERNEL(stbc_lanes_fill)(stbc_lanes *lanes, const stbc_complex *rx)
{
    const int width = lanes->link.n_slots * lanes->link.n_rx;
    if (width == 2 && lanes->spread != 1) {
        fill_all(lanes, rx, 2, false);
    } else {
        fill_all(lanes, rx, width, lanes->spread == 1);
    }
}

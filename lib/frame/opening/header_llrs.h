/* SPDX-License-Identifier: GPL-3.0-or-later */
/* From a header's cells to its bytes. */
#ifndef STBC_FRAME_OPENING_HEADER_LLRS_H
#define STBC_FRAME_OPENING_HEADER_LLRS_H

#include "fec/convolutional.h"
#include "frame/opening/opening.h"

enum {
    STBC_HEADER_BITS = 2 * STBC_HEADER_POINTS,
    STBC_HEADER_VECTORS = (STBC_HEADER_BITS + STBC_LANES - 1) / STBC_LANES,
};

/* Starts as all zeros. */
typedef struct {
    stbc_vec sums[STBC_HEADER_VECTORS];
} stbc_header_llrs;

/* found is the cell after the channel's matched filter. */
static inline void stbc_header_llrs_add(stbc_header_llrs *llrs, const stbc_cell *cell,
                                        stbc_complex found)
{
    float *pair = (float *)llrs->sums + 2 * cell->point;
    pair[0] += (1 - (cell->mask & 2)) * crealf(found);
    pair[1] += (1 - 2 * (cell->mask & 1)) * cimagf(found);
}

static inline void stbc_header_decode(const stbc_header_llrs *llrs, stbc_viterbi *viterbi,
                                      uint8_t bytes[STBC_HEADER_BYTES])
{
    int8_t soft[STBC_HEADER_VECTORS * STBC_LANES];
    STBC_CALL(stbc_quantize_llrs, llrs->sums, STBC_HEADER_VECTORS, STBC_HEADER_BITS,
              (stbc_soft_scale)STBC_ANY_SCALE, soft);
    stbc_viterbi_decode(viterbi, soft, STBC_HEADER_BYTES, bytes);
}

#endif

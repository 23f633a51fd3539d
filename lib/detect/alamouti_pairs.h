/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The combiner's fast path for orthogonal codes of two symbols, two slots and two antennas.
 *
 * A block's four parts fill half a vector, so two blocks are combined at once, just as they lie in
 * memory. Each float received has a weight for each part, which depends only on the channel. */
#ifndef STBC_DETECT_ALAMOUTI_PAIRS_H
#define STBC_DETECT_ALAMOUTI_PAIRS_H

#include "code/code.h"
#include "math/dispatch.h"
#include "math/vec.h"

/* The most pairs of blocks whose channels are held at once. */
enum { STBC_ALAMOUTI_PAIRS = 32 };

typedef struct {
    /* [slot, re or im of y][tx, re or im of h]: what their product adds to each part. */
    stbc_vec products[4][4];
    stbc_vec part_gain;
    stbc_vec precision[STBC_ALAMOUTI_PAIRS];
    stbc_vec weights[STBC_ALAMOUTI_PAIRS * 4 * STBC_MAX_RX]; /* [pair, 4 n_rx] */
    int n_rx;
} stbc_pairs;

/* Returns false if the code is not of this kind. */
bool stbc_pairs_init(stbc_pairs *alamouti, const stbc_code *code, int n_rx);

/* Sets the weights of n_pairs pairs. Block b of them takes row (first + b) % n_channels of
 * channels [n_channels, 2, n_rx]. */
STBC_DECLARE_KERNEL(void, stbc_pairs_design, stbc_pairs *alamouti, const stbc_complex *channels,
                    size_t first, size_t n_channels, float noise_power, int n_pairs);

/* rx [n_blocks, 2, n_rx] -> symbols [n_blocks, 2], for no more blocks than were designed for.
 * This is done for n_rows rows, which lie stride blocks apart in both arrays. */
STBC_DECLARE_KERNEL(void, stbc_pairs_combine, const stbc_pairs *alamouti, const stbc_complex *rx,
                    int n_blocks, size_t n_rows, size_t stride, stbc_complex *symbols);

/* One row of symbols -> llrs [n_blocks, 2, bits]. */
STBC_DECLARE_KERNEL(void, stbc_pairs_demap, const stbc_pairs *alamouti, stbc_modulation modulation,
                    const stbc_complex *symbols, int n_blocks, float *llrs);

#endif

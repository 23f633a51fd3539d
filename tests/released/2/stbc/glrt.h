/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The high-order super-block GLRT of Koike-Akino and Orlik (GLOBECOM 2010): decodes Grassmann
 * codewords with no channel estimate.
 *
 * A row is the blocks of one OFDM symbol, in order of frequency. A window is K adjacent blocks,
 * over which the channel is taken as a polynomial of order D. Each of the size^K hypotheses is
 * scored by the energy that the best such channel leaves unexplained.
 *
 * A window costs size^K (n_slots K)^2 products, and the decoder about 4 bytes for each. The
 * automatic order takes about 30 times as long as D = K = 2, and reserves 54 times the memory,
 * of which it touches only what it uses. It finds delay spreads of up to a quarter of a symbol.
 * Some codebooks, such as those from Hadamard rows, turn into themselves under that delay; with
 * those, the channel's centre must lie before 0.21 of a symbol. */
#ifndef STBC_GLRT_H
#define STBC_GLRT_H

#include <stbc/codebook.h>

enum {
    STBC_GLRT_AUTO = -1, /* as the order */
    STBC_GLRT_MAX_BLOCKS = 3,
    STBC_GLRT_MAX_POSITIONS = 16384,
    STBC_GLRT_MEMORY_LIMIT = 256 << 20, /* the default, in bytes */
};

/* How a block is decided from the K windows that hold it. All are the same for K = 1. */
typedef enum {
    STBC_RULE_SEQUENTIAL, /* Viterbi on the sum of all windows */
    STBC_RULE_COMBINED,   /* the sum of each window's minimum over its other blocks */
    STBC_RULE_SELECTIVE,  /* the window with the least residual */
    STBC_RULE_ONE_TIME,   /* disjoint windows */
} stbc_glrt_rule;

/* "sequential", "combined", "selective" or "one-time"; NULL for any other value. */
STBC_API const char *stbc_glrt_rule_name(stbc_glrt_rule rule);

STBC_API stbc_status stbc_glrt_rule_parse(const char *name, stbc_glrt_rule *rule,
                                          stbc_error *error);

typedef struct stbc_glrt stbc_glrt;

typedef struct {
    const stbc_codebook *codebook;
    int n_rx;
    int n_positions; /* blocks in a row */
    /* [n_positions], ascending, as in stbc_mapper_info; NULL if all blocks are adjacent. No window
     * spans a hole, and a run of fewer than K blocks takes a shorter window. */
    const float *positions;
    /* D, or STBC_GLRT_AUTO to find each row's timing, delay spread and SNR from the row itself.
     * That decides sequentially, over as many blocks as keep its banks small, or over
     * `blocks` if that is more. */
    int order;
    int blocks; /* K, 1 to 3 */
    stbc_glrt_rule rule;
    size_t memory_limit; /* bytes; a decoder that needs more is refused */
} stbc_glrt_config;

/* 2 receive antennas, 1 position, order 0, 1 block, sequential, 256 MiB. */
STBC_API void stbc_glrt_defaults(stbc_glrt_config *config);

STBC_API stbc_glrt *stbc_glrt_create(const stbc_glrt_config *config, stbc_error *error);

STBC_API void stbc_glrt_destroy(stbc_glrt *glrt);

/* Why these settings will make errors even without noise, or NULL. Valid as long as glrt is. */
STBC_API const char *stbc_glrt_warning(const stbc_glrt *glrt);

/* STBC_GLRT_AUTO favours what recent rows chose, unless a row clearly differs from them.
 * This forgets them. How rows are cut into calls never changes the result. */
STBC_API void stbc_glrt_reset(stbc_glrt *glrt);

/* rx [n_rows, n_positions, n_slots, n_rx], at any level -> indices [n_rows, n_positions] and
 * llrs [n_rows, n_positions, bits]: max-log ln(P(0) / P(1)), the most significant bit first.
 * Either output may be NULL. A row of zeros, or one with NaN or infinity, gives zeros. */
STBC_API void stbc_glrt_execute(stbc_glrt *glrt, const stbc_complex *rx, size_t n_rows,
                                int32_t *indices, float *llrs);

/* The same, from one stream per antenna: antennas [n_rx] of [n_rows, n_positions, n_slots].
 * bits [n_rows, n_positions, bits] gets the indices' bits, one a byte. Any output may be NULL. */
STBC_API void stbc_glrt_execute_streams(stbc_glrt *glrt, const stbc_complex *const *antennas,
                                        size_t n_rows, int32_t *indices, uint8_t *bits,
                                        float *llrs);

#endif

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Non-coherent Grassmann codebooks. A codeword X is [n_slots, n_tx]. The channel mixes its columns
 * but keeps their span, so a receiver can tell codewords apart with no channel estimate. */
#ifndef STBC_CODEBOOK_H
#define STBC_CODEBOOK_H

#include <stbc/common.h>

enum { STBC_MAX_CODEWORDS = 4096, STBC_MAX_CODEWORD_SLOTS = 64 };

/* Immutable, so threads may share one. Objects that are given a codebook keep their own copy. */
typedef struct stbc_codebook stbc_codebook;

typedef struct {
    const char *name; /* "custom" unless built in */
    int n_tx;
    int n_slots; /* the length L */
    int size;    /* the number Q of codewords */
    int bits;    /* log2(size), or 0 if that is not whole. A codeword's label is its index. */
    const stbc_complex *codewords; /* [size, n_slots, n_tx], with mean total power 1 per slot */
} stbc_codebook_info;

/* The name of each built-in codebook in turn, then NULL. */
STBC_API const char *stbc_codebook_builtin_name(int index);

STBC_API stbc_codebook *stbc_codebook_create(const char *name, stbc_error *error);

/* codewords is [size, n_slots, n_tx], at any scale. They need not be orthonormal, and are only
 * scaled, all by one factor. Each must have rank n_tx and a span of its own. */
STBC_API stbc_codebook *stbc_codebook_create_custom(int size, int n_slots, int n_tx,
                                                    const stbc_complex *codewords,
                                                    stbc_error *error);

STBC_API stbc_codebook *stbc_codebook_copy(const stbc_codebook *codebook, stbc_error *error);

STBC_API void stbc_codebook_destroy(stbc_codebook *codebook);

/* Valid as long as the codebook is. */
STBC_API const stbc_codebook_info *stbc_codebook_get_info(const stbc_codebook *codebook);

/* Fails unless the size is a power of two, as bits and LLRs need. */
STBC_API stbc_status stbc_codebook_check_bits(const stbc_codebook *codebook, stbc_error *error);

/* indices [n_blocks] -> blocks [n_blocks, n_slots, n_tx]. An index outside 0 ... size - 1 gives a
 * block of zeros; returns how many there were. */
STBC_API size_t stbc_codebook_encode(const stbc_codebook *codebook, const int32_t *indices,
                                     size_t n_blocks, stbc_complex *blocks);

/* The same, into one stream per antenna: antennas [n_tx] of [n_blocks * n_slots]. */
STBC_API size_t stbc_codebook_encode_streams(const stbc_codebook *codebook, const int32_t *indices,
                                             size_t n_blocks, stbc_complex *const *antennas);

/* bits [n_blocks, info.bits], one in the lowest bit of each byte and the most significant first
 * -> antennas [n_tx] of [n_blocks * n_slots]. */
STBC_API void stbc_codebook_encode_bits(const stbc_codebook *codebook, const uint8_t *bits,
                                        size_t n_blocks, stbc_complex *const *antennas);

#endif

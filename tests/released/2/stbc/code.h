/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Linear space-time block codes, held as dispersion matrices:
 *     X = sum_k A_k Re(s_k) + B_k Im(s_k),
 * scaled so that symbols of unit mean energy send a total power of 1 per slot. */
#ifndef STBC_CODE_H
#define STBC_CODE_H

#include <stbc/common.h>
#include <stbc/modulation.h>

enum { STBC_MAX_SLOTS = 16, STBC_MAX_SYMBOLS = 16 };

/* Immutable, so threads may share one. Objects that are given a code keep their own copy. */
typedef struct stbc_code stbc_code;

typedef struct {
    const char *name; /* "custom" for a user's matrices */
    int n_tx;
    int n_slots;
    int n_symbols;
    bool is_real;          /* carries real symbols only: every B_k is zero */
    bool is_orthogonal;    /* a matched filter separates the symbols on any channel */
    const stbc_complex *a; /* [n_symbols, n_slots, n_tx] */
    const stbc_complex *b; /* [n_symbols, n_slots, n_tx] */
} stbc_code_info;

/* The name of each built-in code in turn, then NULL. */
STBC_API const char *stbc_code_builtin_name(int index);

STBC_API stbc_code *stbc_code_create(const char *name, stbc_error *error);

/* a and b are [n_symbols, n_slots, n_tx], at any scale. b is NULL for a real code. */
STBC_API stbc_code *stbc_code_create_custom(int n_symbols, int n_slots, int n_tx,
                                            const stbc_complex *a, const stbc_complex *b,
                                            stbc_error *error);

STBC_API stbc_code *stbc_code_copy(const stbc_code *code, stbc_error *error);

STBC_API void stbc_code_destroy(stbc_code *code);

/* Valid as long as the code is. */
STBC_API const stbc_code_info *stbc_code_get_info(const stbc_code *code);

/* Fails if the code cannot carry the modulation: real codes carry BPSK only. */
STBC_API stbc_status stbc_code_check_modulation(const stbc_code *code, stbc_modulation modulation,
                                                stbc_error *error);

/* symbols [n_blocks, n_symbols] -> blocks [n_blocks, n_slots, n_tx].
 * A real code sends only the real part of each symbol. */
STBC_API void stbc_code_encode(const stbc_code *code, const stbc_complex *symbols, size_t n_blocks,
                               stbc_complex *blocks);

/* The same, into one stream per antenna: antennas [n_tx] of [n_blocks * n_slots]. */
STBC_API void stbc_code_encode_streams(const stbc_code *code, const stbc_complex *symbols,
                                       size_t n_blocks, stbc_complex *const *antennas);

#endif

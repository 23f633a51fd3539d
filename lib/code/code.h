/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The inside of a code, for the library's own kernels. */
#ifndef STBC_CODE_CODE_H
#define STBC_CODE_CODE_H

#include <stbc/code.h>

enum { STBC_MAX_PARTS = 2 * STBC_MAX_SYMBOLS, STBC_MAX_ENTRIES = STBC_MAX_SLOTS * STBC_MAX_TX };

/* A block's "parts" are Re s_0, Im s_0, Re s_1, ..., as they lie in memory. Part p has the
 * dispersion matrix C_p, which is A_(p/2) or B_(p/2). A term is a non-zero entry of one. */
typedef struct {
    uint8_t part;
    uint8_t slot;
    uint8_t tx;
    uint8_t entry; /* slot * n_tx + tx */
    stbc_complex gain;
} stbc_term;

struct stbc_code {
    stbc_code_info info;
    int n_parts;                        /* 2 n_symbols; a real code's odd parts have no terms */
    int first_term[STBC_MAX_PARTS + 1]; /* part p has terms first_term[p] to first_term[p+1] - 1 */
    int n_terms;
    const stbc_term *terms;
    float part_gain[STBC_MAX_PARTS]; /* |C_p|^2 / n_tx; if orthogonal, C_p^H C_p is this times I */
    /* Whether X = [u v; -v* u*], where each part of u and v is the symbols' own times its gain. */
    bool is_alamouti;
    float alamouti_gain[4];
    /* Sets of symbols, with a bit for each. No channel mixes symbols of different clusters. */
    unsigned clusters[STBC_MAX_SYMBOLS]; /* the one that each symbol belongs to */
    unsigned skewed;                     /* those whose two parts mix with each other */
};

/* C_p, [n_slots, n_tx]. */
static inline const stbc_complex *stbc_code_matrix(const stbc_code *code, int part)
{
    const stbc_code_info *info = &code->info;
    return (part % 2 ? info->b : info->a) + part / 2 * info->n_slots * info->n_tx;
}

/* stbc_code_create_custom() under another name, which must outlive the code. */
stbc_code *stbc_code_create_named(const char *name, int n_symbols, int n_slots, int n_tx,
                                  const stbc_complex *a, const stbc_complex *b, stbc_error *error);

#endif

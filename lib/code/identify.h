/* SPDX-License-Identifier: GPL-3.0-or-later */
/* What a code's matrices let a receiver learn. These run at set-up. */
#ifndef STBC_CODE_IDENTIFY_H
#define STBC_CODE_IDENTIFY_H

#include "code/link.h"

/* The real dimension of the flat channels whose blocks span what a typical channel's do. It is 1
 * if second-order statistics fix the channel up to its sign; 0 means that memory ran out. */
int stbc_ambiguity_dimension(stbc_link link);

/* Refuses a link that receives fewer real values than it sends. Its symbols then overlap so that no
 * blind search can tell the true channel from others. */
bool stbc_check_separable(stbc_link link, stbc_error *error);

/* -1 for a slot or a symbol that is to be conjugated, otherwise +1. The first symbol's is +1. */
typedef struct {
    int slot[STBC_MAX_SLOTS];
    int symbol[STBC_MAX_SYMBOLS];
} stbc_senses;

/* Whether conjugating some slots and symbols makes a block linear in its complex symbols. */
bool stbc_find_senses(const stbc_code *code, stbc_senses *senses);

/* The same, which cumulant methods need, and true of any code with BPSK. */
bool stbc_is_complex_linear(stbc_link link);

#endif

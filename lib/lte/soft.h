/* SPDX-License-Identifier: GPL-3.0-or-later */
/* From a burst and its channels to its soft bits, and what those say. */
#ifndef STBC_LTE_SOFT_H
#define STBC_LTE_SOFT_H

#include "code/symmetry.h"
#include "lte/paths.h"
#include "lte/subframe.h"

#include <stbc/combiner.h>

enum { LTE_SYMMETRIES = 8 };

/* What all receivers share. */
typedef struct {
    stbc_code *code;
    stbc_combiner *combiner;
    stbc_symmetries symmetries;
    stbc_lte_delays delays;
    stbc_lte_modem modem;
} stbc_lte_tools;

/* They start as all zeros, and need releasing even after a failure. */
bool stbc_lte_tools_init(stbc_lte_tools *tools, stbc_arena *arena, stbc_error *error);
void stbc_lte_tools_release(stbc_lte_tools *tools);

/* Each block's two paths, and the noise at each of its values. */
typedef struct {
    stbc_complex paths[STBC_LTE_BLOCKS][2];
    float noise;
} stbc_lte_channels;

/* A burst's LLRs under each symmetry that the receiver leaves open. */
typedef struct {
    int n_symmetries;
    float llrs[LTE_SYMMETRIES][STBC_LTE_BLOCKS][4];
} stbc_lte_soft;

void stbc_lte_combine(const stbc_lte_tools *tools, const stbc_lte_subframe *subframe,
                      const stbc_lte_channels *channels, int n_symmetries, stbc_lte_soft *soft);

/* Lets the CRC choose each group's symmetry. Sets message->mib, for the quarter that the message
 * names, and returns whether there is one. */
bool stbc_lte_read(const stbc_lte_format *format, const stbc_lte_soft *soft,
                   stbc_lte_message *message);

/* Against sent [rows, positions, 2], under each group's best symmetry. */
int stbc_lte_count_errors(const stbc_lte_format *format, const stbc_lte_soft *soft,
                          const stbc_complex *sent);

#endif

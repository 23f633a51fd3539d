/* SPDX-License-Identifier: GPL-3.0-or-later */
/* From a burst to its soft bits, by LTE's pilots or by one of the library's estimators.
 *
 * Every cell sends "alamouti-lte" blocks: with one port the second path is zero, and with four each
 * group of blocks has a channel of its own. An estimator is given the blocks and nothing else. */
#ifndef STBC_LTE_RECEIVER_H
#define STBC_LTE_RECEIVER_H

#include "code/symmetry.h"
#include "lte/paths.h"
#include "lte/subframe.h"

#include <stbc/combiner.h>
#include <stbc/estimator.h>

enum { LTE_SYMMETRIES = 8, LTE_BLOCK_SETS = 3 };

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

/* All zeros is the receiver "pilots". */
typedef struct {
    stbc_estimator *estimators[LTE_BLOCK_SETS]; /* for all blocks, and for each of two groups */
    bool is_selective;                          /* each position is a sub-channel */
    bool needs_known;
} stbc_lte_receiver;

/* It needs closing even after a failure. */
bool stbc_lte_receiver_open(stbc_lte_receiver *receiver, const stbc_lte_tools *tools,
                            const char *name, stbc_error *error);
void stbc_lte_receiver_close(stbc_lte_receiver *receiver);

/* Divides its time among this many cells. */
void stbc_lte_receiver_share(stbc_lte_receiver *receiver, int n_cells);

/* A burst's LLRs under each symmetry that the receiver leaves open. */
typedef struct {
    int n_symmetries;
    float llrs[LTE_SYMMETRIES][STBC_LTE_BLOCKS][4];
} stbc_lte_soft;

/* sent [rows, positions, 2] is read only if the receiver needs known blocks. */
void stbc_lte_receive(const stbc_lte_receiver *receiver, const stbc_lte_tools *tools,
                      const stbc_lte_format *format, const stbc_lte_subframe *subframe,
                      const stbc_complex *sent, stbc_lte_soft *soft);

/* Lets the CRC choose each group's symmetry. Sets message->mib, for the quarter that the message
 * names, and returns whether there is one. */
bool stbc_lte_read(const stbc_lte_format *format, const stbc_lte_soft *soft,
                   stbc_lte_message *message);

/* Against sent [rows, positions, 2], under each group's best symmetry. */
int stbc_lte_count_errors(const stbc_lte_format *format, const stbc_lte_soft *soft,
                          const stbc_complex *sent);

#endif

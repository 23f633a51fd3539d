/* SPDX-License-Identifier: GPL-3.0-or-later */
/* A burst's channels, by LTE's pilots or by one of the library's estimators.
 *
 * Every cell sends "alamouti-lte" blocks: with one port the second path is zero, and with four each
 * group of blocks has a channel of its own. An estimator is given the blocks and no pilot. */
#ifndef STBC_LTE_RECEIVER_H
#define STBC_LTE_RECEIVER_H

#include "lte/blind.h"

#include <stbc/estimator.h>

/* It has one of the first two. All zeros is the receiver "pilots". */
typedef struct {
    stbc_lte_blind *blind;
    stbc_estimator *estimator; /* of a flat channel */
    bool needs_known;
} stbc_lte_receiver;

/* It needs closing even after a failure, which may show only in the arena. */
bool stbc_lte_receiver_open(stbc_lte_receiver *receiver, const stbc_lte_tools *tools,
                            const char *name, stbc_arena *arena, stbc_error *error);
void stbc_lte_receiver_close(stbc_lte_receiver *receiver);

/* known is what the burst carries, [rows, positions, 2], for a receiver that needs known blocks.
 * That and the blind receiver's progress may be NULL for the others. */
void stbc_lte_receive(const stbc_lte_receiver *receiver, const stbc_lte_tools *tools,
                      const stbc_lte_format *format, const stbc_lte_subframe *subframe,
                      const stbc_complex *known, stbc_lte_progress *progress, stbc_lte_soft *soft);

#endif

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Keeps in step with one cell. Once its frame number is known so is every burst, which then
 * measures the timing, the carrier offset and the SNR. Unlike the primary signal, a burst is the
 * cell's own, so a neighbour is only noise to it. */
#ifndef STBC_LTE_FOLLOWER_H
#define STBC_LTE_FOLLOWER_H

#include "lte/receiver.h"

/* Start with the first three fields, and zeros in the rest. */
typedef struct {
    stbc_lte_format format;
    stbc_lte_timing timing;                    /* of the present frame */
    stbc_lte_message message;                  /* the same */
    int n_heard;                               /* bursts that have steered it */
    stbc_complex channels[STBC_LTE_BLOCKS][2]; /* of the last of those */

    /* Of the present frame, once it is heard. */
    stbc_lte_subframe subframe;
    stbc_complex sent[STBC_LTE_BLOCKS][2];
    stbc_complex model[LTE_BURST_VALUES]; /* its blocks with no noise, at the history's level */
    stbc_complex turn; /* that gives its blocks the carrier phase of the bursts before */
    double signal;     /* power per carrier */
    double noise;
} stbc_lte_follower;

/* Whether the history has reached the end of the present frame's burst, and of its pilots. */
bool stbc_lte_follower_is_due(const stbc_lte_follower *follower, const stbc_history *history);

/* Returns whether the present frame's burst is there, and if so steers by it. */
bool stbc_lte_follower_listen(stbc_lte_follower *follower, stbc_lte_tools *tools,
                              const stbc_history *history);

/* Takes the burst that was just heard out of the history. The cells of one mast send theirs at the
 * same time, so this uncovers a weaker one's. */
void stbc_lte_follower_subtract(const stbc_lte_follower *follower, stbc_lte_tools *tools,
                                stbc_history *history);

void stbc_lte_follower_skip(stbc_lte_follower *follower, int64_t n_frames);

/* Steers by all the frames that the history holds, and comes back to the present one. */
void stbc_lte_follower_settle(stbc_lte_follower *follower, stbc_lte_tools *tools,
                              const stbc_history *history);

#endif

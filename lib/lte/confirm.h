/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Whether a candidate is a cell, and how many ports it has. With so many guesses noise sometimes
 * passes a CRC, so two readings of different bursts must agree, frame numbers and all. */
#ifndef STBC_LTE_CONFIRM_H
#define STBC_LTE_CONFIRM_H

#include "lte/receiver.h"
#include "lte/search.h"

enum { LTE_MAX_READINGS = 64 };

typedef struct {
    stbc_lte_message message; /* counted back to the first frame */
    unsigned frames;          /* a bit for each that it was read from */
} stbc_lte_reading;

typedef struct {
    stbc_lte_tools *tools;
    stbc_lte_receiver cumulant; /* for a cell whose pilots are buried under another's traffic */
    int n_frames;
    stbc_lte_subframe subframes[LTE_WINDOW_FRAMES];
    stbc_lte_soft soft[LTE_WINDOW_FRAMES];
    stbc_lte_reading readings[LTE_MAX_READINGS];
    int n_readings;
    /* The results */
    stbc_lte_format format;
    stbc_lte_message message;
} stbc_lte_confirmer;

/* Reads the candidate's frame and those after it. The message is that of the first. */
bool stbc_lte_confirm(stbc_lte_confirmer *confirmer, const stbc_history *history,
                      const stbc_lte_candidate *candidate);

#endif

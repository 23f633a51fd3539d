/* SPDX-License-Identifier: GPL-3.0-or-later */
/* How much work each frame may have. Every sample earns some, what is not spent is saved up to a
 * point, and a frame is granted a share of the savings. So the frames that fail share evenly what
 * the others leave, and the mean cost of a sample is bounded whatever is received. */
#ifndef STBC_FRAME_WORKERS_BUDGET_H
#define STBC_FRAME_WORKERS_BUDGET_H

#include "frame/found_frame.h"

/* For each sample. More saves more frames, and lowers the rate that a receiver is sure to keep up
 * with. */
#define STBC_USUAL_BUDGET 80.0

typedef struct {
    double rate;    /* for each sample; may be infinite */
    double longest; /* the most that one frame is granted */
    double savings;
    int64_t place; /* the samples before it have been counted */
} stbc_budget;

/* What the budget needs to know of a frame beforehand. */
typedef struct {
    int64_t end;
    int64_t n_samples;
    float promise; /* 0 to 1: how likely it is that more work saves it */
} stbc_claim;

/* And afterwards. */
typedef struct {
    int64_t spent;
    bool passed_at_once;
} stbc_bill;

/* One that starts at this place. */
stbc_budget stbc_budget_make(const stbc_layout *layout, double rate, int64_t place);

stbc_claim stbc_claim_of(const stbc_reception *reception, const stbc_found_frame *found);

/* Counts the samples up to the frame's end, and returns its limit. Asking twice changes nothing. */
int64_t stbc_budget_grant(stbc_budget *budget, stbc_claim claim);

void stbc_budget_pay(stbc_budget *budget, stbc_claim claim, stbc_bill bill);

#endif

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* How much work each frame may have. Every sample earns some, what is not spent is saved up to a
 * point, and a frame is granted a share of the savings. So the frames that fail share evenly what
 * the others leave, and the mean cost of a sample is bounded whatever is received.
 *
 * A strong frame that is hard has met a fault or a hard code, rather than noise. It may borrow up
 * to the most that any frame gets. The loan is forgiven if it passes. Otherwise it is repaid:
 * slowly by the samples, or by as much as other strong frames are forgiven. Until then the next
 * loans are smaller, and after a few there are none.
 *
 * A frame's first attempt is made whatever it is granted. If costly ones keep failing, that runs up
 * a debt, and frames are then passed over, the least promising first. */
#ifndef STBC_FRAME_WORKERS_BUDGET_H
#define STBC_FRAME_WORKERS_BUDGET_H

#include "frame/found_frame.h"

typedef struct {
    double rate;            /* for each sample; may be infinite */
    double debt_rate;       /* at which a debt is paid off */
    double most_for_a_pass; /* that a frame pays, for each sample */
    double longest;         /* the most that one frame is granted */
    double most_savings;
    double overdraft;
    double savings; /* below 0 in debt */
    double loan;    /* below 0 if more has been forgiven than lost */
    int64_t place;  /* the samples before it have been counted */
} stbc_budget;

/* What the budget needs to know of a frame beforehand. */
typedef struct {
    int64_t end;
    int64_t n_samples;
    float promise;  /* 0 to 1: how likely it is that more work saves it */
    bool is_strong; /* noise is not what makes it hard */
} stbc_claim;

/* And afterwards. */
typedef struct {
    int64_t spent;
    bool has_passed;
    bool is_first_attempt; /* it ended there */
} stbc_bill;

/* One that starts at this place. The rate may be STBC_OWN_BUDGET, which is at least least_own. */
stbc_budget stbc_budget_make(const stbc_reception *reception, double rate, double least_own,
                             int64_t place);

stbc_claim stbc_claim_of(const stbc_reception *reception, const stbc_found_frame *found);

/* Counts the samples up to the frame's end, and returns its limit, which is below 0 if it is to be
 * passed over. Asking twice changes nothing. */
int64_t stbc_budget_grant(stbc_budget *budget, stbc_claim claim);

void stbc_budget_pay(stbc_budget *budget, stbc_claim claim, stbc_bill bill);

#endif

/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "frame/workers/budget.h"

/* One frame is granted at most what this many OFDM symbols earn. More saves a few more frames, and
 * holds the stream for longer. */
static const double LONGEST_HOLD = 1600;

/* The share of the savings that a promising frame is granted. A smaller one treats the frames more
 * alike, but needs larger savings, which a run of failures then spends all at once. */
static const double SHARE = 0.5;

/* A frame that passes at its first attempt pays at most this share of what it earned, so that a
 * link that is costly by nature still has work to spare for the others. */
static const double MOST_FOR_A_PASS = 0.5;

stbc_budget stbc_budget_make(const stbc_layout *layout, double rate, int64_t place)
{
    const double longest = rate * LONGEST_HOLD * layout->symbol_length;
    return (stbc_budget){rate, longest, longest, place};
}

stbc_claim stbc_claim_of(const stbc_reception *reception, const stbc_found_frame *found)
{
    (void)reception;
    const int64_t n_samples = (int64_t)found->n_samples;
    return (stbc_claim){found->opening.sync.start + n_samples, n_samples, 1};
}

int64_t stbc_budget_grant(stbc_budget *budget, stbc_claim claim)
{
    if (claim.end > budget->place) {
        const double earned = budget->rate * (double)(claim.end - budget->place);
        budget->savings = fmin(budget->savings + earned, budget->longest / SHARE);
        budget->place = claim.end;
    }
    return isinf(budget->rate) ? INT64_MAX : (int64_t)(claim.promise * SHARE * budget->savings);
}

void stbc_budget_pay(stbc_budget *budget, stbc_claim claim, stbc_bill bill)
{
    const double most =
        bill.passed_at_once ? MOST_FOR_A_PASS * budget->rate * (double)claim.n_samples : INFINITY;
    budget->savings = fmax(budget->savings - fmin((double)bill.spent, most), 0);
}

/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "frame/workers/budget.h"

#include "fec/codec.h"
#include "frame/costs.h"

/* More saves more frames, and lowers the sample rate that a receiver is sure to keep up with. */
static const double USUAL_RATE = 64;

/* A costly waveform has more: enough for so many sweeps, or in proportion to a larger codebook. */
static const double LEAST_SWEEPS = 6;
static const double USUAL_CODEWORDS = 16;

/* One frame is granted at most what this many OFDM symbols earn. More saves a few more frames, and
 * holds the stream for longer. Blocks that span carriers need slower searches, and get up to the
 * second times that. */
static const double LONGEST_HOLD = 1500;
enum { MOST_HOLDS = 6 };

/* In the same measure: the savings at most and at first, and the debt beyond which even a promising
 * frame is passed over. */
static const double MOST_SAVINGS = 3000;
static const double FIRST_SAVINGS = 1500;
static const double OVERDRAFT = 400;

/* The share of earnings that repays a loan. More lets a hard link recover sooner from a failure,
 * and leaves less for the other frames meanwhile. */
static const double INSTALMENT = 0.125;

/* No less than this share of the longest grant is lent. Smaller loans come sooner after a run of
 * failures, but may not pay for a repair. */
static const double LEAST_LOAN = 0.25;

/* The share of the savings that a promising frame is granted. A smaller one treats the frames more
 * alike, but needs larger savings, which a run of failures then spends all at once. */
static const double SHARE = 0.5;

/* Even a hopeless opening may have been hit alone, so its frame gets a little. */
static const float LEAST_PROMISE = 0.1F;

/* A frame that passes at its first attempt, or is strong and passes at all, leaves the others at
 * least this share of the usual earnings. A link that is costly by nature is then slow, rather than
 * losing its frames. */
static const double LEFT_BY_A_PASS = 0.5;

/* A frame is strong with this many times the least SNR. Less leaves more of the search unbounded.
 */
static const float STRONG = 6;

static double usual_rate(const stbc_reception *reception)
{
    const stbc_layout *layout = &reception->layout;
    const stbc_grid *grid = &reception->largest;
    if (layout->codebook) {
        return USUAL_RATE * fmax((1 << layout->codeword_bits) / USUAL_CODEWORDS, 1);
    }
    const double sweep =
        (double)stbc_sweep_cost(grid, STBC_SWEEP_STEADY, stbc_best_detector_cost(grid->link));
    return fmax(LEAST_SWEEPS * sweep / (double)stbc_max_frame_samples(layout), USUAL_RATE);
}

stbc_budget stbc_budget_make(const stbc_reception *reception, double rate, double least_own,
                             int64_t place)
{
    const double usual = usual_rate(reception);
    const double own = fmax(usual, least_own);
    const int symbol = reception->layout.symbol_length;
    const int n_holds = STBC_MIN(2 * stbc_block_span(&reception->layout) - 1, MOST_HOLDS);
    const bool is_own = rate == STBC_OWN_BUDGET;
    const double per_symbol = (is_own ? usual : rate) * symbol;
    stbc_budget made = {.rate = is_own ? own : rate,
                        .most_for_a_pass =
                            is_own ? own - LEFT_BY_A_PASS * usual : (1 - LEFT_BY_A_PASS) * rate,
                        .longest = per_symbol * LONGEST_HOLD * n_holds,
                        .most_savings = per_symbol * MOST_SAVINGS,
                        .savings = per_symbol * FIRST_SAVINGS,
                        .place = place};
    made.debt_rate = fmax(made.rate, own);
    made.overdraft = made.debt_rate * OVERDRAFT * symbol;
    return made;
}

/* The promise rises from a payload's last chance, to full at twice that SNR. Under a fault, the
 * opening shows too little of what a repair would leave. */
stbc_claim stbc_claim_of(const stbc_reception *reception, const stbc_found_frame *found)
{
    const int64_t n_samples = (int64_t)found->n_samples;
    const bool has_fault = found->is_crowded || found->is_levelled || found->is_uneven;
    const float gap = stbc_codec_of(found->opening.header.fec)->gap;
    const float margin = has_fault ? INFINITY : stbc_snr_margin(reception, &found->opening) / gap;
    return (stbc_claim){found->opening.sync.start + n_samples, n_samples,
                        stbc_clamp(log2f(margin), LEAST_PROMISE, 1), margin > STRONG};
}

static void earn(stbc_budget *budget, double n_samples)
{
    const double earned = budget->rate * n_samples;
    const double surplus = budget->savings + earned - budget->most_savings;
    const double repaid = fmin(fmax(budget->loan, 0), fmax(INSTALMENT * earned, surplus));
    const double less_debt = fmin(budget->savings + budget->debt_rate * n_samples - repaid, 0);
    budget->loan -= repaid;
    budget->savings =
        fmax(fmin(budget->savings + earned - repaid, budget->most_savings), less_debt);
}

/* Each loan that is lost halves the next. 0 if the frame may not borrow. */
static double offer_of_loan(const stbc_budget *budget, stbc_claim claim)
{
    const double offer = fmin(budget->longest - 0.5 * budget->loan, budget->longest);
    const bool is_of_use = offer >= LEAST_LOAN * budget->longest;
    return claim.is_strong && budget->savings >= 0 && is_of_use ? offer : 0;
}

static double share_of_savings(const stbc_budget *budget, stbc_claim claim)
{
    return claim.promise * SHARE * budget->savings;
}

int64_t stbc_budget_grant(stbc_budget *budget, stbc_claim claim)
{
    if (claim.end > budget->place) {
        earn(budget, (double)(claim.end - budget->place));
        budget->place = claim.end;
    }
    if (budget->savings < 0) {
        return budget->savings < -claim.promise * budget->overdraft ? -1 : 0;
    }
    const double grant = fmax(offer_of_loan(budget, claim), share_of_savings(budget, claim));
    return grant < 0x1p62 ? (int64_t)grant : INT64_MAX;
}

void stbc_budget_pay(stbc_budget *budget, stbc_claim claim, stbc_bill bill)
{
    double owed = (double)bill.spent;
    if (bill.has_passed && (bill.is_first_attempt || claim.is_strong)) {
        owed = fmin(owed, budget->most_for_a_pass * (double)claim.n_samples);
        const double forgiven = claim.is_strong ? (double)bill.spent - owed : 0;
        budget->loan = fmax(budget->loan - forgiven, -budget->longest);
    } else if (offer_of_loan(budget, claim) > 0) {
        owed = fmin(owed, share_of_savings(budget, claim));
        budget->loan += (double)bill.spent - owed;
    }
    budget->savings -= owed;
}

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The receivers that start from the opening's channel estimate. */
#include "frame/receivers/receiver.h"

enum { SEMIBLIND, TRAINED, TRUE_CHANNEL };

stbc_sweeps stbc_all_sweeps(void)
{
    static const stbc_sweep ALL[] = {STBC_SWEEP_STEADY, STBC_SWEEP_REFINE, STBC_SWEEP_REFINE,
                                     STBC_SWEEP_AGILE,  STBC_SWEEP_REFINE, STBC_SWEEP_REFINE};
    return STBC_SWEEPS(ALL);
}

static bool offer(void *state, const stbc_job *job, int setting, int n_offered,
                  stbc_candidate *candidate)
{
    (void)state;
    static const stbc_sweep PHASE_ONLY[] = {STBC_SWEEP_PHASE};
    static const stbc_sweep HELD[] = {STBC_SWEEP_HOLD};
    const stbc_layout *layout = &job->frame->reception->layout;
    const stbc_opening *opening = &job->frame->opening;
    if (setting == TRAINED) {
        candidate->start =
            stbc_start_from(opening, opening->preamble_channel, layout->preamble_symbols);
        candidate->start.instant -= layout->header_symbols;
        candidate->sweeps = STBC_SWEEPS(PHASE_ONLY);
    } else {
        candidate->start = stbc_start_from_opening(job->frame);
        candidate->sweeps = setting == SEMIBLIND ? stbc_all_sweeps() : STBC_SWEEPS(HELD);
    }
    return n_offered == 0;
}

static const stbc_effort EFFORTS[] = {
    [SEMIBLIND] = {offer, SEMIBLIND},
    [TRAINED] = {offer, TRAINED},
    [TRUE_CHANNEL] = {offer, TRUE_CHANNEL},
};

const stbc_receiver_kind stbc_receiver_semiblind = {
    .name = "semiblind", .efforts = &EFFORTS[SEMIBLIND], .n_efforts = 1};
const stbc_receiver_kind stbc_receiver_trained = {
    .name = "trained", .efforts = &EFFORTS[TRAINED], .n_efforts = 1};
const stbc_receiver_kind stbc_receiver_true = {
    .name = "true", .efforts = &EFFORTS[TRUE_CHANNEL], .n_efforts = 1};

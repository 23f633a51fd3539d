/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The baseline: least squares on known blocks. With a basis, a few pilot carriers serve for all. */
#include "base/error.h"
#include "estimate/method.h"

static stbc_status estimate(void *state, const stbc_problem *problem, stbc_first_estimate *result,
                            stbc_error *error)
{
    (void)state;
    const stbc_window *window = &problem->window;
    stbc_fit *fit = &problem->refiner->fit;
    if (!stbc_fit_solve(fit, problem->known, result->channel, &result->noise_power)) {
        return stbc_fail(error, STBC_INVALID,
                         "known has %d blocks, which do not determine the channel; allowed: blocks "
                         "whose columns are independent, on %d or more sub-channels",
                         window->n_known, fit->basis ? fit->order : fit->n_subchannels);
    }
    /* The share of the known blocks' power that the fit explains. */
    float energy = 0;
    for (int c = 0; c < fit->n_subchannels; c++) {
        energy += problem->known[c].energy;
    }
    const float n_samples = (float)window->n_known * fit->link.n_slots * fit->link.n_rx;
    result->quality = 1 - result->noise_power * n_samples / energy;
    return STBC_OK;
}

const stbc_method stbc_method_trained = {
    .name = "trained",
    .variants = {"published", "refined"},
    .is_joint = true,
    .is_trained = true,
    .estimate = estimate,
};

/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "estimate/refine.h"

enum { MOST_AUTO_PASSES = 30 };

/* Automatic passes stop once a step is below this share of the error that noise alone causes. */
static const float SMALL_STEP = 0.05F;
static const float ROUNDING = 1e-9F;

void stbc_refiner_init(stbc_refiner *refiner, stbc_decider decide, void *blocks, stbc_arena *arena)
{
    const size_t n = refiner->fit.n_subchannels;
    refiner->decide = decide;
    refiner->blocks = blocks;
    STBC_ALLOC(arena, refiner->moments, n);
    STBC_ALLOC(arena, refiner->channels, n * stbc_count_paths(refiner->fit.link));
}

/* Moves channels to the next fit, and tells whether that was a small step. */
static bool take_step(const stbc_refiner *refiner, stbc_complex *channels, float noise_power)
{
    const stbc_fit *fit = &refiner->fit;
    const int n_paths = fit->link.n_tx * fit->link.n_rx;
    float step = 0; /* the sum of |X (H' - H)|^2 */
    float energy = 0;
    for (int c = 0; c < fit->n_subchannels; c++) {
        for (int i = c * n_paths; i < (c + 1) * n_paths; i++) {
            step += crealf(refiner->moments[c].gram[0]) *
                    stbc_power(refiner->channels[i] - channels[i]);
            channels[i] = refiner->channels[i];
        }
        energy += refiner->moments[c].energy;
    }
    const int n_unknowns = n_paths * (fit->basis ? fit->order : fit->n_subchannels);
    return step <= SMALL_STEP * noise_power * n_unknowns + ROUNDING * energy;
}

float stbc_refine(stbc_refiner *refiner, const stbc_moments *known, int passes,
                  stbc_complex *channels, float *noise_power)
{
    const bool is_automatic = passes == STBC_AUTO_PASSES;
    float quality = 0;
    for (int pass = 0; pass < (is_automatic ? MOST_AUTO_PASSES : passes); pass++) {
        quality =
            refiner->decide(refiner->blocks, channels, *noise_power, refiner->moments).quality;
        for (int c = 0; known && c < refiner->fit.n_subchannels; c++) {
            stbc_moments_merge(&refiner->moments[c], refiner->fit.link, &known[c], 1);
        }
        if (!stbc_fit_solve(&refiner->fit, refiner->moments, refiner->channels, noise_power)) {
            break;
        }
        if (take_step(refiner, channels, *noise_power) && is_automatic) {
            break;
        }
    }
    return quality;
}

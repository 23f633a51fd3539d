/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "estimate/modulation_check.h"

#include "code/modulation.h"
#include "math/scalar.h"

#include <string.h>

/* Symbols that are judged, and those of the quick look. More show a rival in more noise. */
enum { JUDGED = 256, GLANCED = 24 };

/* The fit of n symbols that fill their regions evenly is within this over sqrt(n) of 0. */
static const float CHANCE_FIT = 2.5F;
/* No constellation fits the points of a denser one better than QPSK does those of 8PSK. */
static const float BEST_FALSE_FIT = 0.5F;
static const float GREATEST_MAGNITUDE = 1.8F; /* beyond any point; limits what a fade can weigh */

/* |E z^2| / E |z|^2 is 1 for BPSK, else 0. E |z|^4 / (E |z|^2)^2 is 1 for PSK, 1.3 or so for QAM.
 */
static const float CIRCULAR_BELOW = 0.6F;
static const float CONSTANT_MODULUS_BELOW = 1.12F;

/* Raising to this power takes the data out of a constellation's phase. */
static int order_of_symmetry(stbc_modulation modulation)
{
    return modulation == STBC_BPSK ? 2 : modulation == STBC_8PSK ? 8 : 4;
}

static stbc_complex sum_of_powers(const stbc_complex *values, int n, int exponent)
{
    stbc_complex sum = 0;
    for (int i = 0; i < n; i++) {
        stbc_complex power = values[i];
        for (int reached = 1; reached < exponent; reached *= 2) {
            power *= power;
        }
        sum += power;
    }
    return sum;
}

/* Decides gain z [n]. Returns their mean squared miss, and sets gain to the least-squares one. */
static float decide_and_refit(stbc_modulation modulation, const stbc_complex *z, int n,
                              stbc_complex *gain)
{
    stbc_complex turned[JUDGED] = {0};
    uint8_t labels[JUDGED];
    for (int i = 0; i < n; i++) {
        turned[i] = *gain * z[i];
    }
    stbc_modulation_decide(modulation, turned, n, labels);
    const stbc_complex *points = stbc_modulation_points(modulation);
    stbc_complex cross = 0;
    float energy = 0;
    float miss = 0;
    for (int i = 0; i < n; i++) {
        cross += z[i] * conjf(points[labels[i]]);
        energy += stbc_power(points[labels[i]]);
        miss += stbc_power(turned[i] - points[labels[i]]);
    }
    *gain = energy / cross;
    return miss / (float)n;
}

/* As stbc_decision_quality(), but on both axes and at the best gain and phase. z has unit power. */
static float fit(stbc_modulation modulation, const stbc_complex *z, int n)
{
    const int order = order_of_symmetry(modulation);
    const stbc_complex wanted = sum_of_powers(stbc_modulation_points(modulation),
                                              1 << stbc_modulation_bits(modulation), order);
    stbc_complex gain = stbc_phasor(cargf(wanted * conjf(sum_of_powers(z, n, order))) / order);
    decide_and_refit(modulation, z, n, &gain);
    const float miss = decide_and_refit(modulation, z, n, &gain);
    return stbc_decision_quality(modulation, modulation == STBC_BPSK ? miss / 2 : miss);
}

/* Sets z [n] to an even sample of the estimates, at unit power. False if they are nearly constant,
 * or not numbers, since any constellation fits those. */
static bool take_sample(const stbc_complex *estimates, size_t n_estimates, int n, stbc_complex *z)
{
    float energy = 0;
    stbc_complex sum = 0;
    for (int i = 0; i < n; i++) {
        z[i] = estimates[i * n_estimates / n];
        z[i] *= fminf(1, GREATEST_MAGNITUDE / sqrtf(stbc_power(z[i])));
        energy += stbc_power(z[i]);
        sum += z[i];
    }
    for (int i = 0; i < n; i++) {
        z[i] *= sqrtf((float)n / energy);
    }
    return stbc_power(sum) < 0.5F * energy * (float)n;
}

bool stbc_is_other_modulation(stbc_modulation declared, const stbc_complex *estimates,
                              size_t n_estimates)
{
    const int n = (int)STBC_MIN(n_estimates, JUDGED);
    stbc_complex z[JUDGED];
    if (!take_sample(estimates, n_estimates, n, z)) {
        return false;
    }
    const float own = fit(declared, z, n);
    const float chance = CHANCE_FIT / sqrtf((float)n);
    for (stbc_modulation rival = 0; rival < (stbc_modulation)STBC_N_MODULATIONS; rival++) {
        const bool is_sparser = stbc_modulation_bits(rival) < stbc_modulation_bits(declared);
        const float needed = (is_sparser ? BEST_FALSE_FIT : fmaxf(own, 0)) + chance;
        /* 8PSK holds the sparser ones at their own size, so it decides them rightly. */
        const bool does_harm = rival != declared && !(is_sparser && declared == STBC_8PSK);
        if (does_harm && needed < 1 && fit(rival, z, n) > needed) {
            return true;
        }
    }
    return false;
}

void stbc_modulation_check_init(stbc_modulation_check *check, stbc_link link, stbc_arena *arena)
{
    check->link = link;
    if (link.code->info.is_real) {
        return;
    }
    const size_t n_blocks = JUDGED / (link.n_parts / 2);
    STBC_ALLOC(arena, check->rx, n_blocks * stbc_block_size(link));
    STBC_ALLOC(arena, check->channels, n_blocks * stbc_count_paths(link));
    check->combiner =
        stbc_combiner_create(&(stbc_combiner_config){link.code, STBC_QPSK, link.n_rx}, NULL);
    arena->failed |= !check->combiner;
}

void stbc_modulation_check_free(stbc_modulation_check *check)
{
    stbc_combiner_destroy(check->combiner);
}

/* Fills estimates [room] from blocks that are evenly spread, and returns how many it gave. */
static int combine_sample(stbc_modulation_check *check, const stbc_heard_blocks *heard, int room,
                          stbc_complex *estimates)
{
    if (!check->combiner) {
        return 0;
    }
    const int n_symbols = check->link.n_parts / 2;
    const size_t size = stbc_block_size(check->link);
    const size_t n_paths = stbc_count_paths(check->link);
    const size_t n = STBC_MIN(heard->n_blocks, (size_t)(room / n_symbols));
    const size_t n_channels = heard->blocks_per_channel == heard->n_blocks ? 1 : n;
    for (size_t i = 0; i < n; i++) {
        const size_t block = i * heard->n_blocks / n;
        memcpy(check->rx + i * size, heard->rx + block * size, size * sizeof *check->rx);
        if (i < n_channels) {
            memcpy(check->channels + i * n_paths,
                   heard->channels + block / heard->blocks_per_channel * n_paths,
                   n_paths * sizeof *check->channels);
        }
    }
    stbc_combiner_execute(check->combiner, check->rx, n, check->channels, n_channels,
                          heard->noise_power, estimates, NULL);
    return (int)n * n_symbols;
}

bool stbc_hears_other_modulation(stbc_modulation_check *check, const stbc_heard_blocks *heard)
{
    stbc_complex estimates[JUDGED];
    const int n = combine_sample(check, heard, JUDGED, estimates);
    return stbc_is_other_modulation(check->link.modulation, estimates, n);
}

bool stbc_may_hide_other_modulation(stbc_modulation_check *check, const stbc_heard_blocks *heard)
{
    stbc_complex z[GLANCED];
    const int n = combine_sample(check, heard, GLANCED, z);
    float energy = 0;
    float fourth = 0;
    for (int i = 0; i < n; i++) {
        energy += stbc_power(z[i]);
        fourth += stbc_power(z[i]) * stbc_power(z[i]);
    }
    const stbc_modulation declared = check->link.modulation;
    const float circular_below = CIRCULAR_BELOW * energy;
    const bool is_circular = stbc_power(sum_of_powers(z, n, 2)) < circular_below * circular_below;
    const bool is_psk = fourth * (float)n < CONSTANT_MODULUS_BELOW * energy * energy;
    return is_circular == (declared == STBC_BPSK) || (is_psk && stbc_modulation_bits(declared) > 3);
}

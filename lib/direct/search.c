/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "direct/search.h"

#include "math/linalg.h"

#include <string.h>

enum { SOFT_PASSES = 2, MAX_PASSES = 8, MAX_SWEEPS = 4, MAX_JUMPS = 3 };

/* A soft decision is the estimate, at this RMS, clipped to +-1. */
static const double SOFT_GAIN = 1.5;
/* A flip whose log odds are worse than this, with the channel held, is not worth a new fit. */
static const double HOPELESS = -24;
/* Rivals that were never tried are allowed for by taking the noise to be this much stronger. */
static const double CAUTION = 1.5;
/* A misfit of this share of the energy halves the confidence. */
static const double TOLERATED_MISFIT = 0.04;

void stbc_direct_guess_init(stbc_direct_guess *guess, int length, stbc_arena *arena)
{
    STBC_ALLOC(arena, guess->estimates, length);
    STBC_ALLOC(arena, guess->symbols, length);
    STBC_ALLOC(arena, guess->margins, length);
    STBC_ALLOC(arena, guess->spare, length);
}

static void take_signs(const double *estimates, int length, double *symbols)
{
    for (int i = 0; i < length; i++) {
        symbols[i] = estimates[i] < 0 ? -1 : 1;
    }
}

static void soften(const double *estimates, int length, double *symbols)
{
    const double gain = SOFT_GAIN * sqrt(length) / cblas_dnrm2(length, estimates, 1);
    for (int i = 0; i < length; i++) {
        symbols[i] = stbc_clamp(gain * estimates[i], -1, 1);
    }
}

static void flip_while_better(const stbc_direct_model *model, double *symbols)
{
    bool flipped = true;
    for (int sweep = 0; flipped && sweep < MAX_SWEEPS; sweep++) {
        flipped = false;
        for (int i = 0; i < model->burst->length; i++) {
            if (stbc_direct_model_margin(model, symbols, i) < 0) {
                symbols[i] = -symbols[i];
                flipped = true;
            }
        }
    }
}

/* Fits the channel and detects the symbols in turn, until the decisions stand. The model is left
 * fitted and matched to them. */
static void alternate(stbc_direct_guess *guess, stbc_direct_model *model, int soft_passes)
{
    const int length = model->burst->length;
    for (int pass = 0;; pass++) {
        guess->residual = stbc_direct_model_fit(model, guess->symbols);
        stbc_direct_model_match(model);
        if (pass == MAX_PASSES) {
            return;
        }
        const double variance = stbc_direct_model_variance(model, guess->residual);
        stbc_direct_model_equalize(model, variance, guess->estimates);
        if (pass < soft_passes) {
            soften(guess->estimates, length, guess->symbols);
            continue;
        }
        take_signs(guess->estimates, length, guess->spare);
        flip_while_better(model, guess->spare);
        if (memcmp(guess->spare, guess->symbols, sizeof(double) * length) == 0) {
            return;
        }
        memcpy(guess->symbols, guess->spare, sizeof(double) * length);
    }
}

/* A rival is the symbols with one change, and goes to spare. Rival i < N flips symbol i.
 *
 * Rivals N to N + 2 multiply every block by a unit quaternion, which permutes the four columns of
 * the design up to sign. They still explain two antennas of the three, so they are the likeliest
 * answers that are wholly wrong. */
static void make_rival(stbc_direct_guess *guess, const stbc_direct_burst *burst, int rival)
{
    if (rival < burst->length) {
        memcpy(guess->spare, guess->symbols, sizeof(double) * burst->length);
        guess->spare[rival] = -guess->spare[rival];
        return;
    }
    const int unit = rival - burst->length + 1;
    for (int column = 0; column < STBC_DIRECT_BLOCK; column++) {
        int slot = 0;
        while (burst->design.source[column][slot] != unit) {
            slot++;
        }
        for (int block = 0; block < burst->length; block += STBC_DIRECT_BLOCK) {
            guess->spare[block + column] =
                burst->design.sign[column][slot] * guess->symbols[block + slot];
        }
    }
}

/* A bound on the chance that noise alone lets one of the 2^N bursts fit this well. The share of
 * noise that one burst explains has a beta distribution, whose tail is below exp(-n divergence). */
static double chance_of_noise(const stbc_direct_model *model, double residual)
{
    const stbc_direct_burst *burst = model->burst;
    const int n_periods = burst->length - model->first;
    const double usual = 1 - (double)model->n_paths / n_periods;
    const double left = residual / model->energy;
    if (left >= usual) {
        return INFINITY;
    }
    const double divergence =
        usual * log(usual / left) + (1 - usual) * log((1 - usual) / (1 - left));
    return exp(burst->length * M_LN2 - 0.5 * burst->n_rows * n_periods * divergence / CAUTION);
}

/* Sets the confidence, from a model that is fitted and matched to the symbols. It is the posterior
 * of the symbols among their rivals, cut if the residual is not white, as happens when the order is
 * too low. Returns the best rival if that beats the symbols, and otherwise -1. */
static int judge(stbc_direct_guess *guess, stbc_direct_model *model)
{
    const int length = model->burst->length;
    const double misfit =
        stbc_direct_model_misfit(model, guess->symbols) / (TOLERATED_MISFIT * model->energy);
    const double variance = stbc_direct_model_variance(model, guess->residual);
    for (int i = 0; i < length; i++) {
        guess->margins[i] = stbc_direct_model_margin(model, guess->symbols, i);
    }
    double least = guess->residual;
    double odds_against = chance_of_noise(model, guess->residual);
    int best = -1;
    for (int rival = 0; rival < length + STBC_DIRECT_BLOCK - 1; rival++) {
        if (rival < length && -guess->margins[rival] / (2 * variance) < HOPELESS) {
            continue;
        }
        make_rival(guess, model->burst, rival);
        const double residual = stbc_direct_model_fit(model, guess->spare);
        odds_against += exp((guess->residual - residual) / (2 * CAUTION * variance));
        if (residual < least) {
            least = residual;
            best = rival;
        }
    }
    guess->confidence = 1 / ((1 + odds_against) * (1 + pow(misfit, 4)));
    return best;
}

void stbc_direct_guess_accept(stbc_direct_guess *guess, stbc_direct_model *model,
                              const double *estimates)
{
    memmove(guess->estimates, estimates, sizeof *estimates * model->burst->length);
    take_signs(guess->estimates, model->burst->length, guess->symbols);
    guess->residual = stbc_direct_model_fit(model, guess->symbols);
    stbc_direct_model_match(model);
    judge(guess, model);
}

void stbc_direct_guess_refine(stbc_direct_guess *guess, stbc_direct_model *model,
                              const double *start)
{
    soften(start, model->burst->length, guess->symbols);
    for (int jump = 0;; jump++) {
        alternate(guess, model, jump == 0 ? SOFT_PASSES : 0);
        const int better = judge(guess, model);
        if (better < 0 || jump == MAX_JUMPS) {
            return;
        }
        make_rival(guess, model->burst, better);
        memcpy(guess->symbols, guess->spare, sizeof(double) * model->burst->length);
    }
}

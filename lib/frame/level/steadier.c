/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "frame/level/steadier.h"

#include "math/arrays.h"

#include <float.h>
#include <string.h>

/* The likelihood in nats that a change must gain. A step has its place to choose too. Less follows
 * smaller changes, and finds more in noise. */
static const float RAMP_COST = 12;
static const float STEP_COST = 26;

/* A step is carried on if this many rules, in the sense of n_rules, fall on either side of it.
 * Fewer would believe echoes, and more leave more steps to be found by decisions. */
static const float LEAST_RULES = 2;

/* Changes in one symbol. More follow an AGC's attack more closely. */
enum { MOST_CHANGES = 5 };

/* A symbol is searched if its misfit stands this many standard deviations above the usual. Less
 * costs time. The usual moves this share of the way to each symbol's. */
static const float STANDS_OUT = 2.5F;
static const float FORGETTING = 0.25F;

/* DC has moved if a symbol shows it this many times the noise's power away. */
static const float DC_MOVED = 9;

/* A misfit below this share of the energy may be rounding, or a fault too small to matter. */
static const float LEAST_MISFIT = 1e-5F;

/* Bounds on the size of a correction. */
static const float MOST_CHANGE = 1e4F;

typedef struct {
    float gain; /* in nats, less its cost */
    int place;  /* a step's first sample */
    stbc_complex factor;
} change;

void stbc_steadier_init(stbc_steadier *steadier, const stbc_layout *layout, stbc_arena *arena)
{
    STBC_ALLOC(arena, steadier->u, layout->symbol_length);
    STBC_ALLOC(arena, steadier->image, layout->symbol_length);
    STBC_ALLOC(arena, steadier->work[0], layout->symbol_length);
    STBC_ALLOC(arena, steadier->work[1], layout->symbol_length);
    STBC_ALLOC(arena, steadier->after, layout->symbol_length + 1);
    stbc_redundancy_init(&steadier->rules, layout, arena);
}

/* The negative log-likelihood of Gaussian samples, where the powers of noise and signal are free.
 */
static float surprise(const stbc_redundancy *rules, float misfit, float energy)
{
    return rules->n_rules * logf(fmaxf(misfit, LEAST_MISFIT * energy)) +
           (rules->length - rules->n_rules) * logf(energy);
}

/* Of u e^(factor t), with t from -1/2 to 1/2, to first order in the factor. */
static change fit_ramp(stbc_steadier *steadier, float misfit, float energy)
{
    stbc_redundancy *rules = &steadier->rules;
    stbc_complex *tilted = steadier->work[0];
    const int n = rules->length;
    for (int i = 0; i < n; i++) {
        tilted[i] = steadier->u[i] * ((i + 0.5F) / n - 0.5F);
    }
    const stbc_complex pull = stbc_correlate(steadier->image, tilted, n);
    const float stiffness = stbc_redundancy_apply(rules, tilted, steadier->work[1]);
    const float left = misfit - stbc_power(pull) / stiffness;
    const float gain = surprise(rules, misfit, energy) - surprise(rules, left, energy);
    return (change){gain - RAMP_COST, 0, -pull / stiffness};
}

/* The misfit and energy of the samples before a step and after it, and the misfit's cross term. */
typedef struct {
    float before[2];
    float after[2];
    stbc_complex cross;
    int n_after;
} sides;

/* With the later samples times r, turned to fit, the misfit is before - 2 r |cross| + r^2 after.
 * The likelihood also has the Jacobian of that scaling. Its gain is relative to nothing. */
static change fit_step_at(const stbc_redundancy *rules, const sides *cut)
{
    const float cross = sqrtf(stbc_power(cut->cross));
    float r = sqrtf(cut->before[0] / cut->after[0]);
    float misfit = 0;
    float energy = 0;
    for (int round = 0;; round++) {
        energy = cut->before[1] + r * r * cut->after[1];
        misfit = fmaxf(cut->before[0] + r * (r * cut->after[0] - 2 * cross), LEAST_MISFIT * energy);
        if (round == 2) {
            break;
        }
        const float precision = rules->n_rules / misfit;
        const float square =
            precision * cut->after[0] + (rules->length - rules->n_rules) / energy * cut->after[1];
        const float linear = precision * cross;
        r = (linear + sqrtf(linear * linear + 4 * square * cut->n_after)) / (2 * square);
    }
    return (change){2 * cut->n_after * logf(r) - surprise(rules, misfit, energy),
                    rules->length - cut->n_after, -r * conjf(cut->cross) / cross};
}

static change fit_step(stbc_steadier *steadier, float misfit, float energy)
{
    const stbc_redundancy *rules = &steadier->rules;
    const stbc_complex *u = steadier->u;
    stbc_complex *from_before = steadier->work[0];
    stbc_complex *from_after = steadier->work[1];
    float(*after)[2] = steadier->after;
    const int n = rules->length;
    stbc_redundancy_split(rules, u, from_before, from_after);
    after[n][0] = after[n][1] = 0;
    for (int i = n - 1; i >= 0; i--) {
        after[i][0] = after[i + 1][0] + 2 * crealf(conjf(u[i]) * from_after[i]);
        after[i][1] = after[i + 1][1] + stbc_power(u[i]);
    }
    change best = {.gain = -INFINITY};
    sides cut = {0};
    for (int i = 0; i + 1 < n; i++) {
        cut.before[0] += 2 * crealf(conjf(u[i]) * from_before[i]);
        cut.before[1] += stbc_power(u[i]);
        cut.cross += conjf(u[i]) * from_after[i] - conjf(from_before[i]) * u[i];
        cut.n_after = n - 1 - i;
        memcpy(cut.after, after[i + 1], sizeof cut.after);
        const change step = fit_step_at(rules, &cut);
        best = step.gain > best.gain && isfinite(stbc_power(step.factor)) ? step : best;
    }
    best.gain += surprise(rules, misfit, energy) - STEP_COST;
    return best;
}

static void scale_from(stbc_steadier *steadier, int first, int end, stbc_complex factor)
{
    for (int i = first; i < end; i++) {
        steadier->u[i] *= factor;
    }
}

static void carry_on(stbc_steadying *run, stbc_complex factor)
{
    const float size = cabsf(run->correction * factor);
    if (size < MOST_CHANGE && size > 1 / MOST_CHANGE) {
        run->correction *= factor;
    }
    run->has_moved = true;
}

/* A step near either end may be another symbol's echo, so it changes that end alone. */
static void make_step(stbc_steadier *steadier, stbc_steadying *run, change step)
{
    const stbc_redundancy *rules = &steadier->rules;
    const float before = stbc_rules_before(rules, step.place);
    if (before < LEAST_RULES && 2 * step.place < rules->length) {
        scale_from(steadier, 0, step.place, 1 / step.factor);
        return;
    }
    scale_from(steadier, step.place, rules->length, step.factor);
    if (rules->n_rules - before >= LEAST_RULES) {
        carry_on(run, step.factor);
    }
}

static void make_ramp(stbc_steadier *steadier, stbc_steadying *run, change ramp)
{
    const int n = steadier->rules.length;
    const stbc_complex per_sample = cexpf(ramp.factor / n);
    stbc_complex factor = 1;
    for (int i = 0; i < n; i++, factor *= per_sample) {
        steadier->u[i] *= factor;
    }
    carry_on(run, factor);
}

/* Makes the likeliest change to the symbol in hand, if it pays. Returns whether it did. */
static bool make_change(stbc_steadier *steadier, stbc_steadying *run, float misfit, float energy)
{
    const change ramp = fit_ramp(steadier, misfit, energy);
    const change step = fit_step(steadier, misfit, energy);
    if (ramp.gain > 0 && ramp.gain > step.gain) {
        make_ramp(steadier, run, ramp);
    } else if (step.gain > 0) {
        make_step(steadier, run, step);
    }
    return ramp.gain > 0 || step.gain > 0;
}

/* What is usual rises slowly, and falls at once when a disturbance ends. */
static void note_share(stbc_misfit_shares *shares, float share)
{
    const bool is_first = shares->count++ == 0;
    const float step = is_first || share < 0.25F * shares->usual ? 1 : FORGETTING;
    shares->usual += step * (share - shares->usual);
    shares->sum += share;
    shares->log_sum += logf(share);
}

/* Returns the misfit that is left. */
static float steady_symbol(stbc_steadier *steadier, stbc_steadying *run)
{
    stbc_redundancy *rules = &steadier->rules;
    const float suspicious = run->shares.usual * (1 + STANDS_OUT / sqrtf(rules->n_rules));
    for (int n_changes = 0;; n_changes++) {
        const float misfit = stbc_redundancy_apply(rules, steadier->u, steadier->image);
        const float energy = (float)stbc_energy(steadier->u, rules->length);
        const float share = misfit / (energy * rules->n_rules);
        if (!isfinite(share)) {
            return NAN;
        }
        if (share <= suspicious || n_changes == MOST_CHANGES ||
            !make_change(steadier, run, misfit, energy)) {
            note_share(&run->shares, fmaxf(share, LEAST_MISFIT / rules->length));
            return misfit;
        }
    }
}

/* DC is averaged over the symbols since it last moved. */
static void measure_dc(const stbc_steadier *steadier, stbc_steadying *run, float misfit)
{
    const stbc_redundancy *rules = &steadier->rules;
    const float weight = rules->dc_misfit;
    const stbc_complex dc = stbc_correlate(steadier->u, rules->dc_image, rules->length) / weight;
    if (!isfinite(misfit)) {
        return;
    }
    if (stbc_power(dc - run->dc) * weight > DC_MOVED * misfit / rules->n_rules) {
        run->dc_weight = 0;
    }
    run->dc_weight += weight;
    run->dc += (dc - run->dc) * (weight / run->dc_weight);
}

void stbc_steady(stbc_steadier *steadier, stbc_steadying *run, int first, int end,
                 const stbc_complex *samples, stbc_complex *steady)
{
    stbc_redundancy *rules = &steadier->rules;
    for (int symbol = first; symbol < end; symbol++) {
        const size_t start = (size_t)symbol * rules->layout->symbol_length;
        stbc_redundancy_choose(rules, symbol, symbol == end - 1);
        for (int i = 0; i < rules->length; i++) {
            steadier->u[i] = samples[start + i] * run->correction * rules->dc[i];
        }
        measure_dc(steadier, run, steady_symbol(steadier, run));
        for (int i = 0; i < rules->length; i++) {
            steady[start + i] = steadier->u[i] * conjf(rules->dc[i]) - run->dc;
        }
    }
}

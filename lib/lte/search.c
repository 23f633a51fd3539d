/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "lte/search.h"

#include "math/arrays.h"
#include "math/scalar.h"

enum {
    /* The primary signal has images at whole carriers' offsets, which may outscore it. So this many
     * peaks are tried, and the secondary signal chooses. */
    N_TRIED = 16,
    /* These half frames cover the window, from a start within a frame of its own. */
    FIRST_HALF = -2,
    END_HALF = 2 * LTE_WINDOW_FRAMES + 2,
};

/* A secondary signal's match is 1 on average in noise, and 124 at most. Noise reaches this in about
 * one search of 10,000, and then costs only the time that it takes to refuse it. */
static const float LEAST_MATCH = 18;

void stbc_lte_search_init(stbc_lte_search *search, stbc_lte_modem *modem,
                          const stbc_lte_delays *delays, stbc_arena *arena)
{
    search->modem = modem;
    search->delays = delays;
    STBC_ALLOC(arena, search->window.samples[0], LTE_WINDOW);
    stbc_lte_scan_init(&search->scan, modem, arena);
    for (int sector = 0; sector < LTE_N_SECTORS; sector++) {
        stbc_lte_primary(sector, search->primaries[sector]);
    }
    for (int cell_id = 0; cell_id < LTE_N_IDS; cell_id++) {
        stbc_lte_secondary(cell_id, 0, search->secondaries[cell_id][0]);
        stbc_lte_secondary(cell_id, 1, search->secondaries[cell_id][1]);
    }
}

void stbc_lte_search_begin(stbc_lte_search *search, const stbc_history *history)
{
    stbc_history *window = &search->window;
    window->first = STBC_MAX(history->first, history->end - LTE_WINDOW);
    window->end = history->end;
    const size_t n = window->end - window->first;
    const stbc_complex *samples = history->samples[0] + (window->first - history->first);
    const double power = stbc_energy(samples, n) / (double)STBC_MAX(n, 1);
    stbc_scale_into(samples, n, power > 0 ? (float)(1 / sqrt(power)) : 0, window->samples[0]);
}

/* Fits channel [LTE_CARRIERS] to a symbol that carries sent. Returns the energy that it explains.
 */
static float fit_channel(stbc_lte_search *search, const stbc_lte_timing *timing, int symbol,
                         const stbc_complex *sent, stbc_complex *channel)
{
    stbc_complex heard[LTE_CARRIERS];
    stbc_lte_paths paths = {0};
    stbc_lte_demodulate(search->modem, &search->window, timing, symbol, heard);
    for (int k = LTE_SYNC_FIRST; k < LTE_SYNC_FIRST + LTE_SYNC_CARRIERS; k++) {
        stbc_lte_paths_add(&paths, (float)stbc_lte_frequency(k), heard[k] * conjf(sent[k]));
    }
    stbc_lte_paths_fit(&paths, search->delays);
    for (int k = 0; k < LTE_CARRIERS; k++) {
        channel[k] = stbc_lte_paths_at(&paths, (float)stbc_lte_frequency(k));
    }
    return paths.explained;
}

/* A candidate, and its secondary signal's correlation with the primary's channel. */
typedef struct {
    stbc_lte_candidate candidate;
    stbc_complex sum;
} sighting;

/* The timing under which a peak is the primary signal of a frame's first half. */
static stbc_lte_timing timing_of(const stbc_lte_peak *peak, bool is_tdd)
{
    stbc_lte_timing timing = peak->timing;
    timing.start -= stbc_lte_symbol_start(stbc_lte_primary_symbol(is_tdd)) * (1 + timing.clock);
    return timing;
}

/* Improves the best sighting, if one of the peak's identities can. sums [2, LTE_CARRIERS] are its
 * secondary symbols in the even and the odd half frames, matched to the primary's channel. */
static void try_identities(const stbc_lte_search *search, const stbc_lte_peak *peak, bool is_tdd,
                           stbc_complex (*sums)[LTE_CARRIERS], sighting *best)
{
    const double least = LEAST_MATCH * (stbc_energy(sums[0] + LTE_SYNC_FIRST, LTE_SYNC_CARRIERS) +
                                        stbc_energy(sums[1] + LTE_SYNC_FIRST, LTE_SYNC_CARRIERS));
    for (int cell_id = peak->sector; cell_id < LTE_N_IDS; cell_id += LTE_N_SECTORS) {
        for (int half = 0; half < 2; half++) {
            const stbc_complex sum =
                stbc_correlate(sums[0], search->secondaries[cell_id][half], LTE_CARRIERS) +
                stbc_correlate(sums[1], search->secondaries[cell_id][1 - half], LTE_CARRIERS);
            if (stbc_power(sum) > least && stbc_power(sum) > stbc_power(best->sum)) {
                const stbc_lte_timing timing =
                    stbc_lte_timing_after(timing_of(peak, is_tdd), -0.5 * half);
                *best = (sighting){{cell_id, is_tdd, timing}, sum};
            }
        }
    }
}

static void try_peak(stbc_lte_search *search, const stbc_lte_peak *peak, bool is_tdd,
                     sighting *best)
{
    const stbc_lte_timing timing = timing_of(peak, is_tdd);
    stbc_complex sums[2][LTE_CARRIERS] = {{0}};
    for (int half = 0; half < END_HALF; half++) {
        const int first = half * LTE_HALF_SYMBOLS;
        stbc_complex channel[LTE_CARRIERS];
        stbc_complex heard[LTE_CARRIERS];
        fit_channel(search, &timing, first + stbc_lte_primary_symbol(is_tdd),
                    search->primaries[peak->sector], channel);
        stbc_lte_demodulate(search->modem, &search->window, &timing,
                            first + stbc_lte_secondary_symbol(is_tdd), heard);
        for (int k = 0; k < LTE_CARRIERS; k++) {
            sums[half % 2][k] += heard[k] * conjf(channel[k]);
        }
    }
    try_identities(search, peak, is_tdd, sums, best);
}

/* What both signals explain of the window. */
static float sync_energy(stbc_lte_search *search, const stbc_lte_candidate *candidate)
{
    float energy = 0;
    for (int half = 0; half < END_HALF; half++) {
        const int first = half * LTE_HALF_SYMBOLS;
        stbc_complex channel[LTE_CARRIERS];
        energy += fit_channel(search, &candidate->timing,
                              first + stbc_lte_primary_symbol(candidate->is_tdd),
                              search->primaries[candidate->cell_id % LTE_N_SECTORS], channel);
        energy += fit_channel(search, &candidate->timing,
                              first + stbc_lte_secondary_symbol(candidate->is_tdd),
                              search->secondaries[candidate->cell_id][half % 2], channel);
    }
    return energy;
}

/* The turn between the two signals gives the rest of the carrier offset, but for whole turns. In
 * TDD one of those is only 4.7 kHz. */
static stbc_lte_candidate refine_carrier(stbc_lte_search *search, const sighting *seen)
{
    const bool is_tdd = seen->candidate.is_tdd;
    const int distance = stbc_lte_symbol_start(stbc_lte_primary_symbol(is_tdd)) -
                         stbc_lte_symbol_start(stbc_lte_secondary_symbol(is_tdd));
    stbc_lte_candidate best = seen->candidate;
    float most = 0;
    for (int turns = -1; turns <= 1; turns++) {
        stbc_lte_candidate trial = seen->candidate;
        trial.timing.carrier += (turns - cargf(seen->sum) / STBC_TURN) / distance;
        const float energy = sync_energy(search, &trial);
        if (energy > most) {
            most = energy;
            best = trial;
        }
    }
    return best;
}

bool stbc_lte_search_next(stbc_lte_search *search, stbc_lte_candidate *candidate)
{
    sighting best = {0};
    stbc_lte_scan_execute(&search->scan, &search->window);
    for (int i = 0; i < N_TRIED; i++) {
        try_peak(search, search->scan.peaks + i, false, &best);
        try_peak(search, search->scan.peaks + i, true, &best);
    }
    if (best.sum != 0) {
        *candidate = refine_carrier(search, &best);
    }
    return best.sum != 0;
}

static void subtract_symbol(stbc_lte_search *search, const stbc_lte_timing *timing, int symbol,
                            const stbc_complex *sent, const stbc_complex *channel)
{
    stbc_complex carriers[LTE_CARRIERS];
    for (int k = 0; k < LTE_CARRIERS; k++) {
        carriers[k] = -sent[k] * channel[k];
    }
    stbc_lte_add_symbol(search->modem, &search->window, timing, symbol, carriers);
}

/* The channel comes from the secondary signal alone, since another cell may share the primary. */
void stbc_lte_search_subtract(stbc_lte_search *search, const stbc_lte_candidate *candidate)
{
    const stbc_lte_timing *timing = &candidate->timing;
    for (int half = FIRST_HALF; half < END_HALF; half++) {
        const int first = half * LTE_HALF_SYMBOLS;
        const int symbol = first + stbc_lte_secondary_symbol(candidate->is_tdd);
        const stbc_complex *secondary = search->secondaries[candidate->cell_id][half & 1];
        stbc_complex channel[LTE_CARRIERS];
        fit_channel(search, timing, symbol, secondary, channel);
        subtract_symbol(search, timing, symbol, secondary, channel);
        subtract_symbol(search, timing, first + stbc_lte_primary_symbol(candidate->is_tdd),
                        search->primaries[candidate->cell_id % LTE_N_SECTORS], channel);
    }
}

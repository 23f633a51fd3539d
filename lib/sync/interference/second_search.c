/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "sync/interference/second_search.h"

#include "sync/interference/probe.h"

enum {
    STRETCH_SYMBOLS = 4,
    STRETCHES_PER_PROBE = 16, /* while all is quiet: trades idle speed for meeting a slow rise */
    TRIGGER_SYMBOLS = 5,      /* that a trigger needs after a preamble */
    LEAST_ORDER = 8,          /* nulls a few paths, or tones; longer prefixes get more */
    ORDER_PER_NULL = 3,       /* what each interferer of four paths needs */
    SNAPSHOTS_PER_INPUT = 16,
};

/* A glance with this many times the energy of those before it is an onset. */
static const float JUMP = 4;
/* A whitener is kept while its output's power is within this factor of 1. */
static const float MISFIT = 1.5F;
/* The share of an antenna's power that is as deep as it looks. With no noise at that depth, the
 * output is fainter than the second. */
static const float DEEPEST = 1e-6F;
static const float FAINT = 0.1F;
/* A preamble with less than this share of the power cannot be decoded as it is. */
static const float BURIED = 0.12F;
/* No filter predicts an onset, so whitened samples are limited to this power. */
static const float SPIKE = 6;

static const float NO_FLOORS[STBC_MAX_RX];

static int preamble_length(const stbc_second_search *search)
{
    return search->trigger.n_symbols * search->trigger.symbol_length;
}

/* What is searched before the first suspect stretch, which may hit a preamble's very end. */
static int run_up(const stbc_second_search *search)
{
    return (int)stbc_ceil_div(preamble_length(search), search->stretch) * search->stretch +
           search->stretch / 2;
}

int stbc_second_search_reach(const stbc_second_search *search)
{
    return run_up(search) + preamble_length(search) + 2 * search->stretch;
}

void stbc_second_search_init(stbc_second_search *search, int fft_size, int prefix, int n_symbols,
                             int n_rx, stbc_arena *arena)
{
    const int unit = 2 * STBC_WHITENER_BLOCK;
    const int order = STBC_MAX(STBC_MAX(prefix / 2, LEAST_ORDER), ORDER_PER_NULL * (n_rx - 1));
    search->stretch = (int)stbc_ceil_div(STRETCH_SYMBOLS * (fft_size + prefix), unit) * unit;
    search->n_lags = stbc_probe_lags(prefix);
    stbc_trigger_init(&search->trigger, fft_size, prefix, n_symbols, n_rx, arena);
    stbc_trainer_init(&search->trainer, n_rx, order, arena);
    stbc_history_init(&search->whitened, n_rx, 2 * stbc_second_search_reach(search), arena);
    for (int rx = 0; rx < n_rx; rx++) {
        STBC_ALLOC(arena, search->block[rx], search->stretch / 2);
    }
}

void stbc_second_search_reset(stbc_second_search *search, int64_t place)
{
    search->place = place;
    search->next_probe = place;
    search->busy_until = place;
    search->levels[0] = INFINITY;
    search->levels[1] = INFINITY;
    stbc_history_reset(&search->whitened, INT64_MIN);
}

/* ---- Watching ---- */

static bool has_onset(stbc_second_search *search, const stbc_complex *const *samples)
{
    float energies[STRETCH_SYMBOLS];
    STBC_CALL(stbc_glance, samples, search->trigger.n_rx, search->stretch / STRETCH_SYMBOLS,
              STRETCH_SYMBOLS, energies);
    const float limit = JUMP * STBC_MIN(search->levels[0], search->levels[1]);
    bool found = false;
    search->levels[1] = search->levels[0];
    search->levels[0] = 0;
    for (int i = 0; i < STRETCH_SYMBOLS; i++) {
        found |= energies[i] > limit;
        search->levels[0] += energies[i] / STRETCH_SYMBOLS;
    }
    return found;
}

static bool is_suspect(stbc_second_search *search, const stbc_history *history)
{
    const stbc_complex *samples[STBC_MAX_RX];
    stbc_history_at(history, search->place, samples);
    if (has_onset(search, samples)) {
        return true;
    }
    if (search->place < search->next_probe && search->place >= search->busy_until) {
        return false;
    }
    const bool is_coloured =
        STBC_CALL(stbc_is_coloured, samples, history->n_rx, search->n_lags, NO_FLOORS);
    search->next_probe =
        search->place + (is_coloured ? 0 : (int64_t)STRETCHES_PER_PROBE * search->stretch);
    return is_coloured;
}

/* Makes it search for any preamble that starts by this place. */
static void search_up_to(stbc_second_search *search, int64_t place)
{
    const int64_t end =
        place + preamble_length(search) + (int64_t)TRIGGER_SYMBOLS * search->trigger.symbol_length;
    search->busy_until = STBC_MAX(search->busy_until, end);
}

bool stbc_second_search_adopt(stbc_second_search *search, const stbc_complex *const *samples,
                              const stbc_detection *detection)
{
    if (detection->share >= BURIED ||
        !STBC_CALL(stbc_is_coloured, samples, search->trigger.n_rx, search->n_lags, NO_FLOORS)) {
        return false;
    }
    search_up_to(search, detection->start + search->trigger.symbol_length);
    return true;
}

/* ---- Whitening ---- */

static void whiten_block(stbc_second_search *search, const stbc_complex *const *samples)
{
    STBC_CALL(stbc_whiten, &search->whitener, samples, search->stretch / 2, search->block);
}

/* On the mean antenna that has any. */
static float block_power(const stbc_second_search *search)
{
    const int n = search->stretch / 2;
    double energy = 0;
    int n_live = 0;
    for (int rx = 0; rx < search->trigger.n_rx; rx++) {
        const double own = stbc_energy(search->block[rx], n);
        energy += own;
        n_live += own != 0;
    }
    return (float)(energy / (n * STBC_MAX(n_live, 1)));
}

/* A whitener that was trained across a change may give the right power and yet be poor, so the
 * block must also be white. */
static bool whitener_fits(const stbc_second_search *search)
{
    const float power = block_power(search);
    if (search->is_faint) {
        return power < FAINT;
    }
    return power < MISFIT && power > 1 / MISFIT &&
           !STBC_CALL(stbc_is_coloured, (const stbc_complex *const *)search->block,
                      search->trigger.n_rx, search->n_lags, NO_FLOORS);
}

/* On the block and half as much on either side. Returns false if they are silent. */
static bool train(stbc_second_search *search, const stbc_complex *const *samples)
{
    const int margin = search->stretch / 4;
    const int stride = STBC_MAX(search->stretch / (SNAPSHOTS_PER_INPUT * search->trainer.size), 1);
    stbc_trainer_begin(&search->trainer);
    for (int place = -margin; place < search->stretch - margin; place += stride) {
        stbc_trainer_add(&search->trainer, samples, place, 1);
    }
    float floors[STBC_MAX_RX];
    for (int rx = 0; rx < search->trainer.n_rx; rx++) {
        floors[rx] = DEEPEST * stbc_trainer_power(&search->trainer, rx);
    }
    return stbc_trainer_solve(&search->trainer, floors, &search->whitener);
}

static void limit_spikes(stbc_complex *samples, int n)
{
    for (int i = 0; i < n; i++) {
        const float power = stbc_power(samples[i]);
        if (power > SPIKE) {
            samples[i] *= sqrtf(SPIKE / power);
        }
    }
}

static int64_t oldest_whitened(const stbc_second_search *search)
{
    return stbc_trigger_oldest(&search->trigger) - search->trigger.symbol_length;
}

static bool has_lapsed(const stbc_second_search *search, int64_t place)
{
    return search->whitened.end < place - run_up(search);
}

int64_t stbc_second_search_oldest(const stbc_second_search *search)
{
    const int64_t oldest = search->place - run_up(search) - search->stretch / 2;
    return has_lapsed(search, search->place) ? oldest : STBC_MIN(oldest, oldest_whitened(search));
}

static void extend(stbc_second_search *search, const stbc_history *history, bool must_train)
{
    const int n = search->stretch / 2;
    const stbc_complex *samples[STBC_MAX_RX];
    stbc_history_at(history, search->whitened.end, samples);
    if (!must_train) {
        whiten_block(search, samples);
    }
    if (must_train || !whitener_fits(search)) {
        const bool is_trained = train(search, samples);
        whiten_block(search, samples);
        search->is_faint = is_trained && block_power(search) < FAINT;
        for (int rx = 0; rx < history->n_rx; rx++) {
            limit_spikes(search->block[rx], n);
        }
    }
    /* What is faint is rounding error, whose patterns would trip the trigger. */
    stbc_history_append(&search->whitened,
                        search->is_faint ? NULL : (const stbc_complex *const *)search->block, 0, n,
                        oldest_whitened(search));
}

/* Starts the trigger from silence at this place. */
static void resume(stbc_second_search *search, const stbc_history *history, int64_t place)
{
    search->resumed_at = place;
    stbc_trigger_reset(&search->trigger, place);
    const int64_t oldest = oldest_whitened(search);
    stbc_history_reset(&search->whitened, oldest);
    stbc_history_append(&search->whitened, NULL, 0, place - oldest, oldest);
    extend(search, history, true);
}

bool stbc_second_search_advance(stbc_second_search *search, const stbc_history *history,
                                int64_t claimed_until)
{
    const int64_t start = search->place;
    const bool is_free = start >= claimed_until;
    if (is_free && is_suspect(search, history)) {
        search_up_to(search, start + search->stretch);
    }
    search->place += search->stretch;
    if (!is_free || start >= search->busy_until) {
        return false;
    }
    if (has_lapsed(search, start)) {
        resume(search, history, start - run_up(search));
    }
    while (search->whitened.end < search->place) {
        extend(search, history, false);
    }
    return true;
}

bool stbc_second_search_detect(stbc_second_search *search, stbc_detection *detection)
{
    const stbc_history *whitened = &search->whitened;
    while (stbc_trigger_search(&search->trigger, (const stbc_complex *const *)whitened->samples,
                               whitened->first, whitened->end, detection)) {
        if (detection->start >= search->resumed_at) {
            return true;
        }
    }
    return false;
}

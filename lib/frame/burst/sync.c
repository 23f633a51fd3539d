/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The burst synchroniser. The finder spots openings, which wait in line for the rest of their
 * samples. An opening inside a burst that ends properly is part of its stretch; one inside a burst
 * that was cut short is a burst of its own. */
#include <stbc/burst.h>

#include "base/error.h"
#include "frame/burst/alignment.h"
#include "frame/burst/continuity.h"
#include "frame/burst/straightener.h"
#include "frame/finder.h"
#include "math/arrays.h"

#include <stdlib.h>
#include <string.h>

enum {
    MOST_WAITING = 1024, /* more than the shortest bursts that fit in the longest */
    MISSING_SYMBOLS = 2, /* a burst that lacks no more at a flush may still be given */
};

/* Above this, sums of powers could overflow. */
static const float MOST_POWER = 1e24F;

typedef struct {
    int64_t start;
    size_t stretch_length;
    double carrier_offset; /* in carriers */
} sighting;

struct stbc_burst_sync {
    stbc_arena arena;
    stbc_reception reception;
    stbc_finder finder;
    stbc_history history; /* the samples as they came, whatever the finder makes of them */
    stbc_tracking tracking;
    stbc_aligner aligner;
    stbc_continuity continuity;
    stbc_straightener straightener;
    stbc_burst_callback on_burst;
    void *user;
    stbc_burst_sync_counters counters;
    uint64_t bad_numbers;

    sighting waiting[MOST_WAITING]; /* oldest first */
    int n_waiting;
    bool has_lead;      /* the first in line is the one that is being tracked */
    int64_t next_start; /* the earliest that the last burst allows */
};

/* ---- Steps ---- */

static void take_opening(const stbc_opening *opening, void *user)
{
    stbc_burst_sync *sync = user;
    if (sync->n_waiting < MOST_WAITING) {
        sync->waiting[sync->n_waiting++] = (sighting){opening->sync.start, opening->stretch_length,
                                                      opening->sync.capture.carrier_offset};
    }
}

static void drop_first(stbc_burst_sync *sync)
{
    sync->n_waiting--;
    memmove(sync->waiting, sync->waiting + 1, sizeof *sync->waiting * sync->n_waiting);
    sync->has_lead = false;
}

static void measure_quality(const stbc_burst_sync *sync, stbc_burst *burst)
{
    const stbc_train *lead = &sync->tracking.lead;
    const int fft_size = sync->reception.layout.fft_size;
    double noise = 0;
    double signal = 0;
    for (int rx = 0; rx < burst->n_rx; rx++) {
        noise += lead->noise[rx];
        signal += fmax(lead->power[rx] - lead->noise[rx], 0) * STBC_BURST_CARRIERS / fft_size;
    }
    burst->snr_db = (float)(10 * log10(signal / noise));
    burst->noise_power = (float)(noise / (burst->n_rx * fft_size));
}

static void deliver(stbc_burst_sync *sync, const sighting *found,
                    const stbc_complex *const *samples)
{
    stbc_tracking *tracking = &sync->tracking;
    stbc_offsets *offsets = &tracking->offsets;
    const double delay = stbc_first_delay(&sync->aligner, &tracking->lead);
    const double first = delay + (double)tracking->parts.stretch * (1 + offsets->clock);
    offsets->phase = stbc_continue_phase(&sync->continuity, tracking, delay);
    stbc_straighten(&sync->straightener, samples, offsets, first, found->stretch_length);
    stbc_burst burst = {
        .number = tracking->number,
        .n_rx = sync->reception.n_rx,
        .n_samples = found->stretch_length,
        .samples = sync->straightener.stretch,
        .offset = STBC_MAX(found->start + llround(delay), 0),
        .carrier_offset = (float)(offsets->carrier * sync->reception.layout.fft_size),
        .clock_offset = (float)(offsets->clock * 1e6),
    };
    measure_quality(sync, &burst);
    sync->next_start = found->start + stbc_train_place(&tracking->closing, offsets, 0);
    sync->counters.bursts_ok++;
    if (sync->on_burst) {
        sync->on_burst(&burst, sync->user);
    }
}

/* Takes the first in line one step further. False if it must wait for samples. */
static bool take_step(stbc_burst_sync *sync)
{
    const sighting *found = sync->waiting;
    const int64_t due = sync->has_lead
                            ? stbc_closing_due(&sync->tracking)
                            : stbc_lead_due(&sync->reception.layout, found->stretch_length);
    if (found->start < sync->next_start) {
        drop_first(sync);
        return true;
    }
    if (found->start + due > sync->history.end) {
        return false;
    }
    const stbc_complex *samples[STBC_MAX_RX];
    stbc_history_at(&sync->history, found->start, samples);
    if (!sync->has_lead) {
        sync->has_lead =
            stbc_track_lead(&sync->tracking, samples, found->stretch_length, found->carrier_offset);
        if (sync->has_lead) {
            return true;
        }
        sync->bad_numbers++;
    } else if (stbc_track_closing(&sync->tracking, samples)) {
        deliver(sync, found, samples);
    } else {
        sync->counters.cut_bursts++;
    }
    drop_first(sync);
    return true;
}

static void take_due_steps(stbc_burst_sync *sync)
{
    while (sync->n_waiting > 0 && take_step(sync)) {
    }
    sync->counters.bad_headers = sync->finder.counters.bad_headers + sync->bad_numbers;
}

/* ---- Samples ---- */

static int64_t oldest_needed(const stbc_burst_sync *sync)
{
    const int64_t oldest = stbc_finder_oldest(&sync->finder);
    return sync->n_waiting > 0 ? STBC_MIN(oldest, sync->waiting[0].start) : oldest;
}

static void append_silence(stbc_burst_sync *sync, int64_t end)
{
    stbc_history *history = &sync->history;
    while (history->end < end) {
        stbc_history_append(history, NULL, 0, STBC_MIN(end - history->end, STBC_HISTORY_PIECE),
                            oldest_needed(sync));
    }
}

static void blank_wild_samples(stbc_complex *samples, size_t n)
{
    if (stbc_energy(samples, n) < MOST_POWER) {
        return;
    }
    for (size_t i = 0; i < n; i++) {
        samples[i] = stbc_power(samples[i]) <= MOST_POWER ? samples[i] : 0;
    }
}

void stbc_burst_sync_execute(stbc_burst_sync *sync, const stbc_complex *const *antennas,
                             size_t n_samples)
{
    stbc_history *history = &sync->history;
    for (size_t done = 0; done < n_samples; done += STBC_HISTORY_PIECE) {
        const size_t n = STBC_MIN(n_samples - done, STBC_HISTORY_PIECE);
        const stbc_complex *piece[STBC_MAX_RX];
        stbc_history_append(history, antennas, done, n, oldest_needed(sync));
        stbc_history_at(history, history->end - (int64_t)n, piece);
        for (int rx = 0; rx < history->n_rx; rx++) {
            blank_wild_samples((stbc_complex *)piece[rx], n);
        }
        sync->counters.samples += n;
        stbc_finder_execute(&sync->finder, piece, n);
        take_due_steps(sync);
    }
}

/* Starts from silence, as the finder does. */
static void start_search(stbc_burst_sync *sync)
{
    sync->next_start = INT64_MIN;
    sync->continuity.has_last = false;
    stbc_history_reset(&sync->history, oldest_needed(sync));
    append_silence(sync, (int64_t)sync->counters.samples);
}

void stbc_burst_sync_flush(stbc_burst_sync *sync)
{
    stbc_finder_flush(&sync->finder);
    append_silence(sync,
                   sync->history.end + MISSING_SYMBOLS * sync->reception.layout.symbol_length);
    for (take_due_steps(sync); sync->n_waiting > 0; take_due_steps(sync)) {
        sync->counters.cut_bursts++;
        drop_first(sync);
    }
    start_search(sync);
}

/* ---- Life cycle ---- */

void stbc_burst_sync_defaults(stbc_burst_sync_config *config)
{
    *config = (stbc_burst_sync_config){.n_tx = 2, .n_rx = 2};
}

static bool assemble(stbc_burst_sync *sync, const stbc_burst_sync_config *config, stbc_error *error)
{
    const stbc_layout *layout = &sync->reception.layout;
    stbc_arena *arena = &sync->arena;
    stbc_waveform waveform;
    stbc_code *code = NULL;
    const bool is_laid_out = stbc_burst_waveform(config->n_tx, &waveform, &code, error) &&
                             stbc_reception_init(&sync->reception, &waveform, config->n_rx, error);
    stbc_code_destroy(code);
    if (!is_laid_out) {
        return false;
    }
    const double longest = (double)stbc_burst_parts_of(layout, STBC_MAX_STRETCH).end;
    sync->on_burst = config->on_burst;
    sync->user = config->user;
    stbc_finder_init_for_bursts(&sync->finder, &sync->reception, take_opening, sync, arena);
    stbc_history_init(&sync->history, config->n_rx, lround(longest * (1 + STBC_MOST_CLOCK_OFFSET)),
                      arena);
    stbc_tracking_init(&sync->tracking, layout, config->n_rx, arena);
    stbc_aligner_init(&sync->aligner, layout, arena);
    stbc_straightener_init(&sync->straightener, config->n_rx, arena);
    if (!stbc_arena_check(arena, error)) {
        return false;
    }
    start_search(sync);
    return true;
}

stbc_burst_sync *stbc_burst_sync_create(const stbc_burst_sync_config *config, stbc_error *error)
{
    stbc_burst_sync *sync = calloc(1, sizeof *sync);
    if (!sync) {
        stbc_fail_memory(error);
    } else if (!assemble(sync, config, error)) {
        stbc_burst_sync_destroy(sync);
        return NULL;
    }
    return sync;
}

void stbc_burst_sync_destroy(stbc_burst_sync *sync)
{
    if (sync) {
        stbc_reception_release(&sync->reception);
        stbc_arena_free(&sync->arena);
        free(sync);
    }
}

const stbc_burst_sync_counters *stbc_burst_sync_get_counters(const stbc_burst_sync *sync)
{
    return &sync->counters;
}

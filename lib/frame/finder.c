/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "frame/finder.h"

#include "frame/burst/format.h"
#include "frame/opening/halves.h"

#include <string.h>

/* A payload trips the trigger far more often than noise does, and seldom hides another frame. */
static const float STRENGTH_INSIDE_FRAME = 2.5F;

/* ---- Steps ---- */

static bool rejects_interference(const stbc_finder *finder)
{
    return finder->on_frame != NULL;
}

/* The count of samples at which the last FFT window of a frame's first n_samples is complete. */
static int64_t due(const stbc_finder *finder, int64_t start, size_t n_samples)
{
    return start + (int64_t)n_samples - finder->layout->prefix / 2;
}

static int64_t header_due(const stbc_finder *finder)
{
    const size_t n_samples =
        (size_t)stbc_opening_symbols(finder->layout) * finder->layout->symbol_length;
    const int64_t start = finder->candidates[0].start + finder->reader.cleaner.slack;
    return finder->n_candidates ? due(finder, start, n_samples) : INT64_MAX;
}

static int64_t payload_due(const stbc_finder *finder, const stbc_found_frame *frame)
{
    const int64_t start =
        frame->opening.sync.start + (frame->is_crowded ? finder->reader.cleaner.slack : 0);
    return frame->n_samples ? due(finder, start, frame->n_samples) : INT64_MAX;
}

/* By then the first search has read the header of any frame that starts in the next stretch. Once a
 * frame has needed cleaning, the second search waits only for the headers of its own finds, lest
 * the first search pass a short one by. */
static int second_search_lag(const stbc_finder *finder)
{
    const stbc_layout *layout = finder->layout;
    const int n_symbols =
        finder->was_crowded ? layout->header_symbols - 1 : stbc_opening_symbols(layout) + 2;
    return finder->second_search.stretch + n_symbols * layout->symbol_length;
}

static int64_t second_search_due(const stbc_finder *finder)
{
    return rejects_interference(finder) ? finder->second_search.place + second_search_lag(finder)
                                        : INT64_MAX;
}

static void synchronize(stbc_finder *finder, const stbc_detection *detection)
{
    const bool inside_frame = detection->start + finder->layout->fft_size < finder->last_end;
    if (inside_frame && detection->strength < STRENGTH_INSIDE_FRAME) {
        return;
    }
    const stbc_complex *samples[STBC_MAX_RX];
    stbc_history_at(&finder->history, detection->start, samples);
    if (rejects_interference(finder) &&
        stbc_second_search_adopt(&finder->second_search, samples, detection)) {
        return;
    }
    if (finder->n_candidates < STBC_MAX_CANDIDATES &&
        stbc_confirm(&finder->confirmer, &finder->history, &finder->trigger, *detection,
                     inside_frame, &finder->candidates[finder->n_candidates])) {
        finder->n_candidates++;
    }
}

/* Frees its place. history is NULL for a frame that is cut short. */
static void hand_over(stbc_finder *finder, stbc_found_frame *frame, const stbc_history *history)
{
    if (frame->n_samples > 0) {
        frame->history = history;
        frame->is_mirrored = finder->confirmer.mirror.antennas != 0;
        finder->on_frame(frame, finder->user);
        frame->n_samples = 0;
    }
}

/* A free place if there is one, else that of the oldest frame. */
static stbc_found_frame *least_needed(stbc_finder *finder)
{
    stbc_found_frame *oldest = finder->pending;
    for (stbc_found_frame *frame = finder->pending; frame <= finder->pending + STBC_MAX_PENDING;
         frame++) {
        if (frame->n_samples == 0) {
            return frame;
        }
        oldest = frame->opening.sync.start < oldest->opening.sync.start ? frame : oldest;
    }
    return oldest;
}

/* Only a certain preamble counts, and only once, though both searches may find it. */
static void count_once(stbc_finder *finder, const stbc_sync *sync, uint64_t *counter)
{
    if (sync->is_certain && sync->start >= finder->next_bad) {
        finder->next_bad = sync->start + finder->layout->symbol_length;
        ++*counter;
    }
}

static void occupy(stbc_finder *finder, int64_t start, size_t n_samples)
{
    finder->next_start = start + finder->layout->symbol_length;
    finder->last_end = start + (int64_t)n_samples;
}

static void take_frame_header(stbc_finder *finder, stbc_found_frame *frame)
{
    const size_t n_samples = stbc_frame_samples(finder->layout, &frame->opening.header, NULL);
    if (n_samples == 0) {
        count_once(finder, &frame->opening.sync, &finder->counters.unsupported_headers);
        return;
    }
    occupy(finder, frame->opening.sync.start, n_samples);
    if (finder->on_frame) {
        frame->n_samples = n_samples;
        hand_over(finder, least_needed(finder), NULL);
    }
}

static void take_burst_header(stbc_finder *finder, const stbc_opening *opening)
{
    const stbc_burst_parts parts = stbc_burst_parts_of(finder->layout, opening->stretch_length);
    occupy(finder, opening->sync.start, parts.end);
    if (finder->on_burst) {
        finder->on_burst(opening, finder->user);
    } else if (opening->sync.is_certain) {
        /* Frames in the stretch belong to whoever receives the burst. */
        finder->next_start = opening->sync.start + (int64_t)parts.closing;
    }
}

static void receive_header(stbc_finder *finder, const stbc_sync *candidate, bool may_clean)
{
    if (candidate->start < finder->next_start) {
        return; /* the same frame detected twice, or part of a burst */
    }
    stbc_found_frame *frame = least_needed(finder);
    frame->sync = *candidate;
    frame->history = &finder->history;
    frame->is_crowded = frame->is_uneven = false;
    const stbc_header_state state = stbc_read_header(&finder->reader, frame, may_clean);
    finder->was_crowded |= frame->rejection.has_changed;
    if (state == STBC_HEADER_VALID) {
        take_frame_header(finder, frame);
    } else if (state == STBC_HEADER_BURST) {
        take_burst_header(finder, &frame->opening);
    } else if (state == STBC_HEADER_UNKNOWN) {
        count_once(finder, &frame->opening.sync, &finder->counters.unsupported_headers);
    } else {
        count_once(finder, &frame->opening.sync, &finder->counters.bad_headers);
    }
}

/* Interference itself makes many doubtful candidates, so those are left to the second search. */
static void receive_oldest_header(stbc_finder *finder)
{
    receive_header(finder, finder->candidates,
                   rejects_interference(finder) && finder->candidates->is_certain);
    finder->n_candidates--;
    memmove(finder->candidates, finder->candidates + 1, sizeof(stbc_sync) * finder->n_candidates);
}

/* It runs so far behind that the openings which it finds are complete. */
static void search_again(stbc_finder *finder)
{
    stbc_second_search *search = &finder->second_search;
    stbc_detection detection;
    if (!stbc_second_search_advance(search, &finder->history,
                                    finder->last_end + finder->layout->prefix)) {
        return;
    }
    while (stbc_second_search_detect(search, &detection)) {
        const stbc_complex *samples[STBC_MAX_RX];
        stbc_sync sync;
        stbc_history_at(&search->whitened, detection.start, samples);
        if (stbc_synchronize(&finder->reader.synchronizer, samples, &detection, &sync)) {
            receive_header(finder, &sync, true);
        }
    }
}

/* A crowded frame first waits for the few more samples that cleaning needs. */
static void receive_payload(stbc_finder *finder, stbc_found_frame *frame)
{
    const int n_symbols = (int)(frame->n_samples / finder->layout->symbol_length);
    stbc_sync *sync = &frame->opening.sync;
    stbc_history_at(&finder->history, sync->start, sync->capture.samples);
    if (!frame->is_crowded &&
        (frame->is_cleaned ||
         stbc_is_crowded(&finder->reader.cleaner.tutor.differences, &sync->capture, n_symbols))) {
        frame->is_crowded = true;
        return;
    }
    finder->was_crowded = frame->is_crowded;
    frame->is_uneven =
        stbc_looks_uneven(finder->reader.reception, &sync->capture, frame->n_samples);
    stbc_measure_likeness(finder->layout, &sync->capture, finder->history.n_rx, frame->likeness);
    hand_over(finder, frame, &finder->history);
}

/* ---- Schedule ---- */

/* Takes the steps that are due by this count of samples, in that order. */
static void take_due_steps(stbc_finder *finder, int64_t now)
{
    for (;;) {
        stbc_found_frame *first = finder->pending;
        for (stbc_found_frame *frame = first + 1; frame <= finder->pending + STBC_MAX_PENDING;
             frame++) {
            first = payload_due(finder, frame) < payload_due(finder, first) ? frame : first;
        }
        const int64_t next = STBC_MIN(payload_due(finder, first), header_due(finder));
        if (second_search_due(finder) < STBC_MIN(next, now + 1)) {
            search_again(finder);
        } else if (next > now) {
            return;
        } else if (next == payload_due(finder, first)) {
            receive_payload(finder, first);
        } else {
            receive_oldest_header(finder);
        }
    }
}

int64_t stbc_finder_oldest(const stbc_finder *finder)
{
    int64_t oldest = stbc_trigger_oldest(&finder->trigger) - finder->layout->fft_size -
                     STBC_SIDE_LOBE_SYMBOLS * finder->layout->symbol_length;
    for (int i = 0; i < finder->n_candidates; i++) {
        oldest = STBC_MIN(oldest, finder->candidates[i].start);
    }
    for (const stbc_found_frame *frame = finder->pending;
         frame <= finder->pending + STBC_MAX_PENDING; frame++) {
        oldest = frame->n_samples ? STBC_MIN(oldest, frame->opening.sync.start) : oldest;
    }
    if (rejects_interference(finder)) {
        oldest = STBC_MIN(oldest, stbc_second_search_oldest(&finder->second_search));
    }
    return oldest - finder->reader.cleaner.lead - finder->reader.cleaner.slack;
}

/* Appends samples, or zeros if antennas is NULL, and works through them if asked to. */
static void take_samples(stbc_finder *finder, const stbc_complex *const *antennas, size_t n_samples,
                         bool search)
{
    stbc_history *history = &finder->history;
    for (size_t done = 0; done < n_samples; done += STBC_HISTORY_PIECE) {
        const size_t n = STBC_MIN(n_samples - done, STBC_HISTORY_PIECE);
        stbc_history_append(history, antennas, done, n, stbc_finder_oldest(finder));
        stbc_mirror_newest(&finder->confirmer.mirror, history, n);
        stbc_detection detection;
        while (search &&
               stbc_trigger_search(&finder->trigger, (const stbc_complex *const *)history->samples,
                                   history->first, history->end, &detection)) {
            take_due_steps(finder, detection.known_at);
            synchronize(finder, &detection);
        }
        take_due_steps(finder, history->end);
    }
}

/* Starts from silence, long enough for a frame that is detected before the first sample. */
static void start_search(stbc_finder *finder)
{
    const int64_t place = (int64_t)finder->counters.samples;
    finder->n_candidates = 0;
    finder->next_start = INT64_MIN;
    finder->last_end = INT64_MIN;
    finder->next_bad = INT64_MIN;
    finder->was_crowded = false;
    stbc_trigger_reset(&finder->trigger, place);
    stbc_second_search_reset(&finder->second_search, place);
    const int64_t oldest = stbc_finder_oldest(finder);
    stbc_history_reset(&finder->history, oldest);
    take_samples(finder, NULL, place - oldest, false);
}

void stbc_finder_execute(stbc_finder *finder, const stbc_complex *const *antennas, size_t n_samples)
{
    finder->counters.samples += n_samples;
    take_samples(finder, antennas, n_samples, true);
}

/* Lets it catch up, on zeros that complete no payload. */
static void finish_second_search(stbc_finder *finder)
{
    const int64_t end = finder->history.end;
    while (rejects_interference(finder) && finder->second_search.place < end) {
        while (finder->history.end < second_search_due(finder)) {
            stbc_history_append(&finder->history, NULL, 0, finder->layout->fft_size,
                                stbc_finder_oldest(finder));
        }
        search_again(finder);
        take_due_steps(finder, end);
    }
}

void stbc_finder_flush(stbc_finder *finder)
{
    /* A frame that lacks no more than its last row may still decode. */
    const size_t n_symbols = finder->layout->blocks->symbols_per_row + 1;
    take_samples(finder, NULL, n_symbols * finder->layout->symbol_length, true);
    finish_second_search(finder);
    for (int i = 0; i <= STBC_MAX_PENDING; i++) {
        hand_over(finder, &finder->pending[i], NULL);
    }
    start_search(finder);
}

/* ---- Life cycle ---- */

void stbc_finder_init(stbc_finder *finder, const stbc_reception *reception,
                      stbc_found_frame_callback on_frame, void *user, stbc_arena *arena)
{
    const stbc_layout *layout = finder->layout = &reception->layout;
    const int n_rx = reception->n_rx;
    finder->on_frame = on_frame;
    finder->user = user;
    stbc_trigger_init(&finder->trigger, layout->fft_size, layout->prefix, layout->preamble_symbols,
                      n_rx, arena);
    stbc_reader_init(&finder->reader, reception, arena);
    stbc_second_search_init(&finder->second_search, layout->fft_size, layout->prefix,
                            layout->preamble_symbols, n_rx, arena);

    stbc_history_init(&finder->history, n_rx,
                      stbc_max_frame_samples(layout) + second_search_lag(finder) +
                          stbc_second_search_reach(&finder->second_search),
                      arena);
    stbc_confirmer_init(&finder->confirmer, &finder->reader.leveller, arena);

    for (int i = 0; i <= STBC_MAX_PENDING; i++) {
        stbc_opening_init(&finder->pending[i].opening, layout, n_rx, arena);
    }
    if (!arena->failed) {
        start_search(finder);
    }
}

void stbc_finder_init_for_bursts(stbc_finder *finder, const stbc_reception *reception,
                                 stbc_burst_opening_callback on_burst, void *user,
                                 stbc_arena *arena)
{
    stbc_finder_init(finder, reception, NULL, user, arena);
    finder->on_burst = on_burst;
}

/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "frame/reader.h"

#include "frame/costs.h"

void stbc_reader_init(stbc_reader *reader, const stbc_reception *reception, stbc_arena *arena)
{
    const stbc_layout *layout = &reception->layout;
    stbc_cell *cells = stbc_opening_cells(layout, arena);
    reader->reception = reception;
    stbc_demodulator_init(&reader->demodulator, layout->fft_size, layout->prefix, reception->n_rx,
                          arena);
    stbc_synchronizer_init(&reader->synchronizer, layout, cells, &reader->demodulator, arena);
    stbc_opening_rx_init(&reader->opening_rx, layout, cells, &reader->demodulator,
                         &reception->carrier_smoother, arena);
    stbc_cleaner_init(&reader->cleaner, &reader->synchronizer, arena);
    stbc_leveller_init(&reader->leveller, reception, &reader->synchronizer, &reader->opening_rx,
                       arena);
    stbc_raw_frame_init(&reader->frame, reception, arena);
}

/* ---- The header ---- */

/* Reads an opening from samples that are cleaned as in stbc_clean(). If that changes nothing, it
 * only points the opening at the samples as they are. */
static stbc_header_state read_cleaned(stbc_reader *reader, const stbc_history *history,
                                      int n_symbols, int n_trained, stbc_opening *opening,
                                      stbc_rejection *rejection)
{
    if (!stbc_clean(&reader->cleaner, history, n_symbols, n_trained, &opening->sync, rejection)) {
        opening->sync.is_certain = false;
        return STBC_HEADER_DAMAGED;
    }
    return rejection->has_changed ? stbc_opening_receive(&reader->opening_rx, opening)
                                  : STBC_HEADER_DAMAGED;
}

stbc_header_state stbc_read_header(stbc_reader *reader, stbc_found_frame *found, bool may_clean)
{
    const int n_symbols = stbc_opening_symbols(&reader->reception->layout);
    stbc_opening *opening = &found->opening;
    opening->sync = stbc_as_found(found);
    found->rejection.has_changed = false;
    stbc_header_state state = stbc_opening_receive(&reader->opening_rx, opening);
    found->is_cleaned =
        state == STBC_HEADER_DAMAGED && may_clean &&
        stbc_is_crowded(&reader->cleaner.tutor.differences, &opening->sync.capture, n_symbols);
    if (found->is_cleaned) {
        state =
            read_cleaned(reader, found->history, n_symbols, n_symbols, opening, &found->rejection);
    }
    found->is_levelled = state == STBC_HEADER_DAMAGED && found->sync.is_certain;
    if (found->is_levelled) {
        found->is_cleaned = found->rejection.has_changed = false;
        opening->sync = stbc_as_found(found);
        state = stbc_level_opening(&reader->leveller, opening);
    }
    return state;
}

/* ---- The payload ---- */

/* Whether the raw frame now has an opening that was read from the whole frame's cleaned samples. */
static bool clean(const stbc_versions *versions, int n_trained)
{
    const stbc_found_frame *found = versions->found;
    stbc_raw_frame *frame = &versions->reader->frame;
    const stbc_layout *layout = &frame->reception->layout;
    const int n_symbols = (int)(found->n_samples / layout->symbol_length);
    frame->opening.sync = found->opening.sync;
    if (!stbc_buy(versions->work, stbc_cleaning_cost(frame)) ||
        read_cleaned(versions->reader, found->history, n_symbols, n_trained, &frame->opening,
                     &frame->rejection) != STBC_HEADER_VALID ||
        stbc_frame_samples(layout, &frame->opening.header, NULL) != found->n_samples) {
        return false;
    }
    if (frame->rejection.is_whitened) {
        stbc_keep_weights(layout, frame->reception->n_rx, &frame->opening);
    }
    return true;
}

static void take_as_it_is(const stbc_found_frame *found, stbc_raw_frame *frame)
{
    stbc_sync *sync = &frame->opening.sync;
    stbc_opening_copy(&frame->opening, &found->opening, &frame->reception->layout,
                      frame->reception->n_rx);
    stbc_history_at(found->history, sync->start, sync->capture.samples);
    frame->rejection.has_changed = false;
}

static void take_unlevelled(const stbc_versions *versions)
{
    const stbc_found_frame *found = versions->found;
    stbc_raw_frame *frame = &versions->reader->frame;
    const stbc_layout *layout = &frame->reception->layout;
    /* What hit the opening alone may count for too little in the whole frame. */
    if (!(found->is_crowded && clean(versions, (int)(found->n_samples / layout->symbol_length))) &&
        !(found->is_cleaned && clean(versions, stbc_opening_symbols(layout)))) {
        take_as_it_is(found, frame);
    }
    frame->is_levelled = false;
    stbc_raw_frame_demodulate(frame, &versions->reader->demodulator);
}

static bool level(const stbc_versions *versions, stbc_caution caution)
{
    stbc_raw_frame *frame = &versions->reader->frame;
    frame->opening.sync = stbc_as_found(versions->found);
    frame->rejection.has_changed = false;
    frame->is_levelled = true;
    return stbc_level_frame(&versions->reader->leveller, frame, caution, versions->work);
}

static bool level_warily(const stbc_versions *versions)
{
    return level(versions, versions->found->is_crowded ? STBC_CROWDED : STBC_WARY);
}

static bool shows_a_step(const stbc_found_frame *found)
{
    return found->is_levelled || found->is_uneven;
}

static stbc_raw_frame *begin_version(const stbc_versions *versions)
{
    stbc_raw_frame *frame = &versions->reader->frame;
    frame->n_samples = versions->found->n_samples;
    frame->is_mirrored = versions->found->is_mirrored;
    return frame;
}

enum { LEVELLED, UNLEVELLED, LAST_RESORT };

void stbc_rewind_versions(stbc_versions *versions)
{
    versions->n_steps = versions->was_levelled ? LEVELLED : UNLEVELLED;
}

const stbc_raw_frame *stbc_next_version(stbc_versions *versions)
{
    const stbc_raw_frame *frame = begin_version(versions);
    int step = versions->n_steps++;
    if (step == LEVELLED) {
        versions->was_levelled = shows_a_step(versions->found) && level_warily(versions);
        if (versions->was_levelled) {
            return frame;
        }
        step = versions->n_steps++;
    }
    if (step == UNLEVELLED) {
        take_unlevelled(versions);
        return frame;
    }
    return step == LAST_RESORT && !versions->was_levelled && level(versions, STBC_LAST_RESORT)
               ? frame
               : NULL;
}

const stbc_raw_frame *stbc_best_version(const stbc_versions *versions)
{
    const stbc_raw_frame *frame = begin_version(versions);
    if (!level_warily(versions)) {
        take_unlevelled(versions);
    } else if (!shows_a_step(versions->found) && frame->reception->layout.code) {
        stbc_payload_gains *gains = &versions->reader->leveller.payload_gains;
        const stbc_payload_fit levelled = stbc_fit_payload(gains, frame, versions->work);
        take_unlevelled(versions);
        if (stbc_levelling_helps(levelled, stbc_fit_payload(gains, frame, versions->work)) &&
            !level_warily(versions)) {
            take_unlevelled(versions);
        }
    }
    return frame;
}

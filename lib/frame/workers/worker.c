/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "frame/workers/worker.h"

#include "frame/costs.h"

void stbc_worker_init(stbc_worker *worker, stbc_reader *reader, const stbc_symbol_policy *symbols,
                      stbc_arena *arena)
{
    worker->reader = reader;
    worker->symbols = symbols;
    stbc_frame_decoder_init(&worker->decoder, reader->reception, arena);
    stbc_reporter_init(&worker->reporter, reader->reception, symbols->has_room, arena);
}

typedef bool (*decoding)(stbc_frame_decoder *decoder, const stbc_raw_frame *frame);

/* The version whose CRC holds, or NULL. */
static const stbc_raw_frame *try_versions(stbc_frame_decoder *decoder, stbc_versions *versions,
                                          decoding try_one)
{
    const stbc_raw_frame *frame = stbc_next_version(versions);
    while (frame && !try_one(decoder, frame)) {
        frame = stbc_is_spent(&decoder->work) ? NULL : stbc_next_version(versions);
    }
    return frame;
}

/* A strong frame that fails is likelier to need levelling than a long search, which would leave no
 * work for that. So each of its versions first gets one attempt. */
static const stbc_raw_frame *decode(stbc_worker *worker, const stbc_found_frame *found,
                                    bool is_strong)
{
    stbc_frame_decoder *decoder = &worker->decoder;
    stbc_versions versions = {.reader = worker->reader, .found = found, .work = &decoder->work};
    decoder->is_excused = true;
    if (decoder->receiver.kind->searches_long && is_strong) {
        const stbc_raw_frame *frame = try_versions(decoder, &versions, stbc_frame_attempt);
        if (frame || stbc_is_spent(&decoder->work)) {
            return frame;
        }
        stbc_rewind_versions(&versions);
    }
    return try_versions(decoder, &versions, stbc_frame_decode);
}

stbc_outcome stbc_worker_run(stbc_worker *worker, const stbc_found_frame *found, stbc_claim claim)
{
    stbc_frame_decoder *decoder = &worker->decoder;
    const stbc_work *work = &decoder->work;
    const bool may_decode = found->history && !stbc_is_spent(&decoder->work);
    stbc_spend(&decoder->work, stbc_finding_cost(worker->reader->reception, found->n_samples));
    const stbc_raw_frame *frame = may_decode ? decode(worker, found, claim.is_strong) : NULL;
    stbc_outcome outcome = {.bill = {work->spent, frame != NULL, decoder->is_excused},
                            .answers = work->answers};
    if (frame) {
        worker->reporter.skips_symbols = worker->symbols->is_skipped;
        outcome.report = stbc_report(&worker->reporter, frame, &decoder->tracker, decoder->origin);
        outcome.report.payload = decoder->bits.bytes;
    } else {
        const stbc_raw_frame opening = stbc_opening_alone(worker->reader->reception, found);
        outcome.report = stbc_report(&worker->reporter, &opening, NULL, (stbc_origin){0});
    }
    return outcome;
}

/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "frame/decode/decoder.h"

#include "base/error.h"
#include "detect/phase_search.h"
#include "estimate/track/costs.h"
#include "frame/decode/erasure.h"

void stbc_frame_decoder_init(stbc_frame_decoder *decoder, const stbc_reception *reception,
                             stbc_arena *arena)
{
    const stbc_grid *largest = &reception->largest;
    decoder->reception = reception;

    decoder->erased = stbc_reception_grid(reception, arena);
    STBC_ALLOC(arena, decoder->row_energies, largest->n_rows);
    STBC_ALLOC(arena, decoder->llrs, stbc_max_bit_vectors(&reception->layout));
    stbc_bit_decoder_init(&decoder->bits, &reception->layout, arena);
    decoder->bits.work = &decoder->work;
    if (reception->layout.code) {
        stbc_tracker_init(&decoder->tracker, largest, decoder->llrs, &reception->smoother, arena);
        stbc_relabeller_init(&decoder->relabeller, largest, &decoder->tracker, &decoder->bits,
                             arena);
    }
}

void stbc_frame_decoder_release(stbc_frame_decoder *decoder)
{
    stbc_receiver_close(&decoder->receiver);
}

stbc_status stbc_frame_decoder_choose(stbc_frame_decoder *decoder, const char *name,
                                      stbc_error *error)
{
    stbc_error own_error;
    error = error ? error : &own_error;
    stbc_receiver_instance chosen;
    if (!stbc_check_pointer("receiver", name, error) ||
        !stbc_receiver_open(&chosen, decoder->reception, name, error)) {
        return error->status;
    }
    stbc_receiver_close(&decoder->receiver);
    decoder->receiver = chosen;
    return STBC_OK;
}

static void end_excuse(stbc_frame_decoder *decoder)
{
    decoder->work.is_bounded |= decoder->is_excused;
    decoder->is_excused = false;
}

static stbc_verdict check(stbc_frame_decoder *decoder, const stbc_job *job,
                          const stbc_candidate *candidate)
{
    const stbc_frame_header *header = &job->frame->opening.header;

    if (candidate->symmetries) {
        return stbc_relabel_and_decode(&decoder->relabeller, header, candidate->symmetries,
                                       candidate->probe_bytes);
    }
    return stbc_bit_decoder_decode(&decoder->bits, header, job->llrs) ? STBC_DECODED : STBC_DAMAGED;
}

/* What a decoder believes of a damaged payload is nearer the truth than the detector's decisions.
 */
static void aid_tracker(stbc_frame_decoder *decoder, const stbc_job *job,
                        const stbc_candidate *candidate)
{
    const float *map = candidate->symmetries ? decoder->relabeller.last_map : NULL;
    if (stbc_codec_of(job->frame->opening.header.fec)->gives_beliefs &&
        (map || !candidate->symmetries)) {
        stbc_bit_decoder_beliefs(&decoder->bits, job->llrs);
        stbc_tracker_aid(job->tracker, map);
        stbc_spend(job->work, stbc_refining_cost(job->tracker, 1));
    }
}

/* Runs some of a candidate's sweeps, with a detector that is worth so many passes of the fastest. A
 * sweep that found no codeword had a wrong channel, which refining would not mend. */
static bool run_sweeps(stbc_frame_decoder *decoder, const stbc_job *job,
                       const stbc_candidate *candidate, stbc_sweeps sweeps, int n_passes)
{
    const bool is_best =
        candidate->symmetries || n_passes >= stbc_best_detector_cost(candidate->grid->link);
    stbc_verdict verdict = STBC_DAMAGED;
    for (int i = 0; i < sweeps.count && verdict != STBC_DECODED; i++) {
        const stbc_sweep sweep = sweeps.sweeps[i];
        if (sweep == STBC_SWEEP_REFINE && verdict == STBC_NO_CODEWORD) {
            continue;
        }
        const int64_t cost = sweep == STBC_SWEEP_REFINE
                                 ? stbc_refining_cost(job->tracker, n_passes)
                                 : stbc_sweep_cost(candidate->grid, sweep, n_passes);
        if (!stbc_buy(job->work, cost)) {
            return false;
        }
        if (sweep == STBC_SWEEP_REFINE) {
            aid_tracker(decoder, job, candidate);
        }
        stbc_tracker_sweep(job->tracker, candidate->grid, &candidate->start, sweep);
        verdict = check(decoder, job, candidate);
        if (verdict != STBC_DECODED && is_best) {
            end_excuse(decoder);
        }
    }
    return verdict == STBC_DECODED;
}

static stbc_sweeps first_of(stbc_sweeps sweeps)
{
    return (stbc_sweeps){sweeps.sweeps, 1};
}

/* The first sweep again with a search for each row's phase, and then those that refine it. */
static bool search_phases(stbc_frame_decoder *decoder, const stbc_job *job,
                          const stbc_candidate *candidate, int cost)
{
    const int n_trials = stbc_count_trial_phases(candidate->grid);
    const int search_cost = cost + n_trials + STBC_PHASE_POLISHES;
    const stbc_sweeps all = candidate->sweeps;
    if (n_trials == 1 || all.sweeps[0] == STBC_SWEEP_HOLD) {
        return false;
    }
    stbc_sweeps refining = {all.sweeps + 1, 0};
    while (refining.count + 1 < all.count && refining.sweeps[refining.count] == STBC_SWEEP_REFINE) {
        refining.count++;
    }
    const stbc_detector best = job->tracker->detector;
    job->tracker->detector.detect_row = stbc_phase_search_row;
    const bool is_decoded = run_sweeps(decoder, job, candidate, first_of(all), search_cost);
    job->tracker->detector = best;
    return is_decoded || run_sweeps(decoder, job, candidate, refining, cost);
}

/* Where the best detector is slow, the fastest has one sweep first, which a strong frame passes.
 * Symmetries are tried on the combined symbols, so the best would add nothing to those. */
static bool sweep_candidate(stbc_frame_decoder *decoder, const stbc_job *job,
                            const stbc_candidate *candidate)
{
    const stbc_link link = candidate->grid->link;
    const int cost = stbc_best_detector_cost(link);
    job->tracker->detector = stbc_detector_for(link.code);
    if (candidate->symmetries) {
        return run_sweeps(decoder, job, candidate, candidate->sweeps, 1);
    }
    if (cost > 1 && run_sweeps(decoder, job, candidate, first_of(candidate->sweeps), 1)) {
        return true;
    }
    job->tracker->detector = stbc_best_detector_for(link.code);
    return run_sweeps(decoder, job, candidate, candidate->sweeps, cost) ||
           search_phases(decoder, job, candidate, cost);
}

static bool try_candidate(stbc_frame_decoder *decoder, const stbc_job *job,
                          const stbc_candidate *candidate)
{
    if (decoder->onlooker.see) {
        decoder->onlooker.see(decoder->onlooker.user, job, candidate);
    }
    decoder->origin = stbc_origin_of(candidate);
    if (candidate->has_llrs) {
        if (check(decoder, job, candidate) == STBC_DECODED) {
            return true;
        }
        end_excuse(decoder);
    }
    return candidate->sweeps.count > 0 && sweep_candidate(decoder, job, candidate);
}

typedef enum { DECODED, FIRST_FAILED, EXHAUSTED } efforts_end;

/* With only_first, it ends after the first candidate that has sweeps. */
static efforts_end run_efforts(stbc_frame_decoder *decoder, const stbc_raw_frame *frame,
                               const stbc_grid *grid, bool only_first)
{
    const stbc_receiver_kind *kind = decoder->receiver.kind;
    const stbc_job job = {frame, grid, &decoder->tracker, decoder->llrs, &decoder->work};
    const stbc_effort *effort = kind->efforts;
    int n_offered = 0;
    if (grid->link.code) { /* an offer may sweep too */
        decoder->tracker.detector = stbc_detector_for(grid->link.code);
    }
    while (effort < kind->efforts + kind->n_efforts && !stbc_is_spent(job.work)) {
        stbc_candidate candidate = {.grid = grid};
        if (!effort->offer(decoder->receiver.state, &job, effort->setting, n_offered++,
                           &candidate)) {
            effort++;
            n_offered = 0;
            continue;
        }

        if (try_candidate(decoder, &job, &candidate)) {
            return DECODED;
        }
        if (only_first && candidate.sweeps.count > 0) {
            return FIRST_FAILED;
        }
    }
    return EXHAUSTED;
}

static bool decode_whole_grid(stbc_frame_decoder *decoder, const stbc_raw_frame *frame,
                              bool only_first)
{
    decoder->work.is_bounded &= !decoder->is_excused;
    if (run_efforts(decoder, frame, &frame->grid, only_first) == DECODED) {
        return true;
    }
    end_excuse(decoder);
    return false;
}

bool stbc_frame_decode(stbc_frame_decoder *decoder, const stbc_raw_frame *frame)
{
    if (decode_whole_grid(decoder, frame, false)) {
        return true;
    }
    return frame->opening.header.fec != STBC_FEC_NONE && !stbc_is_spent(&decoder->work) &&
           stbc_erase_bursts(&frame->grid, decoder->row_energies, &decoder->erased) &&
           run_efforts(decoder, frame, &decoder->erased, false) == DECODED;
}

bool stbc_frame_attempt(stbc_frame_decoder *decoder, const stbc_raw_frame *frame)
{
    return decode_whole_grid(decoder, frame, true);
}

bool stbc_frame_sweep_first(stbc_frame_decoder *decoder, const stbc_raw_frame *frame)
{
    return run_efforts(decoder, frame, &frame->grid, true) != EXHAUSTED;
}

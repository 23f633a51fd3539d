/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "frame/score/entrant.h"

#include "estimate/settle.h"
#include "frame/score/count.h"

#include <time.h>

/* Other kinds of tracking are tried if a sweep leaves this many times the opening's noise. Less
 * takes time on still channels, and more keeps a sweep that lags a fading one. */
static const float UNEXPLAINED = 1.1F;

double stbc_cpu_seconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

void stbc_entrant_init(stbc_entrant *entrant, const stbc_reception *reception, stbc_arena *arena)
{
    const size_t n_vectors = stbc_max_bit_vectors(&reception->layout);
    stbc_frame_decoder_init(&entrant->decoder, reception, arena);
    STBC_ALLOC(arena, entrant->decisions, n_vectors * STBC_LANES);
    if (reception->layout.code) {
        stbc_vec *llrs = NULL;
        STBC_ALLOC(arena, llrs, n_vectors);
        stbc_tracker_init(&entrant->tracker, &reception->largest, llrs, &reception->smoother,
                          arena);
        stbc_reporter_init(&entrant->reporter, reception, true, arena);
    }
}

/* ---- The onlooker ---- */

/* The one that takes the sweep's channel nearest to the opening's, where the payload starts. */
static int nearest_symmetry(const stbc_tracker *tracker, const stbc_opening *opening,
                            const stbc_symmetries *group)
{
    const int n_paths = stbc_count_paths(group->link);
    const stbc_complex turn = stbc_phasor(tracker->smooth_phases[0] - opening->phase.value);
    stbc_complex match[STBC_MAX_TX * STBC_MAX_TX] = {0};
    for (int lane = 0; lane < tracker->grid.n_lanes; lane++) {
        stbc_complex target[STBC_MAX_PAIRS];
        stbc_complex channel[STBC_MAX_PAIRS];
        for (int path = 0; path < n_paths; path++) {
            target[path] = lane_get(opening->channel + path, n_paths, lane);
            channel[path] = turn * lane_get(tracker->start.channel + path, n_paths, lane);
        }
        stbc_match_add(group->link, target, channel, match);
    }
    float scores[STBC_MAX_SYMMETRIES];
    stbc_symmetry_scores(group, match, scores);
    return stbc_best_score(scores, group->count);
}

static void take_decisions(stbc_entrant *entrant, const stbc_raw_frame *frame, const stbc_vec *llrs)
{
    const stbc_layout *layout = &frame->reception->layout;
    const size_t n = (size_t)frame->grid.n_rows * frame->grid.n_groups * STBC_LANES *
                     layout->labels_per_block *
                     stbc_label_bits(layout, frame->opening.header.modulation);
    const float *values = (const float *)llrs;
    uint8_t *decisions = entrant->decisions;
    for (size_t i = 0; i < n; i++) {
        decisions[i] = values[i] < 0;
    }
    entrant->has_decided = true;
}

/* Keeps the sweep if it is the best so far. */
static void try_sweep(stbc_entrant *entrant, const stbc_raw_frame *frame,
                      const stbc_candidate *candidate, stbc_sweep sweep)
{
    stbc_tracker *tracker = &entrant->tracker;
    const stbc_symmetries *group = candidate->symmetries;
    const stbc_code *code = frame->grid.link.code;
    tracker->detector = group ? stbc_detector_for(code) : stbc_best_detector_for(code);
    stbc_tracker_sweep(tracker, candidate->grid, &candidate->start, sweep);
    if (entrant->has_decided && !(tracker->noise < entrant->noise)) {
        return;
    }
    if (group) {
        stbc_relabel_sweep(tracker, group, nearest_symmetry(tracker, &frame->opening, group));
    }
    entrant->noise = isnan(tracker->noise) ? INFINITY : tracker->noise;
    entrant->report = stbc_report(&entrant->reporter, frame, tracker,
                                  (stbc_origin){.removed = candidate->removed});
    take_decisions(entrant, frame, tracker->llrs);
}

/* Refinements are left out: they have seen the blocks that they detect, and so fit their noise. */
static void sweep_candidate(stbc_entrant *entrant, const stbc_raw_frame *frame,
                            const stbc_candidate *candidate)
{
    try_sweep(entrant, frame, candidate, candidate->sweeps.sweeps[0]);
    for (int i = 1; i < candidate->sweeps.count; i++) {
        if (candidate->sweeps.sweeps[i] != STBC_SWEEP_REFINE && entrant->noise > UNEXPLAINED) {
            try_sweep(entrant, frame, candidate, candidate->sweeps.sweeps[i]);
        }
    }
}

static void see(void *user, const stbc_job *job, const stbc_candidate *candidate)
{
    stbc_entrant *entrant = user;
    if (job->grid != &job->frame->grid) {
        return; /* erased rows are no decisions */
    }
    const double start = stbc_cpu_seconds();
    if (candidate->sweeps.count > 0) {
        sweep_candidate(entrant, job->frame, candidate);
    } else if (candidate->has_llrs && !entrant->has_decided) {
        take_decisions(entrant, job->frame, job->llrs);
    }
    entrant->seconds -= stbc_cpu_seconds() - start;
}

void stbc_entrant_retry(stbc_entrant *entrant, const stbc_raw_frame *frame)
{
    const double start = stbc_cpu_seconds();
    entrant->has_passed = stbc_frame_decode(&entrant->decoder, frame);
    entrant->seconds += stbc_cpu_seconds() - start;
}

void stbc_entrant_decode(stbc_entrant *entrant, const stbc_raw_frame *frame)
{
    entrant->has_passed = entrant->has_decided = false;
    entrant->seconds = 0;
    if (frame) {
        entrant->decoder.onlooker = (stbc_onlooker){see, entrant};
        stbc_entrant_retry(entrant, frame);
        entrant->decoder.onlooker.see = NULL;
    }
}

/* ---- Scores ---- */

/* The label whose first bit is bits[0]. */
static unsigned read_label(const uint8_t *bits, int n_bits)
{
    unsigned label = 0;
    for (int bit = 0; bit < n_bits; bit++) {
        label = label << 1 | bits[bit * STBC_LANES];
    }
    return label;
}

/* With no decisions, every label counts as 0 and every combined symbol too, which is a guess. */
static void count_errors(const stbc_entrant *entrant, const stbc_bit_encoder *sent,
                         stbc_frame_score *score)
{
    const stbc_layout *layout = sent->layout;
    const stbc_frame_header *header = &sent->interleaver.header;
    const stbc_complex *points = stbc_modulation_points(header->modulation);
    const int n_positions = layout->blocks->n_positions;
    const int n_labels = layout->labels_per_block;
    const int n_bits = stbc_label_bits(layout, header->modulation);
    const size_t n_blocks = (size_t)stbc_payload_rows(layout, header) * n_positions;
    for (size_t block = 0; block < n_blocks; block++) {
        const size_t lane = block % n_positions;
        const size_t group = block / n_positions * stbc_groups(n_positions) + lane / STBC_LANES;
        for (int k = 0; k < n_labels; k++) {
            const size_t place = (group * n_labels + k) * n_bits * STBC_LANES + lane % STBC_LANES;
            const unsigned label = read_label(sent->air + place, n_bits);
            const unsigned decided =
                entrant->has_decided ? read_label(entrant->decisions + place, n_bits) : 0;
            stbc_score_label(&score->errors, label, decided, n_bits);
            if (layout->code) {
                const stbc_complex combined =
                    entrant->has_decided ? entrant->report.symbols[block * n_labels + k] : 0;
                const float miss = stbc_power(combined - points[label]);
                stbc_count(&score->evm, isfinite(miss) ? miss : 1, 1);
            }
        }
    }
}

stbc_frame_score stbc_entrant_score(const stbc_entrant *entrant, const stbc_bit_encoder *sent)
{
    stbc_frame_score score = {
        .errors = {.packets = {!entrant->has_passed, 1}, .flagged = {!entrant->has_decided, 1}},
        .seconds = {entrant->seconds, 1}};
    if (sent) {
        count_errors(entrant, sent, &score);
    }
    return score;
}

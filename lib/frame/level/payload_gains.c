/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "frame/level/payload_gains.h"

#include "code/modulation.h"
#include "estimate/track/costs.h"

#include <string.h>

/* With a codebook, a row is corrected if its energy is off by this ratio, and by this many standard
 * deviations more. The GLRT needs the gain only to weigh its LLRs, so this can be rough. */
static const float UNEVEN = 1.3F;
static const float UNEVEN_DEVIATIONS = 4;

/* A payload whose symbols lie within this share of the decision margin should have decoded. More
 * looks for hidden turns in frames that noise has damaged. */
static const float CLEAN = 0.55F;

/* A turn keeps the constellation if it raises the EVM by less than this factor. */
static const float SAME_EVM = 1.3F;

/* Levelling helps if it leaves less than this share of the EVM. More takes noise for steps. */
static const float CLEAR_HELP = 0.9F;

/* Rows that are tried as the start of a hidden turn. In a longer frame the FEC covers the rest. */
enum { MOST_STARTS = 64 };

void stbc_payload_gains_init(stbc_payload_gains *gains, const stbc_reception *reception,
                             stbc_arena *arena)
{
    const stbc_layout *layout = &reception->layout;
    if (layout->code) {
        STBC_ALLOC(arena, gains->llrs, stbc_max_bit_vectors(layout));
        STBC_ALLOC(arena, gains->turned_llrs, stbc_max_bit_vectors(layout));
        stbc_tracker_init(&gains->tracker, &reception->largest, gains->llrs, &reception->smoother,
                          arena);
        stbc_bit_decoder_init(&gains->bits, layout, arena);
    }
}

/* Of values [n], stride apart. */
static float sum_power(const stbc_cvec *values, int n, int stride)
{
    stbc_vec sum = {0};
    for (int i = 0; i < n; i++) {
        sum += cvec_power(values[i * stride]);
    }
    return vec_sum(sum);
}

static void scale_values(stbc_cvec *values, size_t n, int stride, stbc_complex factor)
{
    for (size_t i = 0; i < n; i++) {
        values[i * stride] = cvec_mul(values[i * stride], cvec_splat(factor));
    }
}

static bool level_by_energy(stbc_raw_frame *frame)
{
    const stbc_grid *grid = &frame->grid;
    const stbc_link link = grid->link;
    const int n_vectors = grid->n_groups * link.n_slots;
    const float limit = UNEVEN + UNEVEN_DEVIATIONS / sqrtf((float)grid->n_lanes * link.n_slots);
    bool has_moved = false;
    for (int rx = 0; rx < link.n_rx; rx++) {
        const float paths =
            sum_power(frame->opening.channel + rx, grid->n_groups * link.n_tx, link.n_rx);
        const float expected = link.n_slots * (grid->n_lanes + paths / link.n_tx);
        float gain = 1; /* in power */
        for (int row = 0; row < grid->n_rows; row++) {
            stbc_cvec *y = stbc_grid_at(grid, row, 0) + rx;
            const float found = sum_power(y, n_vectors, link.n_rx) / expected;
            if (isnormal(found) && (found > limit * gain || gain > limit * found)) {
                gain = found;
                has_moved = true;
            }
            scale_values(y, n_vectors, link.n_rx, 1 / sqrtf(gain));
        }
    }
    return has_moved;
}

/* The row from which turned_llrs must replace llrs for the CRC to hold, or -1. The FEC may pass
 * rows on either side of it too, so it is the middle one of those that pass. */
static int find_turned_row(stbc_payload_gains *gains, const stbc_raw_frame *frame)
{
    const stbc_grid *grid = &frame->grid;
    const int stride = (int)stbc_ceil_div(grid->n_rows, MOST_STARTS);
    const size_t row_size = (size_t)grid->n_groups * grid->link.n_parts / 2 *
                            stbc_modulation_bits(grid->link.modulation);
    int first = -1;
    int last = -1;
    for (int row = 0; row < grid->n_rows && !stbc_is_spent(gains->bits.work); row += stride) {
        if (stbc_bit_decoder_decode(&gains->bits, &frame->opening.header, gains->turned_llrs)) {
            first = first < 0 ? row : first;
            last = row;
        } else if (first >= 0) {
            break;
        }
        memcpy(gains->turned_llrs + row * row_size, gains->llrs + row * row_size,
               sizeof(stbc_vec) * row_size * STBC_MIN(stride, grid->n_rows - row));
    }
    return (first + last) / 2;
}

/* A step between two rows that turns the constellation into itself shows only in the CRC. */
static bool undo_hidden_turn(stbc_payload_gains *gains, stbc_raw_frame *frame,
                             const stbc_tracker_start *start)
{
    const stbc_grid *grid = &frame->grid;
    stbc_tracker *tracker = &gains->tracker;
    const float evm = tracker->evm;
    if (!(evm < CLEAN * stbc_decision_margin(grid->link.modulation)) ||
        stbc_bit_decoder_decode(&gains->bits, &frame->opening.header, gains->llrs)) {
        return false;
    }
    const int n_turns = grid->link.modulation == STBC_8PSK ? 8 : 4;
    tracker->llrs = gains->turned_llrs;
    for (int i = 1;
         i < n_turns && stbc_buy(gains->bits.work, stbc_sweep_cost(grid, STBC_SWEEP_STEADY, 1));
         i++) {
        const float angle = STBC_TURN * i / n_turns;
        stbc_tracker_start turned = *start;
        turned.phase.value += angle;
        stbc_tracker_sweep(tracker, grid, &turned, STBC_SWEEP_STEADY);
        const int row = tracker->evm < SAME_EVM * evm ? find_turned_row(gains, frame) : -1;
        if (row >= 0) {
            stbc_cvec *first = stbc_grid_at(grid, row, 0);
            scale_values(first, grid->y + stbc_grid_size(grid) - first, 1, stbc_phasor(-angle));
            return true;
        }
    }
    return false;
}

static stbc_tracker_start prepare_sweep(stbc_payload_gains *gains, const stbc_raw_frame *frame,
                                        stbc_work *work)
{
    gains->tracker.llrs = gains->llrs;
    gains->bits.work = work;
    return stbc_start_from_opening(frame);
}

stbc_gains_verdict stbc_level_payload(stbc_payload_gains *gains, stbc_raw_frame *frame,
                                      stbc_work *work)
{
    if (!frame->reception->layout.code) {
        return (stbc_gains_verdict){.has_moved = level_by_energy(frame)};
    }
    const stbc_tracker_start start = prepare_sweep(gains, frame, work);
    stbc_spend(work, stbc_sweep_cost(&frame->grid, STBC_SWEEP_STEADY, 1));
    stbc_gains_verdict verdict = stbc_track_gains(&gains->tracker, &frame->grid, &start, work);
    verdict.has_moved |= undo_hidden_turn(gains, frame, &start);
    return verdict;
}

stbc_payload_fit stbc_fit_payload(stbc_payload_gains *gains, const stbc_raw_frame *frame,
                                  stbc_work *work)
{
    const stbc_tracker_start start = prepare_sweep(gains, frame, work);
    stbc_tracker_sweep(&gains->tracker, &frame->grid, &start, STBC_SWEEP_PHASE);
    return (stbc_payload_fit){
        .evm = gains->tracker.evm,
        .passes = stbc_bit_decoder_decode(&gains->bits, &frame->opening.header, gains->llrs)};
}

bool stbc_levelling_helps(stbc_payload_fit levelled, stbc_payload_fit unlevelled)
{
    if (levelled.passes != unlevelled.passes) {
        return levelled.passes;
    }
    return levelled.evm < CLEAR_HELP * unlevelled.evm;
}

/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "frame/receivers/blind/stretch.h"

#include "code/identify.h"
#include "estimate/track/costs.h"
#include "fec/codec.h"

#include <string.h>

/* The usual delays span this many samples times the root of the FFT size: longer transforms are
 * chosen for longer delays, but with room to spare. */
static const float USUAL_SPREAD = 0.75F;

/* The opening's window is widened by this much, since it was chosen to fit just its own paths. */
static const float WINDOW_MARGIN = 1.2F;

/* A window is at least this share of the usual width, in case the payload has more paths. */
static const float NARROWEST = 0.8F;

/* A tracker trusts a solution as if it rested on at most so many OFDM symbols. More would hold on
 * to it while the channel moves. */
enum { TRUSTED_SYMBOLS = 24 };

/* A blind receiver needs this many times the SNR with which the codec just might decode. Less
 * searches more frames in vain. */
static const float BLIND_GAP = 1.2F;

/* A user's own code may be meant for BPSK alone. */
static bool check_link(stbc_link link, stbc_error *error)
{
    const bool is_custom = strcmp(link.code->info.name, "custom") == 0;
    link.modulation = is_custom ? STBC_BPSK : stbc_full_modulation(link.code);
    return stbc_check_separable(link, error);
}

bool stbc_stretch_init(stbc_stretch *stretch, const stbc_reception *reception, stbc_arena *arena,
                       stbc_error *error)
{
    stbc_link link = reception->largest.link;
    if (!check_link(link, error)) {
        return false;
    }
    stbc_solver_init(&stretch->solver, link, reception->largest.n_lanes, arena);
    STBC_ALLOC(arena, stretch->interference, reception->largest.n_groups);
    STBC_ALLOC(arena, stretch->weights, reception->largest.n_groups);
    stretch->still = stbc_reception_grid(reception, arena);
    for (int i = 0; i < STBC_N_MODULATIONS; i++) {
        link.modulation = i;
        if (stbc_code_check_modulation(link.code, link.modulation, NULL) != STBC_OK) {
            continue;
        }
        stbc_starter_init(&stretch->solver.starter, link, STBC_MAX_SUBBAND_BLOCKS, arena);
        if (stbc_symmetries_init(&stretch->symmetries[i], link, arena, error) != STBC_OK) {
            return false;
        }
    }
    return true;
}

void stbc_stretch_open(stbc_stretch *stretch, const stbc_job *job)
{
    const stbc_layout *layout = &job->frame->reception->layout;
    const stbc_opening *opening = &job->frame->opening;
    const float spread = STBC_MIN(USUAL_SPREAD * sqrtf(layout->fft_size), layout->prefix + 2.0F);
    stretch->usual = (stbc_delay_profile){0, spread / layout->fft_size, STBC_USUAL_TAIL};
    stretch->noise = STBC_CALL(stbc_lane_noise, opening->noise, job->grid->n_lanes,
                               opening->n_looks, stretch->interference, stretch->weights);
    for (int group = 0; group < job->grid->n_groups; group++) {
        stretch->interference[group] -= stretch->noise;
    }
    stretch->is_proposed = false;
    stbc_solver_count_in(&stretch->solver, job->work);
}

void stbc_stretch_time_finely(stbc_stretch *stretch, const stbc_job *job)
{
    const stbc_reception *reception = job->frame->reception;
    const int n_paths = stbc_count_paths(job->grid->link);
    const stbc_delay_window window =
        stbc_smoother_choose(&reception->smoother, job->frame->opening.channel, n_paths,
                             stbc_opening_error(&reception->layout));
    const float width = WINDOW_MARGIN * reception->smoother.widths[window.width];
    stretch->usual.centre = window.centre;
    stretch->usual.width =
        stbc_clamp(width, NARROWEST * stretch->usual.width,
                   STBC_MAX(2 * stbc_max_delay(&reception->layout), stretch->usual.width));
    stbc_spend(job->work, 25 * job->grid->n_lanes * n_paths);
}

static bool load_rows(stbc_stretch *stretch, stbc_grid grid, int n_rows)
{
    grid.n_rows = STBC_MIN(n_rows, grid.n_rows);
    stretch->is_still = grid.y == stretch->still.y;
    return stbc_solver_load(&stretch->solver, &grid, stretch->interference,
                            &stretch->symmetries[grid.link.modulation], stretch->noise);
}

bool stbc_stretch_load(stbc_stretch *stretch, const stbc_job *job, int n_rows)
{
    return load_rows(stretch, *job->grid, n_rows);
}

bool stbc_stretch_load_still(stbc_stretch *stretch, const stbc_job *job, int n_rows)
{
    stbc_tracker *tracker = job->tracker;
    if (!stretch->is_proposed || stbc_was_refused(job->work->answers) ||
        tracker->grid.y != job->grid->y) {
        return stbc_stretch_load(stretch, job, n_rows);
    }
    stretch->still.link = job->grid->link;
    stretch->still.n_rows = job->grid->n_rows;
    stbc_tracker_take_out_drift(tracker, &stretch->still);
    stbc_spend(job->work, stbc_sweep_cost(job->grid, STBC_SWEEP_HOLD, 1) / 4);
    stretch->first_turn = stbc_tracker_attitude(tracker, 0);
    stretch->slope_rate = tracker->slope.rate;
    return load_rows(stretch, stretch->still, n_rows);
}

float stbc_stretch_decision_snr(const stbc_stretch *stretch)
{
    const stbc_subbands *subbands = &stretch->solver.subbands;
    return stbc_decision_snr(subbands->grid.link, subbands->power / stretch->noise - 1);
}

float stbc_stretch_headroom(const stbc_stretch *stretch, const stbc_job *job, float extra_gap)
{
    const stbc_subbands *subbands = &stretch->solver.subbands;
    const stbc_frame_header *header = &job->frame->opening.header;
    const stbc_link link = job->grid->link;
    const float gap = BLIND_GAP * stbc_codec_of(header->fec)->gap * extra_gap;
    const float gain = 2.0F * stbc_block_size(link) / link.n_parts / gap;
    float capacity = 0;
    for (int group = 0; group < job->grid->n_groups; group++) {
        const stbc_vec counts = ((const stbc_vec *)subbands->lane_counts)[group];
        const float n_blocks = vec_sum(counts);
        const float power = vec_sum(subbands->energies[group]) / (n_blocks * stbc_block_size(link));
        capacity += n_blocks * log2f(1 + gain * STBC_MAX(power / stretch->noise - 1, 0));
    }
    const float rate = 8.0F * (header->n_bytes + STBC_CRC_BYTES) / stbc_sent_bits(header);
    return capacity / (subbands->n_blocks * rate * stbc_modulation_bits(link.modulation));
}

/* A solution has the phase of its stretch's middle, which is where a drift starts from. */
static stbc_drift from_middle(stbc_drift drift, int n_symbols)
{
    drift.value = drift.variance = drift.covariance = 0;
    stbc_drift_advance(&drift, -0.5F * n_symbols);
    drift.variance += drift.wander * n_symbols;
    return drift;
}

/* One whose value at the first symbol is known about as well as that of any other. */
static stbc_drift from_first(stbc_drift drift, float value, float rate)
{
    drift.value = value - rate;
    drift.rate = rate;
    drift.variance = drift.wander * TRUSTED_SYMBOLS;
    drift.covariance = 0;
    return drift;
}

stbc_tracker_start stbc_stretch_start(stbc_stretch *stretch, const stbc_job *job,
                                      const stbc_cvec *channel)
{
    const stbc_grid *rows = &stretch->solver.subbands.grid;
    const int n_symbols = rows->n_rows * rows->symbols_per_row;
    const stbc_attitude first = stretch->first_turn;
    stbc_tracker_start start =
        stbc_start_from(&job->frame->opening, channel, STBC_MIN(n_symbols, TRUSTED_SYMBOLS));
    stretch->is_proposed = true;
    start.instant = stbc_grid_middle(rows);
    if (stretch->is_still) {
        start.phase = from_first(start.phase, first.phase, first.rate);
        start.slope = from_first(start.slope, first.slope, stretch->slope_rate);
    } else {
        start.phase = from_middle(start.phase, n_symbols);
        start.slope = from_middle(start.slope, n_symbols);
    }
    return start;
}

void stbc_stretch_find_drift(stbc_stretch *stretch, const stbc_job *job, const stbc_cvec *channel)
{
    const stbc_tracker_start start = stbc_stretch_start(stretch, job, channel);
    if (stbc_buy(job->work, stbc_sweep_cost(job->grid, STBC_SWEEP_STEADY, 1))) {
        stbc_tracker_sweep(job->tracker, job->grid, &start, STBC_SWEEP_STEADY);
    }
}

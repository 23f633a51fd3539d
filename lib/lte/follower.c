/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "lte/follower.h"

#include "math/arrays.h"
#include "math/scalar.h"

enum {
    MAX_PORTS = 4,
    FIXED_BITS_SHIFT = 18, /* the message's first six bits never change */
    /* The loop weighs this many bursts at most. More are steadier, and follow a drift later. */
    MEMORY = 64,
};

/* A burst is there if each path explains this many times the noise of one value. Noise gives about
 * 4; with two ports this is an SNR of -12 dB. */
static const float LEAST_EVIDENCE = 8;

/* A delay beyond this many samples is no drift. It is a slip of the stream if the evidence is as
 * strong as the second, and otherwise noise. */
static const float MOST_DRIFT = 2;
static const float SURE_EVIDENCE = 30;

static const double MOST_CLOCK = 300e-6; /* keeps the loop from running away in noise */

typedef struct {
    float evidence;
    float delay;   /* samples */
    float carrier; /* cycles per sample */
    float snr;
    stbc_complex channels[STBC_LTE_BLOCKS][2];
    stbc_complex model[LTE_BURST_VALUES]; /* the blocks, with no noise */
} measurement;

bool stbc_lte_follower_is_due(const stbc_lte_follower *follower, const stbc_history *history)
{
    return stbc_lte_place(&follower->timing, LTE_SUBFRAME_SYMBOLS) <= (double)history->end;
}

void stbc_lte_follower_skip(stbc_lte_follower *follower, int64_t n_frames)
{
    follower->timing = stbc_lte_timing_after(follower->timing, (double)n_frames);
    follower->message = stbc_lte_message_after(follower->message, n_frames);
}

/* The message is other than foreseen if the cell has changed it, or a recording is looped. */
static void update_message(stbc_lte_follower *follower, const stbc_lte_tools *tools)
{
    static const stbc_lte_receiver PILOTS;
    stbc_lte_soft soft;
    stbc_lte_receive(&PILOTS, tools, &follower->format, &follower->subframe, NULL, NULL, &soft);
    for (int i = 0; i < LTE_QUARTERS; i++) {
        stbc_lte_message read = {.quarter = (follower->message.quarter + i) % LTE_QUARTERS};
        if (stbc_lte_read(&follower->format, &soft, &read) &&
            (read.mib ^ follower->message.mib) >> FIXED_BITS_SHIFT == 0) {
            follower->message = read;
            return;
        }
    }
}

/* From the turn between the burst's first two symbols and its last two. */
static float measure_carrier(const stbc_lte_follower *follower, const stbc_complex *model)
{
    stbc_complex sums[2] = {0};
    for (int i = 0; i < LTE_BURST_VALUES; i++) {
        sums[(follower->format.sites[i / 2].symbol - LTE_BURST_FIRST) / 2] +=
            follower->subframe.blocks[i / 2][i % 2] * conjf(model[i]);
    }
    const int distance = stbc_lte_symbol_start(2) - stbc_lte_symbol_start(0);
    return cargf(sums[1] * conjf(sums[0])) / STBC_TURN / (float)distance;
}

/* A block X is unitary, so X^H y is the channel plus the noise of one value. */
static void measure(const stbc_lte_follower *follower, const stbc_lte_tools *tools,
                    measurement *result)
{
    const stbc_lte_format *format = &follower->format;
    const int n_paths = 2 * stbc_lte_count_groups(format->ports);
    stbc_complex blocks[STBC_LTE_BLOCKS][2][2];
    stbc_lte_paths paths[MAX_PORTS] = {0};
    stbc_code_encode(tools->code, (const stbc_complex *)follower->sent, STBC_LTE_BLOCKS,
                     (stbc_complex *)blocks);
    for (int i = 0; i < LTE_BURST_VALUES; i++) {
        const int block = i / 2;
        const stbc_complex *y = follower->subframe.blocks[block];
        stbc_lte_paths_add(paths + 2 * stbc_lte_group(format, block) + i % 2,
                           stbc_lte_position(format->sites + block),
                           conjf(blocks[block][0][i % 2]) * y[0] +
                               conjf(blocks[block][1][i % 2]) * y[1]);
    }
    float explained = 0;
    float residual = 1e-6F;
    for (int path = 0; path < n_paths; path++) {
        stbc_lte_paths_fit(paths + path, &tools->delays);
        explained += paths[path].explained;
        residual += paths[path].residual;
    }
    for (int i = 0; i < LTE_BURST_VALUES; i++) {
        result->channels[i / 2][i % 2] =
            stbc_lte_paths_at(paths + 2 * stbc_lte_group(format, i / 2) + i % 2,
                              stbc_lte_position(format->sites + i / 2));
    }
    for (int i = 0; i < LTE_BURST_VALUES; i++) {
        const stbc_complex *slot = blocks[i / 2][i % 2];
        result->model[i] =
            slot[0] * result->channels[i / 2][0] + slot[1] * result->channels[i / 2][1];
    }
    result->snr = explained / residual;
    result->evidence = result->snr * LTE_BURST_VALUES / (float)n_paths;
    result->delay = stbc_lte_mean_delay(paths, n_paths);
    result->carrier = measure_carrier(follower, result->model);
}

/* The gains are those of a straight line fitted to the last n delays, and of a mean of n offsets.
 */
static void steer(stbc_lte_follower *follower, const measurement *found)
{
    stbc_lte_timing *timing = &follower->timing;
    follower->n_heard = STBC_MIN(follower->n_heard + 1, MEMORY);
    const double n = follower->n_heard;
    timing->carrier += found->carrier / n;
    if (fabsf(found->delay) > MOST_DRIFT && found->evidence > SURE_EVIDENCE) {
        timing->start += found->delay;
        return;
    }
    const double delay = stbc_clamp(found->delay, -MOST_DRIFT, MOST_DRIFT);
    timing->start += delay * (4 * n - 2) / (n * (n + 1));
    timing->clock += n > 1 ? delay * 6 / (n * (n + 1)) / STBC_LTE_FRAME : 0;
    timing->clock = fmax(fmin(timing->clock, MOST_CLOCK), -MOST_CLOCK);
}

static bool look(stbc_lte_follower *follower, stbc_lte_tools *tools, const stbc_history *history)
{
    return stbc_lte_subframe_load(&follower->subframe, &tools->modem, history, &follower->timing,
                                  &follower->format);
}

bool stbc_lte_follower_listen(stbc_lte_follower *follower, stbc_lte_tools *tools,
                              const stbc_history *history)
{
    measurement found;
    if (!look(follower, tools, history)) {
        return false;
    }
    update_message(follower, tools);
    stbc_lte_encode(&follower->format, follower->message, (stbc_complex *)follower->sent);
    measure(follower, tools, &found);
    if (!(found.evidence > LEAST_EVIDENCE)) {
        return false;
    }
    steer(follower, &found);
    if (!look(follower, tools, history)) {
        return false;
    }
    measure(follower, tools, &found);
    follower->noise = follower->subframe.power / (1 + found.snr);
    follower->signal = follower->noise * found.snr;
    stbc_scale_into(found.model, LTE_BURST_VALUES, (float)sqrt(follower->subframe.power),
                    follower->model);
    stbc_complex *before = (stbc_complex *)follower->channels;
    const stbc_complex *now = (stbc_complex *)found.channels;
    follower->turn = stbc_phasor(cargf(stbc_correlate(before, now, LTE_BURST_VALUES)));
    for (int i = 0; i < LTE_BURST_VALUES; i++) {
        before[i] = now[i] * follower->turn;
    }
    return true;
}

void stbc_lte_follower_subtract(const stbc_lte_follower *follower, stbc_lte_tools *tools,
                                stbc_history *history)
{
    stbc_complex carriers[LTE_BURST_SYMBOLS][LTE_CARRIERS] = {{0}};
    for (int i = 0; i < LTE_BURST_VALUES; i++) {
        const stbc_lte_site *site = follower->format.sites + i / 2;
        carriers[site->symbol - LTE_BURST_FIRST][site->carriers[i % 2]] = -follower->model[i];
    }
    for (int i = 0; i < LTE_BURST_SYMBOLS; i++) {
        stbc_lte_add_symbol(&tools->modem, history, &follower->timing, LTE_BURST_FIRST + i,
                            carriers[i]);
    }
}

void stbc_lte_follower_settle(stbc_lte_follower *follower, stbc_lte_tools *tools,
                              const stbc_history *history)
{
    const stbc_lte_message message = follower->message;
    int n_frames = 0;
    for (; stbc_lte_follower_is_due(follower, history); n_frames++) {
        stbc_lte_follower_listen(follower, tools, history);
        stbc_lte_follower_skip(follower, 1);
    }
    stbc_lte_follower_skip(follower, -n_frames);
    follower->message = message;
}

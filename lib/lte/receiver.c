/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "lte/receiver.h"

#include "base/error.h"
#include "estimate/estimator.h"
#include "estimate/method.h"
#include "math/scalar.h"

#include <stdio.h>
#include <string.h>

enum {
    /* A method that searches has this many tries for each frame, which the cells share, down to a
     * least number. More follow long echoes better, but not in real time. */
    FRAME_TRIES = 12,
    LEAST_TRIES = 4,
    N_KNOWN = 4, /* blocks, for a method that cannot do without */
};

bool stbc_lte_tools_init(stbc_lte_tools *tools, stbc_arena *arena, stbc_error *error)
{
    stbc_lte_delays_init(&tools->delays);
    stbc_lte_modem_init(&tools->modem, arena);
    tools->code = stbc_code_create("alamouti-lte", error);
    if (!tools->code || !stbc_arena_check(arena, error)) {
        return false;
    }
    const stbc_link link = stbc_link_make(tools->code, STBC_QPSK, 1);
    tools->combiner = stbc_combiner_create(&(stbc_combiner_config){link.code, STBC_QPSK, 1}, error);
    return tools->combiner &&
           stbc_symmetries_init(&tools->symmetries, link, arena, error) == STBC_OK;
}

void stbc_lte_tools_release(stbc_lte_tools *tools)
{
    stbc_lte_modem_release(&tools->modem);
    stbc_combiner_destroy(tools->combiner);
    stbc_code_destroy(tools->code);
}

/* Set 0 is all blocks, and sets 1 and 2 are the groups of a cell with four ports. Lists a set's
 * blocks as an estimator takes them, position by position, and returns their number. */
static int list_blocks(const stbc_lte_site *sites, int set, int *blocks)
{
    int n = 0;
    for (int position = 0; position < STBC_LTE_POSITIONS; position++) {
        for (int row = 0; row < STBC_LTE_ROWS; row++) {
            if (set == 0 || sites[position].turn % 2 == set - 1) {
                blocks[n++] = row * STBC_LTE_POSITIONS + position;
            }
        }
    }
    return n;
}

static stbc_estimator *create_estimator(stbc_estimator_config config, bool is_selective, int set,
                                        stbc_error *error)
{
    stbc_lte_site sites[STBC_LTE_BLOCKS];
    int blocks[STBC_LTE_BLOCKS];
    float positions[STBC_LTE_POSITIONS];
    stbc_lte_sites(0, sites);
    stbc_lte_positions(positions);
    const int n = list_blocks(sites, set, blocks);
    for (int i = 0; i < n / STBC_LTE_ROWS; i++) {
        positions[i] = positions[blocks[i * STBC_LTE_ROWS]];
    }
    config.max_blocks = is_selective ? STBC_LTE_ROWS : n;
    config.n_subchannels = n / config.max_blocks;
    config.positions = is_selective ? positions : NULL;
    return stbc_estimator_create(&config, error);
}

static const stbc_method *find_method(const char *name, stbc_error *error)
{
    char method_name[64];
    snprintf(method_name, sizeof method_name, "%.*s", (int)strcspn(name, ":"), name);
    const stbc_method *method = stbc_method_find(method_name, NULL);
    if (!method) {
        stbc_fail(
            error, STBC_INVALID,
            "receiver is \"%.40s\"; allowed: pilots, or an estimator such as blind or cumulant",
            name);
    }
    return method;
}

bool stbc_lte_receiver_open(stbc_lte_receiver *receiver, const stbc_lte_tools *tools,
                            const char *name, stbc_error *error)
{
    if (strcmp(name, "pilots") == 0) {
        return true;
    }
    const stbc_method *method = find_method(name, error);
    if (!method) {
        return false;
    }
    stbc_estimator_config config;
    stbc_estimator_defaults(&config);
    config.method = method->name;
    config.variant = strchr(name, ':') ? strchr(name, ':') + 1 : NULL;
    config.code = tools->code;
    config.n_rx = 1;
    receiver->is_selective = method->is_joint && !method->is_trained;
    for (int set = 0; set < LTE_BLOCK_SETS; set++) {
        receiver->estimators[set] = create_estimator(config, receiver->is_selective, set, error);
        if (!receiver->estimators[set]) {
            return false;
        }
    }
    stbc_lte_receiver_share(receiver, 1);
    const stbc_window blind = {.n_blocks = STBC_LTE_BLOCKS};
    receiver->needs_known = !receiver->is_selective &&
                            stbc_estimator_check_window(receiver->estimators[0], &blind, NULL);
    return true;
}

void stbc_lte_receiver_share(stbc_lte_receiver *receiver, int n_cells)
{
    for (int set = 0; set < LTE_BLOCK_SETS && receiver->estimators[set]; set++) {
        stbc_estimator_limit_tries(receiver->estimators[set],
                                   STBC_MAX(FRAME_TRIES / n_cells, LEAST_TRIES));
    }
}

void stbc_lte_receiver_close(stbc_lte_receiver *receiver)
{
    for (int set = 0; set < LTE_BLOCK_SETS; set++) {
        stbc_estimator_destroy(receiver->estimators[set]);
    }
}

/* Sets the channels [blocks, 2] of one set's blocks, unless the estimator finds none. */
static void estimate_set(const stbc_lte_receiver *receiver, const stbc_lte_format *format, int set,
                         const stbc_lte_subframe *subframe, const stbc_complex *sent,
                         stbc_complex (*channels)[2])
{
    int blocks[STBC_LTE_BLOCKS];
    stbc_complex rx[STBC_LTE_BLOCKS][2];
    stbc_complex known[N_KNOWN][2];
    const int n = list_blocks(format->sites, set, blocks);
    const stbc_window window = {.rx = (stbc_complex *)rx,
                                .n_blocks = receiver->is_selective ? STBC_LTE_ROWS : n,
                                .known = (stbc_complex *)known,
                                .n_known = receiver->needs_known ? N_KNOWN : 0};
    for (int i = 0; i < n; i++) {
        memcpy(rx[i], subframe->blocks[blocks[i]], sizeof *rx);
        if (i < window.n_known) {
            memcpy(known[i], sent + 2 * blocks[i], sizeof *known);
        }
    }
    const stbc_estimate *found = stbc_estimator_execute(receiver->estimators[set], &window, NULL);
    for (int i = 0; found && i < n; i++) {
        memcpy(channels[blocks[i]], found->channel + 2 * (i / window.n_blocks), sizeof *channels);
    }
}

/* Sets one port's entries of channels [blocks, 2], from pilots that lie evenly about the burst. */
static void estimate_port(const stbc_lte_tools *tools, const stbc_lte_format *format, int port,
                          const stbc_lte_subframe *subframe, stbc_complex (*channels)[2])
{
    stbc_lte_paths paths = {0};
    for (int symbol = 1; symbol < LTE_SUBFRAME_SYMBOLS; symbol++) {
        const int first = stbc_lte_pilot_carrier(format->cell_id, port, symbol);
        for (int i = 0; first >= 0 && i < LTE_PILOTS; i++) {
            const int carrier = first + 6 * i;
            stbc_lte_paths_add(&paths, (float)stbc_lte_frequency(carrier),
                               subframe->carriers[symbol][carrier] *
                                   conjf(format->pilots[symbol][i]));
        }
    }
    stbc_lte_paths_fit(&paths, &tools->delays);
    const int n_groups = stbc_lte_count_groups(format->ports);
    for (int block = 0; block < STBC_LTE_BLOCKS; block++) {
        if (stbc_lte_group(format, block) == port % n_groups) {
            channels[block][port / n_groups] =
                stbc_lte_paths_at(&paths, stbc_lte_position(format->sites + block));
        }
    }
}

void stbc_lte_receive(const stbc_lte_receiver *receiver, const stbc_lte_tools *tools,
                      const stbc_lte_format *format, const stbc_lte_subframe *subframe,
                      const stbc_complex *sent, stbc_lte_soft *soft)
{
    stbc_complex channels[STBC_LTE_BLOCKS][2] = {{0}};
    const int n_groups = stbc_lte_count_groups(format->ports);
    const bool uses_pilots = !receiver->estimators[0];
    for (int port = 0; uses_pilots && port < format->ports; port++) {
        estimate_port(tools, format, port, subframe, channels);
    }
    for (int group = 0; !uses_pilots && group < n_groups; group++) {
        estimate_set(receiver, format, n_groups - 1 + group, subframe, sent, channels);
    }
    soft->n_symmetries = uses_pilots ? 1 : LTE_SYMMETRIES;
    for (int symmetry = 0; symmetry < soft->n_symmetries; symmetry++) {
        stbc_complex mapped[LTE_BURST_VALUES];
        memcpy(mapped, channels, sizeof mapped);
        stbc_symmetry_map_channels(&tools->symmetries, symmetry, mapped, STBC_LTE_BLOCKS);
        stbc_combiner_execute(tools->combiner, (const stbc_complex *)subframe->blocks,
                              STBC_LTE_BLOCKS, mapped, STBC_LTE_BLOCKS, 1, NULL,
                              (float *)soft->llrs[symmetry]);
    }
}

bool stbc_lte_read(const stbc_lte_format *format, const stbc_lte_soft *soft,
                   stbc_lte_message *message)
{
    const int n = soft->n_symmetries;
    float best = 0;
    for (int choice = 0; choice < (format->ports == 4 ? n * n : n); choice++) {
        float llrs[STBC_LTE_BLOCKS][4];
        for (int block = 0; block < STBC_LTE_BLOCKS; block++) {
            const int symmetry = stbc_lte_group(format, block) ? choice / n : choice % n;
            memcpy(llrs[block], soft->llrs[symmetry][block], sizeof *llrs);
        }
        float coded[LTE_CODED_BITS] = {0};
        uint32_t mib = 0;
        stbc_lte_gather(format, message->quarter, (float *)llrs, coded);
        const float score = stbc_lte_decode(format, coded, &mib);
        if (score > best) {
            best = score;
            message->mib = mib;
        }
    }
    return best > 0;
}

int stbc_lte_count_errors(const stbc_lte_format *format, const stbc_lte_soft *soft,
                          const stbc_complex *sent)
{
    int fewest[2] = {LTE_BURST_VALUES, LTE_BURST_VALUES};
    for (int symmetry = 0; symmetry < soft->n_symmetries; symmetry++) {
        int errors[2] = {0};
        for (int i = 0; i < LTE_BURST_VALUES; i++) {
            const float *llrs = soft->llrs[symmetry][i / 2] + 2 * (i % 2);
            const bool is_right = llrs[0] * crealf(sent[i]) > 0 && llrs[1] * cimagf(sent[i]) > 0;
            errors[stbc_lte_group(format, i / 2)] += !is_right;
        }
        fewest[0] = STBC_MIN(fewest[0], errors[0]);
        fewest[1] = STBC_MIN(fewest[1], errors[1]);
    }
    return fewest[0] + fewest[1];
}

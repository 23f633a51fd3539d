/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "lte/receiver.h"

#include "base/error.h"
#include "estimate/method.h"

#include <string.h>

enum { N_KNOWN = 4 }; /* blocks, for a method that cannot do without */

bool stbc_lte_receiver_open(stbc_lte_receiver *receiver, const stbc_lte_tools *tools,
                            const char *name, stbc_arena *arena, stbc_error *error)
{
    if (strcmp(name, "pilots") == 0) {
        return true;
    }
    const char *variant = NULL;
    const stbc_method *method = stbc_method_parse(name, &variant);
    if (!method) {
        stbc_fail(
            error, STBC_INVALID,
            "receiver is \"%.40s\"; allowed: pilots, or an estimator such as blind or cumulant",
            name);
        return false;
    }
    if (stbc_method_find_variant(method, variant, error) < 0) {
        return false;
    }
    if (strcmp(method->name, "blind") == 0) {
        receiver->blind = stbc_lte_blind_create(tools, arena);
        return true;
    }
    stbc_estimator_config config;
    stbc_estimator_defaults(&config);
    config.method = method->name;
    config.variant = variant;
    config.code = tools->code;
    config.n_rx = 1;
    config.max_blocks = STBC_LTE_BLOCKS;
    receiver->estimator = stbc_estimator_create(&config, error);
    const stbc_window unknown = {.n_blocks = STBC_LTE_BLOCKS};
    receiver->needs_known =
        receiver->estimator &&
        stbc_estimator_check_window(receiver->estimator, &unknown, NULL) != STBC_OK;
    return receiver->estimator != NULL;
}

void stbc_lte_receiver_close(stbc_lte_receiver *receiver)
{
    stbc_estimator_destroy(receiver->estimator);
}

/* Sets the paths of one group's blocks, unless the estimator finds none. */
static void estimate_flat(const stbc_lte_receiver *receiver, const stbc_lte_format *format,
                          int group, const stbc_lte_subframe *subframe, const stbc_complex *sent,
                          stbc_lte_channels *channels)
{
    int blocks[STBC_LTE_BLOCKS];
    stbc_complex rx[STBC_LTE_BLOCKS][2];
    stbc_complex known[N_KNOWN][2];
    const stbc_window window = {.rx = (stbc_complex *)rx,
                                .n_blocks = stbc_lte_list_blocks(format, group, blocks),
                                .known = (stbc_complex *)known,
                                .n_known = receiver->needs_known ? N_KNOWN : 0};
    for (int i = 0; i < window.n_blocks; i++) {
        memcpy(rx[i], subframe->blocks[blocks[i]], sizeof *rx);
        if (i < window.n_known) {
            memcpy(known[i], sent + 2 * blocks[i], sizeof *known);
        }
    }
    const stbc_estimate *found = stbc_estimator_execute(receiver->estimator, &window, NULL);
    for (int i = 0; found && i < window.n_blocks; i++) {
        memcpy(channels->paths[blocks[i]], found->channel, sizeof *channels->paths);
    }
}

/* Sets one port's paths, from pilots that lie evenly about the burst. */
static void estimate_port(const stbc_lte_tools *tools, const stbc_lte_format *format, int port,
                          const stbc_lte_subframe *subframe, stbc_lte_channels *channels)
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
            channels->paths[block][port / n_groups] =
                stbc_lte_paths_at(&paths, stbc_lte_position(format->sites + block));
        }
    }
}

void stbc_lte_receive(const stbc_lte_receiver *receiver, const stbc_lte_tools *tools,
                      const stbc_lte_format *format, const stbc_lte_subframe *subframe,
                      const stbc_complex *known, stbc_lte_progress *progress, stbc_lte_soft *soft)
{
    stbc_lte_channels channels = {.noise = 1};
    int n_symmetries = LTE_SYMMETRIES;
    if (receiver->blind) {
        stbc_lte_blind_find(receiver->blind, format, subframe, progress, &channels);
    } else if (receiver->estimator) {
        for (int group = 0; group < stbc_lte_count_groups(format->ports); group++) {
            estimate_flat(receiver, format, group, subframe, known, &channels);
        }
    } else {
        for (int port = 0; port < format->ports; port++) {
            estimate_port(tools, format, port, subframe, &channels);
        }
        n_symmetries = 1;
    }
    stbc_lte_combine(tools, subframe, &channels, n_symmetries, soft);
}

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The whole receiver: its stages in a line. */
#include <stbc/frame.h>

#include "base/error.h"
#include "frame/decode/duplicates.h"
#include "frame/finder.h"
#include "frame/workers/crew.h"
#include "internal/hooks.h"

#include <stdio.h>
#include <stdlib.h>

struct stbc_frame_rx {
    stbc_arena arena;
    stbc_reception reception;
    stbc_finder finder;
    stbc_worker worker; /* on the caller's thread */
    stbc_crew *crew;    /* takes its place, unless NULL */
    stbc_budget budget;
    stbc_duplicates duplicates;

    char receiver[64];
    double chosen_budget;
    stbc_symbol_policy symbols;
    stbc_frame_callback on_frame;
    void *user;
    stbc_frame_callback on_heard;
    void *watcher;
};

void stbc_frame_rx_defaults(stbc_frame_rx_config *config)
{
    *config = (stbc_frame_rx_config){.n_rx = 2, .receiver = STBC_SEMIBLIND};
    stbc_waveform_defaults(&config->waveform);
}

static void deliver(const stbc_found_frame *found, const stbc_outcome *outcome, void *user)
{
    stbc_frame_rx *rx = user;
    stbc_frame_rx_counters *counters = &rx->finder.counters;
    const stbc_frame *report = &outcome->report;
    if (!report->payload) {
        counters->bad_payloads++;
        counters->over_budget += stbc_was_refused(outcome->answers);
    } else if (stbc_is_duplicate(&rx->duplicates, found, report->n_rx, report->payload)) {
        counters->duplicates++;
        return;
    } else {
        counters->frames_ok++;
        counters->mirrored += report->is_mirrored;
    }
    if (rx->on_heard) {
        rx->on_heard(report, rx->watcher);
    }
    if (rx->on_frame && report->payload) {
        rx->on_frame(report, rx->user);
    }
}

static void take_frame(const stbc_found_frame *found, void *user)
{
    stbc_frame_rx *rx = user;
    if (rx->crew) {
        stbc_crew_submit(rx->crew, found);
        return;
    }
    const stbc_claim claim = stbc_claim_of(&rx->reception, found);
    stbc_work_start(&rx->worker.decoder.work, stbc_budget_grant(&rx->budget, claim));
    const stbc_outcome outcome = stbc_worker_run(&rx->worker, found, claim);
    stbc_budget_pay(&rx->budget, claim, outcome.bill);
    deliver(found, &outcome, rx);
}

static bool assemble(stbc_frame_rx *rx, const stbc_frame_rx_config *config, stbc_error *error)
{
    if (!stbc_reception_init(&rx->reception, &config->waveform, config->n_rx, error)) {
        return false;
    }
    rx->on_frame = config->on_frame;
    rx->user = config->user;
    rx->symbols.has_room = config->keep_symbols;
    rx->chosen_budget = STBC_OWN_BUDGET;
    stbc_finder_init(&rx->finder, &rx->reception, take_frame, rx, &rx->arena);
    stbc_worker_init(&rx->worker, &rx->finder.reader, &rx->symbols, &rx->arena);
    return stbc_arena_check(&rx->arena, error) &&
           stbc_frame_rx_set_receiver(rx, config->receiver, error) == STBC_OK;
}

stbc_frame_rx *stbc_frame_rx_create(const stbc_frame_rx_config *config, stbc_error *error)
{
    stbc_frame_rx *rx = calloc(1, sizeof *rx);
    if (!rx) {
        stbc_fail_memory(error);
    } else if (!assemble(rx, config, error)) {
        stbc_frame_rx_destroy(rx);
        return NULL;
    }
    return rx;
}

void stbc_frame_rx_destroy(stbc_frame_rx *rx)
{
    if (rx) {
        stbc_crew_destroy(rx->crew);
        stbc_frame_decoder_release(&rx->worker.decoder);
        stbc_reception_release(&rx->reception);
        stbc_arena_free(&rx->arena);
        free(rx);
    }
}

void stbc_frame_rx_execute(stbc_frame_rx *rx, const stbc_complex *const *antennas, size_t n_samples)
{
    stbc_finder_execute(&rx->finder, antennas, n_samples);
    stbc_frame_rx_collect(rx, 0);
}

int stbc_frame_rx_collect(stbc_frame_rx *rx, double seconds)
{
    return rx->crew ? stbc_crew_collect(rx->crew, seconds) : 0;
}

/* After this the budget is the caller's again. */
static void finish_payloads(stbc_frame_rx *rx)
{
    if (rx->crew) {
        stbc_crew_finish(rx->crew);
    }
}

void stbc_frame_rx_flush(stbc_frame_rx *rx)
{
    stbc_finder_flush(&rx->finder);
    finish_payloads(rx);
    stbc_frame_rx_collect(rx, 0);
}

void stbc_frame_rx_watch(stbc_frame_rx *rx, stbc_frame_callback on_heard, void *user)
{
    rx->on_heard = on_heard;
    rx->watcher = user;
}

/* ---- Settings ---- */

void stbc_frame_rx_skip_symbols(stbc_frame_rx *rx, bool skip)
{
    finish_payloads(rx);
    rx->symbols.is_skipped = skip;
}

static void restart_budget(stbc_frame_rx *rx)
{
    rx->budget = stbc_budget_make(&rx->reception, rx->chosen_budget,
                                  rx->worker.decoder.receiver.kind->budget,
                                  (int64_t)rx->finder.counters.samples);
}

stbc_status stbc_frame_rx_set_budget(stbc_frame_rx *rx, double budget, stbc_error *error)
{
    if (!(budget >= 0) && budget != STBC_OWN_BUDGET) {
        return stbc_fail(error, STBC_INVALID, "budget is %g, but must be 0 or more", budget);
    }
    finish_payloads(rx);
    rx->chosen_budget = budget;
    restart_budget(rx);
    return STBC_OK;
}

stbc_status stbc_frame_rx_set_threads(stbc_frame_rx *rx, int n_threads, stbc_error *error)
{
    stbc_error own_error;
    error = error ? error : &own_error;
    const stbc_crew_config config = {
        &rx->reception, n_threads, rx->receiver, &rx->symbols, &rx->budget, deliver, rx};
    stbc_crew *crew = NULL;
    if (!stbc_check_int("threads", n_threads, 1, STBC_MAX_THREADS, error) ||
        (n_threads > 1 && !(crew = stbc_crew_create(&config, error)))) {
        return error->status;
    }
    finish_payloads(rx);
    stbc_frame_rx_collect(rx, 0);
    stbc_crew_destroy(rx->crew);
    rx->crew = crew;
    return STBC_OK;
}

stbc_status stbc_frame_rx_choose_receiver(stbc_frame_rx *rx, const char *name, stbc_error *error)
{
    const stbc_status status = stbc_frame_decoder_choose(&rx->worker.decoder, name, error);
    if (status != STBC_OK) {
        return status;
    }
    finish_payloads(rx);
    snprintf(rx->receiver, sizeof rx->receiver, "%s", name);
    restart_budget(rx);
    return rx->crew ? stbc_crew_choose(rx->crew, name, error) : STBC_OK;
}

stbc_status stbc_frame_rx_set_receiver(stbc_frame_rx *rx, stbc_receiver receiver, stbc_error *error)
{
    if (!stbc_check_int("receiver", receiver, STBC_SEMIBLIND, STBC_TRAINED, error)) {
        return STBC_INVALID;
    }
    return stbc_frame_rx_choose_receiver(rx, stbc_receiver_name(receiver), error);
}

const stbc_frame_rx_counters *stbc_frame_rx_get_counters(const stbc_frame_rx *rx)
{
    return &rx->finder.counters;
}

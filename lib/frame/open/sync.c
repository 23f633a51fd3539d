/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The receiver's first stage on its own: finds frames, and takes out their drift. */
#include "base/error.h"
#include "frame/finder.h"
#include "frame/open/opener.h"

#include <stdlib.h>

struct stbc_frame_sync {
    stbc_arena arena;
    stbc_reception reception;
    stbc_finder finder;
    stbc_opener opener;
    stbc_open_frame_callback on_frame;
    void *user;
};

static void open_frame(const stbc_found_frame *found, void *user)
{
    stbc_frame_sync *sync = user;
    if (!found->history) {
        sync->finder.counters.bad_payloads++;
        return;
    }
    stbc_work unbounded = {0};
    const stbc_versions versions = {
        .reader = &sync->finder.reader, .found = found, .work = &unbounded};
    const stbc_frame report = stbc_open(&sync->opener, stbc_best_version(&versions));
    sync->finder.counters.frames_ok++;
    sync->finder.counters.mirrored += found->is_mirrored;
    sync->on_frame(&sync->opener.arrays.frame, &report, sync->user);
}

static bool assemble(stbc_frame_sync *sync, const stbc_waveform *waveform, int n_rx,
                     stbc_error *error)
{
    const stbc_reception *reception = &sync->reception;
    stbc_arena *arena = &sync->arena;
    if (!stbc_reception_init(&sync->reception, waveform, n_rx, error)) {
        return false;
    }
    stbc_finder_init(&sync->finder, reception, open_frame, sync, arena);
    stbc_opener_init(&sync->opener, reception, arena);
    return stbc_arena_check(arena, error);
}

stbc_frame_sync *stbc_frame_sync_create(const stbc_waveform *waveform, int n_rx,
                                        stbc_open_frame_callback on_frame, void *user,
                                        stbc_error *error)
{
    if (!on_frame) {
        stbc_check_pointer("on_frame", NULL, error);
        return NULL;
    }
    stbc_frame_sync *sync = calloc(1, sizeof *sync);
    if (!sync) {
        stbc_fail_memory(error);
        return NULL;
    }
    sync->on_frame = on_frame;
    sync->user = user;
    if (!assemble(sync, waveform, n_rx, error)) {
        stbc_frame_sync_destroy(sync);
        return NULL;
    }
    return sync;
}

void stbc_frame_sync_destroy(stbc_frame_sync *sync)
{
    if (sync) {
        stbc_reception_release(&sync->reception);
        stbc_arena_free(&sync->arena);
        free(sync);
    }
}

void stbc_frame_sync_execute(stbc_frame_sync *sync, const stbc_complex *const *antennas,
                             size_t n_samples)
{
    stbc_finder_execute(&sync->finder, antennas, n_samples);
}

void stbc_frame_sync_flush(stbc_frame_sync *sync)
{
    stbc_finder_flush(&sync->finder);
}

const stbc_frame_rx_counters *stbc_frame_sync_get_counters(const stbc_frame_sync *sync)
{
    return &sync->finder.counters;
}

/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "internal/comparison.h"

#include "base/error.h"
#include "frame/decode/duplicates.h"
#include "frame/finder.h"
#include "frame/open/opener.h"
#include "frame/score/entrant.h"

#include <stdlib.h>

typedef struct {
    stbc_entrant entrant;
    stbc_channel_function estimate; /* NULL for a receiver of the library's */
    void *user;
    stbc_duplicates duplicates;
    bool is_duplicate; /* the frame in hand */
} contender;

struct stbc_comparison {
    stbc_arena arena;
    stbc_reception reception;
    stbc_finder finder;
    stbc_opener opener;
    stbc_bit_encoder encoder;
    contender *contenders[STBC_MAX_CONTENDERS];
    int n_contenders;
    stbc_comparison_callback on_frame;
    void *user;

    /* For the caller's functions. */
    stbc_complex *channel; /* [n_positions, n_tx, n_rx] */
    stbc_raw_frame given;  /* the open frame, with that channel as its opening's */

    stbc_frame report;
};

/* ---- Each frame ---- */

static void decode_with_function(stbc_comparison *comparison, contender *it)
{
    const stbc_open_frame *frame = &comparison->opener.arrays.frame;
    stbc_raw_frame *given = &comparison->given;
    const double start = stbc_cpu_seconds();
    const bool has_channel =
        it->estimate(frame, &comparison->report, comparison->channel, it->user);
    const double seconds = stbc_cpu_seconds() - start;
    if (has_channel) {
        stbc_raw_frame_load(given, frame);
        stbc_lanes_pack(comparison->channel, given->grid.n_lanes,
                        stbc_count_paths(given->grid.link), given->opening.channel);
        given->opening.phase = given->opening.slope = stbc_fixed_drift(0, 0);
    }
    stbc_entrant_decode(&it->entrant, has_channel ? given : NULL);
    it->entrant.seconds += seconds;
}

static void decode_first(stbc_comparison *comparison, const stbc_raw_frame *frame)
{
    comparison->report = stbc_open(&comparison->opener, frame);
    for (int i = 0; i < comparison->n_contenders; i++) {
        contender *it = comparison->contenders[i];
        if (it->estimate) {
            decode_with_function(comparison, it);
        } else {
            stbc_entrant_decode(&it->entrant, frame);
        }
    }
}

/* Gives the next version to those that have failed, but for functions, which see each frame once.
 * Returns false if there is no more to do. */
static bool retry(stbc_comparison *comparison, stbc_versions *versions)
{
    const stbc_raw_frame *frame = NULL;
    for (int i = 0; i < comparison->n_contenders; i++) {
        contender *it = comparison->contenders[i];
        if (it->entrant.has_passed || it->estimate) {
            continue;
        }
        if (!frame && !(frame = stbc_next_version(versions))) {
            return false;
        }
        stbc_entrant_retry(&it->entrant, frame);
    }
    return frame != NULL;
}

static void take_frame(const stbc_found_frame *found, void *user)
{
    stbc_comparison *comparison = user;
    if (!found->history) {
        return;
    }
    stbc_work unbounded = {0};
    stbc_versions versions = {
        .reader = &comparison->finder.reader, .found = found, .work = &unbounded};
    decode_first(comparison, stbc_next_version(&versions));
    while (retry(comparison, &versions)) {
    }
    for (int i = 0; i < comparison->n_contenders; i++) {
        contender *it = comparison->contenders[i];
        const uint8_t *message = it->entrant.has_passed ? it->entrant.decoder.bits.bytes : NULL;
        it->is_duplicate = message && stbc_is_duplicate(&it->duplicates, found,
                                                        comparison->reception.n_rx, message);
        comparison->report.payload = message ? message : comparison->report.payload;
    }
    comparison->on_frame(&comparison->report, comparison->user);
}

float stbc_comparison_likeness(stbc_comparison *comparison, const uint8_t *payload)
{
    const stbc_interleaver *interleaver = &comparison->encoder.interleaver;
    const float *llrs = (const float *)comparison->opener.tracker.llrs;
    const uint8_t *decisions = comparison->contenders[0]->entrant.decisions;
    stbc_bit_encoder_load(&comparison->encoder, &comparison->report.header, payload);
    size_t n_agreeing = 0;
    for (size_t i = 0; i < interleaver->n_sent; i++) {
        const uint32_t place = interleaver->places[i];
        n_agreeing += (llrs ? llrs[place] < 0 : decisions[place]) == comparison->encoder.coded[i];
    }
    const float n_sent = (float)interleaver->n_sent;
    return (2 * (float)n_agreeing - n_sent) / sqrtf(n_sent);
}

void stbc_comparison_score(stbc_comparison *comparison, const uint8_t *payload,
                           stbc_frame_score *scores)
{
    if (payload) {
        stbc_bit_encoder_load(&comparison->encoder, &comparison->report.header, payload);
    }
    for (int i = 0; i < comparison->n_contenders; i++) {
        const contender *it = comparison->contenders[i];
        scores[i] = stbc_entrant_score(&it->entrant, payload ? &comparison->encoder : NULL);
        scores[i].errors.packets.total = !it->is_duplicate;
    }
}

const stbc_frame *stbc_comparison_report(const stbc_comparison *comparison, int receiver)
{
    const stbc_entrant *entrant = &comparison->contenders[receiver]->entrant;
    return entrant->has_decided && comparison->reception.layout.code ? &entrant->report : NULL;
}

void stbc_comparison_execute(stbc_comparison *comparison, const stbc_complex *const *antennas,
                             size_t n_samples)
{
    stbc_finder_execute(&comparison->finder, antennas, n_samples);
}

void stbc_comparison_flush(stbc_comparison *comparison)
{
    stbc_finder_flush(&comparison->finder);
}

/* ---- Life cycle ---- */

static bool assemble(stbc_comparison *comparison, const stbc_waveform *waveform, int n_rx,
                     stbc_error *error)
{
    const stbc_reception *reception = &comparison->reception;
    stbc_arena *arena = &comparison->arena;
    if (!stbc_reception_init(&comparison->reception, waveform, n_rx, error)) {
        return false;
    }
    stbc_finder_init(&comparison->finder, reception, take_frame, comparison, arena);
    stbc_opener_init(&comparison->opener, reception, arena);
    stbc_bit_encoder_init(&comparison->encoder, &reception->layout, arena);
    stbc_loadable_frame_init(&comparison->given, reception, arena);
    STBC_ALLOC(arena, comparison->channel, stbc_channel_groups(reception) * STBC_LANES);
    return stbc_arena_check(arena, error);
}

stbc_comparison *stbc_comparison_create(const stbc_waveform *waveform, int n_rx,
                                        stbc_comparison_callback on_frame, void *user,
                                        stbc_error *error)
{
    stbc_comparison *comparison = calloc(1, sizeof *comparison);
    if (!comparison) {
        stbc_fail_memory(error);
        return NULL;
    }
    comparison->on_frame = on_frame;
    comparison->user = user;
    if (!assemble(comparison, waveform, n_rx, error)) {
        stbc_comparison_destroy(comparison);
        return NULL;
    }
    return comparison;
}

void stbc_comparison_destroy(stbc_comparison *comparison)
{
    if (comparison) {
        for (int i = 0; i < comparison->n_contenders; i++) {
            stbc_frame_decoder_release(&comparison->contenders[i]->entrant.decoder);
        }
        stbc_reception_release(&comparison->reception);
        stbc_arena_free(&comparison->arena);
        free(comparison);
    }
}

/* Makes the next contender, which has no receiver yet and does not count. */
static stbc_status make_room(stbc_comparison *comparison, stbc_error *error)
{
    const int index = comparison->n_contenders;
    if (!stbc_check_int("the number of receivers", index + 1, 1, STBC_MAX_CONTENDERS, error)) {
        return STBC_INVALID;
    }
    if (!comparison->contenders[index] &&
        STBC_ALLOC(&comparison->arena, comparison->contenders[index], 1)) {
        stbc_entrant_init(&comparison->contenders[index]->entrant, &comparison->reception,
                          &comparison->arena);
    }
    return stbc_arena_check(&comparison->arena, error) ? STBC_OK : STBC_NO_MEMORY;
}

stbc_status stbc_comparison_add(stbc_comparison *comparison, const char *name, stbc_error *error)
{
    stbc_status status = make_room(comparison, error);
    if (status == STBC_OK) {
        contender *next = comparison->contenders[comparison->n_contenders];
        status = stbc_frame_decoder_choose(&next->entrant.decoder, name, error);
    }
    comparison->n_contenders += status == STBC_OK;
    return status;
}

stbc_status stbc_comparison_add_function(stbc_comparison *comparison,
                                         stbc_channel_function estimate, void *user,
                                         stbc_error *error)
{
    if (comparison->reception.layout.codebook) {
        return stbc_fail(error, STBC_INVALID,
                         "a Grassmann frame is decoded with no channel estimate");
    }
    const stbc_status status = make_room(comparison, error);
    if (status == STBC_OK) {
        contender *next = comparison->contenders[comparison->n_contenders++];
        next->entrant.decoder.receiver.kind = &stbc_receiver_true;
        next->estimate = estimate;
        next->user = user;
    }
    return status;
}

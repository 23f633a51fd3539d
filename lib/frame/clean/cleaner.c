/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "frame/clean/cleaner.h"

#include "frame/opening/halves.h"
#include "math/linalg.h"
#include "ofdm/samples.h"

#include <stdlib.h>
#include <string.h>

/* Errors of timing and carrier offset leak signal into the differences. Cleaning is repeated until
 * it moves the start by little, and the offset by less than this many carriers. */
static const float SETTLED = 0.02F;
enum { MOST_ROUNDS = 3 };
/* Nats by which a whitener alone must promise more. Its promise overlooks the loudest few symbols,
 * which cutting mends. */
static const float FAVOUR_CUTTING = 0.5F;

void stbc_cleaner_init(stbc_cleaner *cleaner, stbc_synchronizer *synchronizer, stbc_arena *arena)
{
    const stbc_layout *layout = synchronizer->layout;
    const int n_rx = synchronizer->demodulator->n_rx;
    cleaner->synchronizer = synchronizer;
    stbc_tutor_init(&cleaner->tutor, layout, n_rx, arena);
    const int max_order = cleaner->tutor.trainer.max_order;
    cleaner->slack = STBC_MAX(layout->prefix / 2, max_order / 2);
    cleaner->lead = max_order + cleaner->slack;
    const size_t most = cleaner->lead + stbc_max_frame_samples(layout) + cleaner->slack;
    stbc_excisor_init(&cleaner->excisor, layout->fft_size, n_rx, most, arena);
    const size_t room = cleaner->excisor.size;
    for (int rx = 0; rx < n_rx; rx++) {
        if (STBC_ALLOC(arena, cleaner->samples[rx], room + most + room)) {
            cleaner->samples[rx] += room;
        }
    }
}

/* Copies n samples, with zeros on either side. Returns their power on the mean antenna. */
static float load(stbc_cleaner *cleaner, const stbc_history *history, int64_t start, int n)
{
    const size_t room = cleaner->excisor.size;
    const stbc_complex *source[STBC_MAX_RX];
    float power = 0;
    stbc_history_at(history, start - cleaner->lead, source);
    for (int rx = 0; rx < history->n_rx; rx++) {
        memset(cleaner->samples[rx] - room, 0, sizeof(stbc_complex) * room);
        memcpy(cleaner->samples[rx], source[rx], sizeof(stbc_complex) * n);
        memset(cleaner->samples[rx] + n, 0, sizeof(stbc_complex) * room);
        power += STBC_CALL(stbc_samples_spread, source[rx], source[rx], 0, n).variance;
    }
    return power / (float)history->n_rx;
}

static void point_at(const stbc_cleaner *cleaner, int64_t offset, stbc_capture *capture)
{
    for (int rx = 0; rx < cleaner->tutor.differences.n_rx; rx++) {
        capture->samples[rx] = cleaner->samples[rx] + cleaner->lead + offset;
    }
}

/* The whitener's delays move the middle of the frame's. The samples were loaded for this origin. */
static bool synchronize_again(stbc_cleaner *cleaner, int64_t origin, stbc_sync *sync)
{
    const stbc_detection known = {.start = sync->start,
                                  .carrier_offset = (float)sync->capture.carrier_offset};
    stbc_capture cleaned;
    point_at(cleaner, sync->start - origin, &cleaned);
    if (!stbc_synchronize(cleaner->synchronizer, cleaned.samples, &known, sync)) {
        return false;
    }
    sync->start = STBC_MAX(STBC_MIN(sync->start, origin + cleaner->slack), origin - cleaner->slack);
    point_at(cleaner, sync->start - origin, &sync->capture);
    return true;
}

/* In carriers, from the turn between the halves of the preamble's symbols. */
static float offset_error(const stbc_layout *layout, int n_rx, const stbc_capture *capture)
{
    const int half = layout->fft_size / 2;
    stbc_complex sum = 0;
    for (int symbol = 0; symbol < layout->preamble_symbols; symbol++) {
        const int first = symbol * layout->symbol_length + stbc_window_start(layout->prefix);
        for (int rx = 0; rx < n_rx; rx++) {
            const stbc_complex *window = capture->samples[rx] + first;
            stbc_complex product;
            cblas_cdotc_sub(half, window, 1, window + half, 1, &product);
            sum += stbc_preamble_parity(symbol) ? -product : product;
        }
    }
    return stbc_offset_error(capture, sum);
}

/* The samples that are being cleaned. */
typedef struct {
    const stbc_history *history;
    int64_t origin; /* the frame's start, as first given */
    int n_samples;
    int n_trained; /* symbols */
} excerpt;

/* Leaves the whitener, and the samples with their bursts cut out if that promises as much. Returns
 * whether the whitener pays. */
static bool cut_or_null(stbc_cleaner *cleaner, const excerpt *part, stbc_capture capture,
                        stbc_rejection *rejection)
{
    stbc_tutor *tutor = &cleaner->tutor;
    const stbc_promise uncut = stbc_tutor_train(tutor, &capture, part->n_trained, &cleaner->uncut);
    rejection->has_changed =
        STBC_CALL(stbc_excise, &cleaner->excisor, cleaner->samples, part->n_samples);
    if (rejection->has_changed) {
        stbc_refine_dc(tutor->differences.layout, part->history->n_rx, &capture);
        const stbc_promise cut =
            stbc_tutor_train(tutor, &capture, part->n_trained, &rejection->whitener);
        if (!uncut.pays || uncut.merit < cut.merit + FAVOUR_CUTTING) {
            return cut.pays;
        }
        load(cleaner, part->history, part->origin, part->n_samples);
    }
    rejection->whitener = cleaner->uncut;
    return uncut.pays;
}

static void clean_once(stbc_cleaner *cleaner, const excerpt *part, int n_symbols,
                       const stbc_sync *sync, stbc_rejection *rejection)
{
    stbc_differences *differences = &cleaner->tutor.differences;
    stbc_capture capture = sync->capture;
    rejection->received_power = load(cleaner, part->history, part->origin, part->n_samples);
    point_at(cleaner, sync->start - part->origin, &capture);
    stbc_refine_dc(differences->layout, differences->n_rx, &capture);
    rejection->foreign = stbc_measure_foreign(differences, &capture, n_symbols);
    rejection->is_whitened = cut_or_null(cleaner, part, capture, rejection);
    if (rejection->is_whitened) {
        const int n_blocks = (int)stbc_ceil_div(part->n_samples, STBC_WHITENER_BLOCK);
        STBC_CALL(stbc_whiten, &rejection->whitener, (const stbc_complex *const *)cleaner->samples,
                  n_blocks * STBC_WHITENER_BLOCK, cleaner->samples);
        rejection->has_changed = true;
    }
}

bool stbc_clean(stbc_cleaner *cleaner, const stbc_history *history, int n_symbols, int n_trained,
                stbc_sync *sync, stbc_rejection *rejection)
{
    const stbc_layout *layout = cleaner->tutor.differences.layout;
    const int length = n_symbols * layout->symbol_length - layout->prefix / 2;
    const excerpt part = {history, sync->start, cleaner->lead + length + cleaner->slack, n_trained};
    for (int round = 0; round < MOST_ROUNDS; round++) {
        const int64_t start = sync->start;
        clean_once(cleaner, &part, n_symbols, sync, rejection);
        if (!rejection->has_changed) {
            rejection->has_changed = round > 0; /* then its timing and offset have */
            return true;
        }
        if (!synchronize_again(cleaner, part.origin, sync)) {
            return false;
        }
        const float error = offset_error(layout, history->n_rx, &sync->capture);
        sync->capture.carrier_offset += error;
        if (fabsf(error) < SETTLED && 2 * llabs(sync->start - start) <= cleaner->slack) {
            break;
        }
    }
    return true;
}

void stbc_keep_weights(const stbc_layout *layout, int n_rx, stbc_opening *opening)
{
    const float most = 1 / sqrtf((float)layout->fft_size); /* for noise of power 1 */
    const int n_values = stbc_groups(layout->blocks->n_positions) * layout->n_tx * n_rx;
    for (int rx = 0; rx < n_rx; rx++) {
        float *gain = opening->sync.capture.gain + rx;
        if (*gain > most) {
            const stbc_vec share = vec_splat(most / *gain);
            for (int i = rx; i < n_values; i += n_rx) {
                opening->preamble_channel[i] = cvec_scale(opening->preamble_channel[i], share);
                opening->channel[i] = cvec_scale(opening->channel[i], share);
            }
            *gain = most;
        }
    }
}

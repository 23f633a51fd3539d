/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "frame/level/leveller.h"

#include "frame/costs.h"
#include "frame/opening/halves.h"

#include <string.h>

/* An antenna is searched for a half turn if its symbols' halves correlate this well on average.
 * Less finds weaker frames, and costs time on narrow interference. */
static const float CLEAR_HALVES = 0.4F;

/* A delay that the trigger disagrees with counts for this share, which settles ties. */
static const float FAR_SHARE = 0.7F;

/* A frame looks uneven if its power changes by this ratio. Less levels more frames that only fade.
 */
static const float UNEVEN = 2;

/* A frame with less than this many times the SNR that capacity asks for fails by noise alone, and
 * is searched only if there is a sign of a step. Less costs time on each frame near threshold. */
static const float CODING_GAP = 3;

/* Past these, interference is likelier than a gain: the symbols' mean misfit over their typical,
 * and the typical as noise over signal. They decide only which is tried first. */
static const float PULSED = 4;
static const float NOISY = 0.03F;

void stbc_leveller_init(stbc_leveller *leveller, const stbc_reception *reception,
                        stbc_synchronizer *synchronizer, stbc_opening_rx *opening_rx,
                        stbc_arena *arena)
{
    leveller->synchronizer = synchronizer;
    leveller->opening_rx = opening_rx;
    stbc_steadier_init(&leveller->steadier, &reception->layout, arena);
    stbc_opening_gains_init(&leveller->opening_gains, opening_rx, arena);
    stbc_payload_gains_init(&leveller->payload_gains, reception, arena);
    for (int rx = 0; rx < reception->n_rx; rx++) {
        STBC_ALLOC(arena, leveller->samples[rx], stbc_max_frame_samples(&reception->layout));
    }
}

static int count_antennas(const stbc_leveller *leveller)
{
    return leveller->opening_rx->training.n_rx;
}

static void point_at_own(const stbc_leveller *leveller, stbc_capture *capture)
{
    for (int rx = 0; rx < count_antennas(leveller); rx++) {
        capture->samples[rx] = leveller->samples[rx];
        capture->dc[rx] = 0;
    }
}

/* ---- The preamble ---- */

static void negate_symbols(stbc_leveller *leveller, int rx, int first, int end)
{
    const int length = leveller->synchronizer->layout->symbol_length;
    stbc_scale(leveller->samples[rx] + first * length, (size_t)(end - first) * length, -1);
}

/* The synchroniser bears a quarter turn, so each quarter of the preamble is tried as the start of a
 * half turn. Returns the best timing on this antenna alone, with a score of 0 if there is none. */
static stbc_sync undo_half_turn(stbc_leveller *leveller, int rx, const stbc_detection *detection)
{
    const stbc_layout *layout = leveller->synchronizer->layout;
    stbc_sync best = {0};
    const int quarter = (layout->preamble_symbols + 2) / 4;
    int first_turned = 0;
    for (int symbol = 0; symbol < layout->preamble_symbols; symbol += quarter) {
        stbc_sync sync;
        if (stbc_synchronize_alone(leveller->synchronizer, leveller->samples[rx], detection,
                                   &sync)) {
            sync.score *= stbc_agrees_with_trigger(layout, &sync, detection) ? 1 : FAR_SHARE;
            first_turned = sync.score > best.score ? symbol : first_turned;
            best = sync.score > best.score ? sync : best;
        }
        negate_symbols(leveller, rx, symbol, STBC_MIN(symbol + quarter, layout->preamble_symbols));
    }
    negate_symbols(leveller, rx, first_turned, layout->preamble_symbols);
    return best;
}

static bool has_clear_halves(const stbc_layout *layout, const stbc_complex *samples)
{
    float sum = 0;
    for (int symbol = 0; symbol < layout->preamble_symbols; symbol++) {
        sum += cabsf(stbc_correlate_halves(layout, samples, symbol));
    }
    return sum > CLEAR_HALVES * layout->preamble_symbols;
}

/* The samples' phases alone are enough, and have no gain. If the antennas together show no
 * preamble, the best of them may. */
bool stbc_level_synchronize(stbc_leveller *leveller, const stbc_complex *const *samples,
                            const stbc_detection *detection, stbc_sync *sync)
{
    const stbc_layout *layout = leveller->synchronizer->layout;
    stbc_sync best = {0};
    for (int rx = 0; rx < count_antennas(leveller); rx++) {
        for (int i = 0; i < layout->preamble_symbols * layout->symbol_length; i++) {
            const float power = stbc_power(samples[rx][i]);
            leveller->samples[rx][i] = isnormal(power) ? samples[rx][i] / sqrtf(power) : 0;
        }
        if (has_clear_halves(layout, samples[rx])) {
            const stbc_sync alone = undo_half_turn(leveller, rx, detection);
            best = alone.score > best.score ? alone : best;
        }
    }
    stbc_sync together;
    if (best.score > 0 &&
        stbc_synchronize(leveller->synchronizer, (const stbc_complex *const *)leveller->samples,
                         detection, &together) &&
        together.is_certain) {
        best = together;
    }
    if (best.is_certain) {
        *sync = best;
    }
    return best.is_certain;
}

/* ---- The opening ---- */

/* A step of phase passes for an offset in one symbol, which a median ignores. */
static void refine_offset(const stbc_layout *layout, int n_rx, stbc_capture *capture)
{
    float errors[STBC_MAX_PREAMBLE];
    for (int symbol = 0; symbol < layout->preamble_symbols; symbol++) {
        stbc_complex sum = 0;
        for (int rx = 0; rx < n_rx; rx++) {
            const stbc_complex own = stbc_correlate_halves(layout, capture->samples[rx], symbol);
            sum += own * stbc_power(own);
        }
        errors[symbol] = stbc_offset_error(capture, sum);
    }
    capture->carrier_offset += stbc_median(errors, layout->preamble_symbols);
}

/* Leaves the samples at the gain of the opening's end, so that the payload starts uncorrected. */
static void steady_opening(stbc_leveller *leveller, int rx, const stbc_complex *samples)
{
    const stbc_layout *layout = leveller->opening_rx->layout;
    const int n_symbols = stbc_opening_symbols(layout);
    stbc_steadying *run = &leveller->runs[rx];
    *run = (stbc_steadying){.correction = 1};
    stbc_steady(&leveller->steadier, run, 0, n_symbols, samples, leveller->samples[rx]);
    const stbc_complex undo = 1 / run->correction;
    for (int i = 0; i < n_symbols * layout->symbol_length; i++) {
        leveller->samples[rx][i] *= undo;
    }
    run->correction = 1;
    run->dc *= undo;
}

stbc_header_state stbc_level_opening(stbc_leveller *leveller, stbc_opening *opening)
{
    const int n_rx = count_antennas(leveller);
    stbc_capture *capture = &opening->sync.capture;
    refine_offset(leveller->opening_rx->layout, n_rx, capture);
    stbc_redundancy_tune(&leveller->steadier.rules, capture->samples, n_rx,
                         capture->carrier_offset);
    for (int rx = 0; rx < n_rx; rx++) {
        steady_opening(leveller, rx, capture->samples[rx]);
        capture->gain[rx] = 1;
    }
    point_at_own(leveller, capture);
    if (!stbc_opening_gains_measure(&leveller->opening_gains, capture)) {
        return STBC_HEADER_DAMAGED;
    }
    leveller->has_moved = leveller->has_silenced = false;
    for (int rx = 0; rx < n_rx; rx++) {
        if (stbc_opening_gains_heard(&leveller->opening_gains, rx)) {
            leveller->has_moved |=
                stbc_opening_gains_remove(&leveller->opening_gains, rx, leveller->samples[rx]) ||
                leveller->runs[rx].has_moved;
        } else {
            capture->gain[rx] = 0;
            leveller->has_silenced = true;
        }
    }
    return stbc_opening_receive(leveller->opening_rx, opening);
}

/* ---- The whole frame ---- */

bool stbc_looks_uneven(const stbc_reception *reception, const stbc_capture *capture,
                       size_t n_samples)
{
    const stbc_layout *layout = &reception->layout;
    const size_t n = (size_t)layout->preamble_symbols * layout->symbol_length;
    const size_t end = n_samples - layout->prefix / 2;
    for (int rx = 0; rx < reception->n_rx; rx++) {
        const double first = stbc_energy(capture->samples[rx], n);
        const double last = stbc_energy(capture->samples[rx] + end - n, n);
        if (first > UNEVEN * last || last > UNEVEN * first) {
            return true;
        }
    }
    return false;
}

/* Whether steadying has left some antenna's symbols far apart in misfit, or else, with no change of
 * power to account for it, all of them noisy. */
static bool suggests_interference(const stbc_leveller *leveller, const stbc_capture *capture,
                                  bool is_uneven)
{
    bool is_pulsed = false;
    bool is_noisy = true;
    for (int rx = 0; rx < count_antennas(leveller); rx++) {
        const stbc_misfit_shares *shares = &leveller->runs[rx].shares;
        const float typical = expf(shares->log_sum / shares->count);
        if (capture->gain[rx] > 0) {
            is_pulsed |= shares->sum / shares->count > PULSED * typical;
            is_noisy &= typical * leveller->opening_rx->layout->symbol_length > NOISY;
        }
    }
    return is_pulsed || (is_noisy && !is_uneven);
}

bool stbc_level_frame(stbc_leveller *leveller, stbc_raw_frame *frame, stbc_caution caution,
                      stbc_work *work)
{
    const stbc_layout *layout = &frame->reception->layout;
    const stbc_capture received = frame->opening.sync.capture;
    const stbc_capture *capture = &frame->opening.sync.capture;
    const int n_rx = count_antennas(leveller);
    if (!stbc_buy(work, stbc_opening_levelling_cost(frame)) ||
        stbc_level_opening(leveller, &frame->opening) != STBC_HEADER_VALID ||
        stbc_frame_samples(layout, &frame->opening.header, NULL) != frame->n_samples) {
        return false;
    }
    const bool is_uneven = stbc_looks_uneven(frame->reception, &received, frame->n_samples);
    /* In a weak frame's opening, noise too can pass for a step. */
    const bool has_sign = is_uneven || (leveller->has_moved && caution == STBC_LAST_RESORT);
    if ((!has_sign && stbc_snr_margin(frame->reception, &frame->opening) < CODING_GAP) ||
        !stbc_buy(work, stbc_levelling_cost(frame))) {
        return false;
    }
    stbc_redundancy_tune(&leveller->steadier.rules, received.samples, n_rx,
                         capture->carrier_offset);
    for (int rx = 0; rx < n_rx; rx++) {
        stbc_steady(&leveller->steadier, &leveller->runs[rx], stbc_opening_symbols(layout),
                    (int)(frame->n_samples / layout->symbol_length), received.samples[rx],
                    leveller->samples[rx]);
        leveller->has_moved |= leveller->runs[rx].has_moved;
    }
    if (caution == STBC_CROWDED && suggests_interference(leveller, capture, is_uneven)) {
        return false;
    }
    stbc_raw_frame_demodulate(frame, leveller->opening_rx->demodulator);
    const stbc_gains_verdict verdict = stbc_level_payload(&leveller->payload_gains, frame, work);
    if ((caution >= STBC_WARY && verdict.is_astray) ||
        (caution == STBC_CROWDED && verdict.is_rough)) {
        return false;
    }
    return verdict.has_moved || leveller->has_moved || leveller->has_silenced;
}

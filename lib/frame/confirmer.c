/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "frame/confirmer.h"

#include "frame/opening/halves.h"

/* A detection this strong is seldom noise. Less finds weaker mirrored frames, and costs time when
 * idle. */
static const float SUSPICIOUS_STRENGTH = 2.5F;

/* Narrow interference makes such detections all the time. So faults may be looked for in vain this
 * many times since the last certain preamble, and then once in this many symbols. */
enum { MOST_VAIN_LOOKS = 8, SYMBOLS_PER_VAIN_LOOK = 2048 };

void stbc_confirmer_init(stbc_confirmer *confirmer, stbc_leveller *leveller, stbc_arena *arena)
{
    *confirmer = (stbc_confirmer){.leveller = leveller, .next_look = INT64_MIN};
    stbc_mirror_init(&confirmer->mirror, leveller->synchronizer, arena);
}

static bool synchronize(stbc_confirmer *confirmer, const stbc_history *history,
                        const stbc_detection *detection, stbc_sync *sync)
{
    const stbc_complex *samples[STBC_MAX_RX];
    stbc_history_at(history, detection->start, samples);
    return stbc_synchronize(confirmer->leveller->synchronizer, samples, detection, sync);
}

/* Tries the detection, and then 1, -1, 2 ... symbols from it. */
static bool synchronize_levelled(stbc_confirmer *confirmer, const stbc_history *history,
                                 const stbc_detection *found, stbc_sync *sync)
{
    const stbc_layout *layout = confirmer->leveller->synchronizer->layout;
    for (int i = 0; i <= 2 * STBC_SIDE_LOBE_SYMBOLS; i++) {
        const stbc_complex *samples[STBC_MAX_RX];
        stbc_detection detection = *found;
        detection.start += (int64_t)(i % 2 ? (i + 1) / 2 : -i / 2) * layout->symbol_length;
        stbc_history_at(history, detection.start, samples);
        if (i > 0) {
            detection.carrier_offset = stbc_offset_of_halves(layout, samples, history->n_rx);
        }
        if (stbc_level_synchronize(confirmer->leveller, samples, &detection, sync)) {
            return true;
        }
    }
    return false;
}

bool stbc_confirm(stbc_confirmer *confirmer, stbc_history *history, stbc_trigger *trigger,
                  stbc_detection detection, bool is_inside_frame, stbc_sync *sync)
{
    const stbc_layout *layout = confirmer->leveller->synchronizer->layout;
    bool is_found = synchronize(confirmer, history, &detection, sync);
    if (is_inside_frame || detection.strength < SUSPICIOUS_STRENGTH ||
        (!(is_found && sync->is_certain) && detection.start < confirmer->next_look)) {
        return is_found;
    }
    if (stbc_mirror_check(&confirmer->mirror, history, &detection, is_found && sync->is_certain)) {
        const int n_samples = layout->preamble_symbols * layout->symbol_length;
        stbc_trigger_reset(trigger, detection.start + n_samples);
        is_found = synchronize(confirmer, history, &detection, sync);
    }
    if ((is_found && sync->is_certain && stbc_agrees_with_trigger(layout, sync, &detection)) ||
        synchronize_levelled(confirmer, history, &detection, sync)) {
        confirmer->next_look = INT64_MIN;
        return true;
    }
    const int64_t wait = (int64_t)SYMBOLS_PER_VAIN_LOOK * layout->symbol_length;
    confirmer->next_look =
        wait + STBC_MAX(confirmer->next_look, detection.start - MOST_VAIN_LOOKS * wait);
    return is_found;
}

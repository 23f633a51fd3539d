/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "frame/mirror.h"

#include "frame/opening/halves.h"

#include <volk/volk.h>

/* The other antennas confirm a preamble without a mirrored one, so each is checked by itself on a
 * receiver's first few. More would allow for a run of fades, and cost time. */
enum { MOST_CHECKS = 4 };

static size_t preamble_length(const stbc_layout *layout)
{
    return (size_t)layout->preamble_symbols * layout->symbol_length;
}

void stbc_mirror_init(stbc_mirror *mirror, stbc_synchronizer *synchronizer, stbc_arena *arena)
{
    *mirror = (stbc_mirror){.synchronizer = synchronizer};
    for (int rx = 0; rx < synchronizer->demodulator->n_rx; rx++) {
        STBC_ALLOC(arena, mirror->preambles[rx], preamble_length(synchronizer->layout));
    }
}

static void conjugate_newest(stbc_history *history, unsigned antennas, size_t n)
{
    for (int rx = 0; rx < history->n_rx; rx++) {
        stbc_complex *newest = history->samples[rx] + (history->end - history->first - n);
        if (antennas >> rx & 1) {
            volk_32fc_conjugate_32fc(newest, newest, n);
        }
    }
}

void stbc_mirror_newest(const stbc_mirror *mirror, stbc_history *history, size_t n)
{
    conjugate_newest(history, mirror->antennas, n);
}

static bool is_preamble(stbc_mirror *mirror, const stbc_complex *const *samples,
                        stbc_detection detection)
{
    stbc_synchronizer *synchronizer = mirror->synchronizer;
    stbc_sync sync;
    detection.carrier_offset =
        stbc_offset_of_halves(synchronizer->layout, samples, synchronizer->demodulator->n_rx);
    return stbc_synchronize(synchronizer, samples, &detection, &sync) && sync.is_certain;
}

static bool is_preamble_alone(stbc_mirror *mirror, const stbc_complex *antenna,
                              stbc_detection detection)
{
    stbc_sync sync;
    detection.carrier_offset = stbc_offset_of_halves(mirror->synchronizer->layout, &antenna, 1);
    return stbc_synchronize_alone(mirror->synchronizer, antenna, &detection, &sync) &&
           sync.is_certain;
}

/* The antennas that should change. One that shows no preamble by itself goes with the whole. */
static unsigned find_wrong_antennas(stbc_mirror *mirror, const stbc_complex *const *samples,
                                    const stbc_detection *detection, bool is_certain)
{
    const int n_rx = mirror->synchronizer->demodulator->n_rx;
    const stbc_complex *const *mirrored = (const stbc_complex *const *)mirror->preambles;
    const bool is_mirrored = !is_certain && is_preamble(mirror, mirrored, *detection);
    unsigned wrong = is_mirrored ? (1U << n_rx) - 1 : 0;
    if (!is_mirrored && mirror->n_checks == MOST_CHECKS) {
        return 0;
    }
    for (int rx = 0; n_rx > 1 && rx < n_rx; rx++) {
        if (is_preamble_alone(mirror, samples[rx], *detection)) {
            wrong &= ~(1U << rx);
        } else if (is_preamble_alone(mirror, mirrored[rx], *detection)) {
            wrong |= 1U << rx;
        }
    }
    mirror->n_checks += (is_certain || wrong) && mirror->n_checks < MOST_CHECKS;
    return wrong;
}

bool stbc_mirror_check(stbc_mirror *mirror, stbc_history *history, stbc_detection *detection,
                       bool is_certain)
{
    const stbc_layout *layout = mirror->synchronizer->layout;
    if (is_certain && mirror->n_checks == MOST_CHECKS) {
        return false;
    }
    const stbc_complex *samples[STBC_MAX_RX];
    stbc_history_at(history, detection->start, samples);
    for (int rx = 0; rx < history->n_rx; rx++) {
        volk_32fc_conjugate_32fc(mirror->preambles[rx], samples[rx], preamble_length(layout));
    }
    const unsigned wrong = find_wrong_antennas(mirror, samples, detection, is_certain);
    if (wrong) {
        mirror->antennas ^= wrong;
        conjugate_newest(history, wrong, history->end - history->first);
        detection->carrier_offset = stbc_offset_of_halves(layout, samples, history->n_rx);
    }
    return wrong != 0;
}

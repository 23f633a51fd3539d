/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "ofdm/detector.h"

#include <string.h>

enum { HOPS_AT_ONCE = 64, HOPS_BETWEEN_SHIFTS = 200 };

/* Standard deviations of the metric on noise. A false detection costs only the time to check it. */
static const float THRESHOLD = 2.7F;
/* A peak must be the highest within a symbol, and have this share of the power of any other within
 * RIVAL_SYMBOLS. The preamble's side lobes have at most a quarter. */
static const float RIVAL_SHARE = 0.6F;
enum { RIVAL_SYMBOLS = 3 };

static int hops_in(const stbc_detector *detector, int n_symbols)
{
    return (n_symbols * detector->symbol_length + detector->hop / 2) / detector->hop;
}

static int look_ahead(const stbc_detector *detector)
{
    return hops_in(detector, RIVAL_SYMBOLS) + 2;
}

/* The hops that are kept when the series shift, in whole groups. */
static int memory(const stbc_detector *detector)
{
    const int n = STBC_MAX(detector->ago[0], 2 * look_ahead(detector));
    return stbc_groups(n + 1) * STBC_LANES;
}

static int n_series(const stbc_detector *detector)
{
    return detector->n_rx * STBC_N_SUMS + 2 + 3;
}

void stbc_detector_init(stbc_detector *detector, int fft_size, int prefix, int n_symbols, int n_rx,
                        stbc_arena *arena)
{
    const int hop = STBC_LANES * (fft_size / 64);
    *detector = (stbc_detector){
        .n_rx = n_rx,
        .n_symbols = n_symbols,
        .symbol_length = prefix + fft_size,
        .lag = fft_size / 2,
        .hop = hop,
        .window = (prefix + fft_size / 2) / hop,
    };
    for (int symbol = 0; symbol < n_symbols; symbol++) {
        detector->ago[symbol] = hops_in(detector, n_symbols - 1 - symbol);
    }
    detector->threshold = THRESHOLD * THRESHOLD * n_rx * n_symbols / (detector->window * hop);
    detector->capacity = memory(detector) + HOPS_BETWEEN_SHIFTS;
    STBC_ALLOC(arena, detector->sums, n_series(detector) * detector->capacity);
    if (!arena->failed) {
        detector->coefficient = detector->sums + n_rx * STBC_N_SUMS * detector->capacity;
        detector->metric = detector->coefficient + 2 * detector->capacity;
    }
}

void stbc_detector_reset(stbc_detector *detector, int64_t position)
{
    memset(detector->sums, 0, sizeof(float) * n_series(detector) * detector->capacity);
    detector->n_hops = memory(detector);
    detector->next = detector->n_hops;
    detector->origin = position - (int64_t)detector->n_hops * detector->hop;
}

static int64_t hop_position(const stbc_detector *detector, int hop)
{
    return detector->origin + (int64_t)hop * detector->hop;
}

/* Where a preamble starts, if its last symbol's window ends with this hop. */
static int64_t preamble_start(const stbc_detector *detector, int hop)
{
    const int repeating = detector->symbol_length - detector->lag;
    return hop_position(detector, hop + 1) - (detector->window * detector->hop + repeating) / 2 -
           (int64_t)(detector->n_symbols - 1) * detector->symbol_length;
}

int64_t stbc_detector_oldest(const stbc_detector *detector)
{
    return preamble_start(detector, detector->next);
}

static void shift_series(stbc_detector *detector)
{
    const int kept = memory(detector);
    const int dropped = detector->n_hops - kept;
    for (int k = 0; k < n_series(detector); k++) {
        float *series = detector->sums + k * detector->capacity;
        memmove(series, series + dropped, sizeof *series * kept);
    }
    detector->n_hops -= dropped;
    detector->next -= dropped;
    detector->origin += (int64_t)dropped * detector->hop;
}

static bool is_peak(const stbc_detector *detector, const float *power)
{
    const int near = hops_in(detector, 1);
    for (int i = 1; i <= look_ahead(detector); i++) {
        const float share = i <= near ? 1 : RIVAL_SHARE;
        if (share * power[-i] >= power[0] || share * power[i] > power[0]) {
            return false;
        }
    }
    return true;
}

static bool find_peak(stbc_detector *detector, stbc_detection *detection)
{
    const float *power = detector->metric + 2 * detector->capacity;
    const int end = detector->n_hops - look_ahead(detector);
    for (int hop = detector->next; hop < end; hop++) {
        if (power[hop] > detector->threshold && is_peak(detector, power + hop)) {
            const float *metric = detector->metric + hop;
            const int needed = stbc_groups(hop + look_ahead(detector) + 1) * STBC_LANES;
            *detection = (stbc_detection){
                .start = preamble_start(detector, hop),
                .carrier_offset = atan2f(metric[detector->capacity], metric[0]) * (float)M_1_PI,
                .strength = power[hop] / detector->threshold,
                .known_at = hop_position(detector, needed) + detector->lag,
            };
            detector->next = hop + 1;
            return true;
        }
    }
    detector->next = STBC_MAX(detector->next, end);
    return false;
}

bool stbc_detector_search(stbc_detector *detector, const stbc_complex *const *samples,
                          int64_t first, int64_t end, stbc_detection *detection)
{
    while (!find_peak(detector, detection)) {
        const int64_t position = hop_position(detector, detector->n_hops);
        const int64_t available = (end - detector->lag - position) / detector->hop;
        const int n_hops = (int)STBC_MIN(available, HOPS_AT_ONCE) / STBC_LANES * STBC_LANES;
        if (n_hops <= 0) {
            return false;
        }
        if (detector->n_hops + n_hops > detector->capacity) {
            shift_series(detector);
        }
        const stbc_complex *from[STBC_MAX_RX];
        for (int rx = 0; rx < detector->n_rx; rx++) {
            from[rx] = samples[rx] + (position - first);
        }
        STBC_CALL(stbc_detector_extend, detector, from, n_hops);
    }
    return true;
}

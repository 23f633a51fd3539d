/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "sync/trigger.h"

#include <string.h>

enum { HOPS_AT_ONCE = 64, HOPS_BETWEEN_SHIFTS = 200 };

/* Standard deviations of the metric on noise. A false detection costs only the time to check it. */
static const float THRESHOLD = 2.7F;
/* A peak must be the highest within a symbol, and have this share of the power of any other within
 * RIVAL_SYMBOLS. The preamble's side lobes have at most a quarter. */
static const float RIVAL_SHARE = 0.6F;
enum { RIVAL_SYMBOLS = 3 };

static int hops_in(const stbc_trigger *trigger, int n_symbols)
{
    return (n_symbols * trigger->symbol_length + trigger->hop / 2) / trigger->hop;
}

/* The hops that are kept when the series shift, in whole groups. */
static int memory(const stbc_trigger *trigger)
{
    const int n = STBC_MAX(trigger->ago[0], 2 * trigger->look_ahead);
    return stbc_groups(n + 1) * STBC_LANES;
}

static int n_series(const stbc_trigger *trigger)
{
    return trigger->n_rx * STBC_N_SUMS + 2 + 3;
}

void stbc_trigger_init(stbc_trigger *trigger, int fft_size, int prefix, int n_symbols, int n_rx,
                       stbc_arena *arena)
{
    const int hop = STBC_LANES * (fft_size / 64);
    *trigger = (stbc_trigger){
        .n_rx = n_rx,
        .n_symbols = n_symbols,
        .symbol_length = prefix + fft_size,
        .lag = fft_size / 2,
        .hop = hop,
        .window = (prefix + fft_size / 2) / hop,
    };
    for (int symbol = 0; symbol < n_symbols; symbol++) {
        trigger->ago[symbol] = hops_in(trigger, n_symbols - 1 - symbol);
    }
    trigger->near = hops_in(trigger, 1);
    trigger->look_ahead = hops_in(trigger, RIVAL_SYMBOLS) + 2;
    trigger->threshold = THRESHOLD * THRESHOLD * n_rx * n_symbols / (trigger->window * hop);
    trigger->capacity = memory(trigger) + HOPS_BETWEEN_SHIFTS;
    STBC_ALLOC(arena, trigger->sums, n_series(trigger) * trigger->capacity);
    if (!arena->failed) {
        trigger->coefficient = trigger->sums + n_rx * STBC_N_SUMS * trigger->capacity;
        trigger->metric = trigger->coefficient + 2 * trigger->capacity;
    }
}

void stbc_trigger_reset(stbc_trigger *trigger, int64_t position)
{
    memset(trigger->sums, 0, sizeof(float) * n_series(trigger) * trigger->capacity);
    trigger->n_hops = memory(trigger);
    trigger->next = trigger->n_hops;
    trigger->origin = position - (int64_t)trigger->n_hops * trigger->hop;
}

static int64_t hop_position(const stbc_trigger *trigger, int hop)
{
    return trigger->origin + (int64_t)hop * trigger->hop;
}

/* Where a preamble starts, if its last symbol's window ends with this hop. */
static int64_t preamble_start(const stbc_trigger *trigger, int hop)
{
    const int repeating = trigger->symbol_length - trigger->lag;
    return hop_position(trigger, hop + 1) - (trigger->window * trigger->hop + repeating) / 2 -
           (int64_t)(trigger->n_symbols - 1) * trigger->symbol_length;
}

int64_t stbc_trigger_oldest(const stbc_trigger *trigger)
{
    return preamble_start(trigger, trigger->next);
}

static void shift_series(stbc_trigger *trigger)
{
    const int kept = memory(trigger);
    const int dropped = trigger->n_hops - kept;
    for (int k = 0; k < n_series(trigger); k++) {
        float *series = trigger->sums + k * trigger->capacity;
        memmove(series, series + dropped, sizeof *series * kept);
    }
    trigger->n_hops -= dropped;
    trigger->next -= dropped;
    trigger->origin += (int64_t)dropped * trigger->hop;
}

static bool is_peak(const stbc_trigger *trigger, const float *power)
{
    for (int i = 1; i <= trigger->look_ahead; i++) {
        const float share = i <= trigger->near ? 1 : RIVAL_SHARE;
        if (share * power[-i] >= power[0] || share * power[i] > power[0]) {
            return false;
        }
    }
    return true;
}

static bool find_peak(stbc_trigger *trigger, stbc_detection *detection)
{
    const float *power = trigger->metric + 2 * trigger->capacity;
    const int end = trigger->n_hops - trigger->look_ahead;
    for (int hop = STBC_CALL(stbc_trigger_skip, trigger, trigger->next, end); hop < end;
         hop = STBC_CALL(stbc_trigger_skip, trigger, hop + 1, end)) {
        if (is_peak(trigger, power + hop)) {
            const float *metric = trigger->metric + hop;
            const int needed = stbc_groups(hop + trigger->look_ahead + 1) * STBC_LANES;
            *detection = (stbc_detection){
                .start = preamble_start(trigger, hop),
                .carrier_offset = atan2f(metric[trigger->capacity], metric[0]) * (float)M_1_PI,
                .strength = power[hop] / trigger->threshold,
                .share = sqrtf(power[hop]) / (float)(trigger->n_rx * trigger->n_symbols),
                .known_at = hop_position(trigger, needed) + trigger->lag,
            };
            trigger->next = hop + 1;
            return true;
        }
    }
    trigger->next = STBC_MAX(trigger->next, end);
    return false;
}

bool stbc_trigger_search(stbc_trigger *trigger, const stbc_complex *const *samples, int64_t first,
                         int64_t end, stbc_detection *detection)
{
    while (!find_peak(trigger, detection)) {
        const int64_t position = hop_position(trigger, trigger->n_hops);
        const int64_t available = (end - trigger->lag - position) / trigger->hop;
        const int n_hops = (int)STBC_MIN(available, HOPS_AT_ONCE) / STBC_LANES * STBC_LANES;
        if (n_hops <= 0) {
            return false;
        }
        if (trigger->n_hops + n_hops > trigger->capacity) {
            shift_series(trigger);
        }
        const stbc_complex *from[STBC_MAX_RX];
        for (int rx = 0; rx < trigger->n_rx; rx++) {
            from[rx] = samples[rx] + (position - first);
        }
        STBC_CALL(stbc_trigger_extend, trigger, from, n_hops);
    }
    return true;
}

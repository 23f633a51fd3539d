/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "frame/opening/sync.h"

#include "ofdm/bins.h"
#include "ofdm/samples.h"

#include <stdlib.h>
#include <string.h>

enum { MOST_SHIFT = 16 };

/* In standard deviations of noise. */
static const float PLAUSIBLE = 6;
static const float CERTAIN = 12;
static const float TAIL = 3; /* more on one path, for each e-fold beyond FEW_CARRIERS */
static const float FEW_CARRIERS = 16;
/* What is left of a faint preamble's score when only its phases count. */
static const float PHASE_SHARE = 0.75F;

static void fill_templates(stbc_profiler *profiler, const stbc_mapper_info *map,
                           const stbc_cell *cells)
{
    for (int symbol = 0; symbol < profiler->n_symbols; symbol++) {
        for (int c = 0; c < map->n_carriers; c++, cells++) {
            const int row = cells->tx * profiler->n_symbols + symbol;
            lane_set(profiler->templates + row * stbc_groups(profiler->n), 1,
                     stbc_fft_bin(map, map->cells[c]), cells->value);
        }
    }
}

void stbc_synchronizer_init(stbc_synchronizer *synchronizer, const stbc_layout *layout,
                            const stbc_cell *cells, stbc_demodulator *demodulator,
                            stbc_arena *arena)
{
    const int n = layout->fft_size;
    *synchronizer = (stbc_synchronizer){.layout = layout, .demodulator = demodulator};
    synchronizer->profiler = (stbc_profiler){
        .n = n,
        .n_tx = layout->n_tx,
        .n_rx = demodulator->n_rx,
        .n_symbols = layout->preamble_symbols,
        .n_carriers = layout->carriers->n_carriers,
        .max_shift = STBC_MIN(n / 16 * 2, MOST_SHIFT),
        .widest = layout->prefix > n / 4 ? n / 2 : n / 4,
    };
    stbc_profiler_init(&synchronizer->profiler, arena);
    STBC_ALLOC(arena, synchronizer->profile, 2 * n + STBC_LANES);
    STBC_ALLOC(arena, synchronizer->best_profile, 2 * n + STBC_LANES);
    if (!arena->failed) {
        fill_templates(&synchronizer->profiler, layout->carriers, cells);
    }
}

static void level_antennas(const stbc_layout *layout, int n_rx, stbc_capture *capture)
{
    for (int rx = 0; rx < n_rx; rx++) {
        const stbc_spread moments =
            STBC_CALL(stbc_samples_spread, capture->samples[rx], capture->samples[rx], 0,
                      layout->preamble_symbols * layout->symbol_length);
        capture->dc[rx] = moments.mean;
        capture->gain[rx] = moments.variance > 0 ? 1 / sqrtf(moments.variance) : 0;
    }
}

static void transform_preamble(stbc_synchronizer *synchronizer, const stbc_capture *capture)
{
    stbc_demodulator *demodulator = synchronizer->demodulator;
    stbc_demodulator_tune(demodulator, capture->carrier_offset);
    for (int symbol = 0; symbol < synchronizer->layout->preamble_symbols; symbol++) {
        for (int rx = 0; rx < synchronizer->profiler.n_rx; rx++) {
            stbc_demodulator_transform(demodulator, capture, rx, symbol);
            STBC_CALL(stbc_profiler_load, &synchronizer->profiler, rx, symbol,
                      demodulator->spectrum, capture->gain[rx]);
        }
    }
}

/* The receive antennas average out noise, but not the side lobes of the preamble's sequence. On few
 * paths noise has a long tail, which a wide band has more delays to reach. */
static bool is_certain(const stbc_profiler *profiler, const stbc_delay_cluster *cluster)
{
    const float tail = TAIL * fmaxf(logf(profiler->n_carriers / FEW_CARRIERS), 0);
    const float needed = CERTAIN / sqrtf(profiler->n_tx) + tail / (profiler->n_tx * profiler->n_rx);
    return cluster->excess > needed * cluster->mean;
}

static stbc_delay_cluster measure_shift(stbc_synchronizer *synchronizer, float fraction, int shift)
{
    const stbc_layout *layout = synchronizer->layout;
    const float turns = (fraction + shift) * layout->symbol_length / layout->fft_size;
    return STBC_CALL(stbc_profiler_measure, &synchronizer->profiler, shift, turns,
                     synchronizer->profile);
}

/* Tries shifts of 0, 2, -2, 4 ... carriers, and leaves the best one's profile in best_profile. */
static stbc_delay_cluster search_shifts(stbc_synchronizer *synchronizer, float fraction,
                                        int *best_shift)
{
    const int max_shift = synchronizer->profiler.max_shift;
    stbc_delay_cluster best = {0};
    for (int shift = 0; shift <= max_shift; shift = shift > 0 ? -shift : 2 - shift) {
        const stbc_delay_cluster cluster = measure_shift(synchronizer, fraction, shift);
        if (cluster.excess > best.excess) {
            float *spare = synchronizer->best_profile;
            synchronizer->best_profile = synchronizer->profile;
            synchronizer->profile = spare;
            best = cluster;
            *best_shift = shift;
            if (is_certain(&synchronizer->profiler, &best)) {
                break;
            }
        }
    }
    return best;
}

bool stbc_synchronize(stbc_synchronizer *synchronizer, const stbc_complex *const *samples,
                      const stbc_detection *detection, stbc_sync *sync)
{
    const stbc_layout *layout = synchronizer->layout;
    const int n = layout->fft_size;
    const int n_rx = synchronizer->profiler.n_rx;
    stbc_capture *capture = &sync->capture;
    memcpy(capture->samples, samples, sizeof *samples * n_rx);
    capture->carrier_offset = detection->carrier_offset;
    level_antennas(layout, n_rx, capture);
    transform_preamble(synchronizer, capture);

    int shift = 0;
    const stbc_delay_cluster cluster =
        search_shifts(synchronizer, detection->carrier_offset, &shift);
    /* Few carriers resolve delays so poorly that even a perfect frame scores low. */
    const float needed =
        fminf(PLAUSIBLE / sqrtf(layout->n_tx * n_rx), 0.2F * layout->carriers->n_carriers);
    if (!(cluster.excess > needed * cluster.mean)) {
        return false;
    }
    /* Another system's signal may gather its power in a few cells, which then match by chance. In
     * phase alone, any signal but a preamble scores as noise does. */
    STBC_CALL(stbc_profiler_flatten, &synchronizer->profiler);
    const stbc_delay_cluster phases = measure_shift(synchronizer, detection->carrier_offset, shift);
    if (!(phases.excess > PHASE_SHARE * needed * phases.mean)) {
        return false;
    }
    const int lead = layout->prefix - stbc_window_start(layout->prefix);
    const int middle = stbc_middle_delay(synchronizer->best_profile, n, layout->prefix, &cluster);
    sync->start = detection->start + (middle - lead + n + n / 2) % n - n / 2;
    sync->is_certain = is_certain(&synchronizer->profiler, &phases);
    sync->score = cluster.excess / cluster.mean;
    capture->carrier_offset += shift;
    return true;
}

bool stbc_synchronize_alone(stbc_synchronizer *synchronizer, const stbc_complex *antenna,
                            const stbc_detection *detection, stbc_sync *sync)
{
    synchronizer->profiler.n_rx = 1;
    const bool is_found = stbc_synchronize(synchronizer, &antenna, detection, sync);
    synchronizer->profiler.n_rx = synchronizer->demodulator->n_rx;
    for (int rx = 0; rx < synchronizer->profiler.n_rx; rx++) {
        sync->capture.gain[rx] = 1;
    }
    return is_found;
}

bool stbc_agrees_with_trigger(const stbc_layout *layout, const stbc_sync *sync,
                              const stbc_detection *detection)
{
    return 4 * llabs(sync->start - detection->start) < layout->fft_size;
}

/* A symbol's second half is its first times a known turn, so their difference holds no signal:
 * only noise, and DC times (1 - turn). This is the least-squares DC, shrunk to zero where noise
 * could explain it. */
void stbc_refine_dc(const stbc_layout *layout, int n_rx, stbc_capture *capture)
{
    const int half = layout->fft_size / 2;
    const stbc_complex turn = stbc_phasor((float)(M_PI * capture->carrier_offset));
    const float total_weight = 2.0F * layout->preamble_symbols;
    for (int rx = 0; rx < n_rx; rx++) {
        const stbc_complex *first = capture->samples[rx] + stbc_window_start(layout->prefix);
        stbc_complex sum = 0;
        float noise = 0;
        for (int symbol = 0; symbol < layout->preamble_symbols; symbol++) {
            const stbc_complex factor = stbc_preamble_parity(symbol) ? turn : -turn;
            const stbc_spread moments =
                STBC_CALL(stbc_samples_spread, first + half, first, factor, half);
            sum += moments.mean * conjf(1 + factor);
            noise += moments.variance / layout->preamble_symbols;
            first += layout->symbol_length;
        }
        const stbc_complex dc = sum / total_weight;
        const float uncertainty = noise / (half * total_weight);
        capture->dc[rx] = dc * stbc_clamp(1 - 3 * uncertainty / stbc_power(dc), 0, 1);
    }
}

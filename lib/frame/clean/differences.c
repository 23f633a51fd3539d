/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "frame/clean/differences.h"

#include "math/linalg.h"
#include "ofdm/samples.h"
#include "sync/interference/probe.h"
#include "sync/trigger.h"

#include <float.h>
#include <stdlib.h>
#include <string.h>

enum {
    LEAST_ORDER = 12,   /* allowed whatever the prefix: three interferers of four paths need 9 */
    PROBED_SYMBOLS = 4, /* every preamble has as many */
    SNAPSHOTS_PER_INPUT = 16, /* at most, from the preamble and again from the prefixes */
    LOUD_ONE_IN = 16,         /* symbols; so few are cheaper to erase than to filter for */
    JUDGED_CARRIERS = 16,
};

/* Shares of an antenna's power. What lies below the first harms no modulation, and the second is as
 * deep as a whitener looks. */
static const float HARMLESS = 1e-3F;
static const float DEEPEST = 1e-5F;
/* The prefixes' power over the preamble's that shows an interferer: in one symbol, and on average.
 */
static const float BURST = 16;
static const float RISE = 2;
/* Nats per carrier, over all antennas, that are worth a longer channel and the whitener's errors.
 */
static const float LEAST_GAIN = 0.7F;
/* Antennas that are more alike than this carry the same stream. */
static const float ALIKE = 0.99999F;

/* Where in a symbol some twins lie. */
typedef struct {
    int first; /* of the earlier ones */
    int count;
    int lag;
    stbc_complex turn; /* of the signal, over the lag */
} twins;

/* The halves of the FFT's window, so their differences are the preamble's empty cells. */
static twins preamble_twins(const stbc_layout *layout, const stbc_capture *capture, int symbol)
{
    const float turns = 0.5F * ((float)capture->carrier_offset + stbc_preamble_parity(symbol));
    return (twins){stbc_window_start(layout->prefix), layout->fft_size / 2, layout->fft_size / 2,
                   stbc_phasor(STBC_TURN * turns)};
}

/* count samples around the start of the FFT's window, where delays either way reach least. */
static twins prefix_twins(const stbc_layout *layout, const stbc_capture *capture, int count)
{
    return (twins){stbc_window_start(layout->prefix) - count / 2 - count % 2, count,
                   layout->fft_size, stbc_phasor(STBC_TURN * (float)capture->carrier_offset)};
}

static int prefix_count(const stbc_layout *layout)
{
    return (layout->prefix + 3) / 4;
}

static stbc_complex difference(const stbc_capture *capture, int rx, ptrdiff_t place,
                               const twins *pair)
{
    const stbc_complex *earlier = capture->samples[rx] + place;
    const stbc_complex dc = capture->dc[rx];
    return (float)M_SQRT1_2 * (earlier[pair->lag] - dc - pair->turn * (earlier[0] - dc));
}

/* Puts a symbol's differences in the runs, from this offset on. */
static void subtract(stbc_differences *differences, const stbc_capture *capture, int symbol,
                     twins pair, int offset)
{
    const ptrdiff_t first = (ptrdiff_t)symbol * differences->layout->symbol_length + pair.first;
    for (int rx = 0; rx < differences->n_rx; rx++) {
        for (int i = 0; i < pair.count; i++) {
            differences->run[rx][offset + i] = difference(capture, rx, first + i, &pair);
        }
    }
}

static float antenna_power(const stbc_layout *layout, const stbc_capture *capture, int rx)
{
    const stbc_complex *window = capture->samples[rx] + stbc_window_start(layout->prefix);
    const float power =
        STBC_CALL(stbc_samples_spread, window, window, 0, 2 * layout->symbol_length).variance;
    return stbc_clamp(power, 0, FLT_MAX);
}

void stbc_differences_init(stbc_differences *differences, const stbc_layout *layout, int n_rx,
                           stbc_arena *arena)
{
    const size_t max_symbols = stbc_max_frame_samples(layout) / layout->symbol_length;
    differences->layout = layout;
    differences->n_rx = n_rx;
    stbc_trainer_init(&differences->trainer, n_rx, STBC_MAX(3 * layout->prefix / 4, LEAST_ORDER),
                      arena);
    for (int rx = 0; rx < n_rx; rx++) {
        STBC_ALLOC(arena, differences->run[rx],
                   layout->fft_size / 2 + STBC_PROBE_LENGTH + STBC_WHITENER_INPUTS);
    }
    STBC_ALLOC(arena, differences->powers, max_symbols);
    STBC_ALLOC(arena, differences->sorted, max_symbols);
}

/* ---- The quick look ---- */

/* Whether the prefixes are louder than usual [n_rx], from one sample of each. */
static bool has_loud_prefixes(const stbc_differences *differences, const stbc_capture *capture,
                              int n_symbols, const float *usual)
{
    const stbc_layout *layout = differences->layout;
    const twins pair = prefix_twins(layout, capture, 1);
    for (int rx = 0; rx < differences->n_rx; rx++) {
        float sum = 0;
        float most = 0;
        for (ptrdiff_t symbol = 0; symbol < n_symbols; symbol++) {
            const float power = stbc_power(
                difference(capture, rx, symbol * layout->symbol_length + pair.first, &pair));
            sum += power;
            most = STBC_MAX(power, most);
        }
        if (most > BURST * usual[rx] || sum > (RISE * (float)n_symbols + BURST) * usual[rx]) {
            return true;
        }
    }
    return false;
}

bool stbc_is_crowded(stbc_differences *differences, const stbc_capture *capture, int n_symbols)
{
    const stbc_layout *layout = differences->layout;
    const int count = STBC_PROBE_LENGTH / PROBED_SYMBOLS;
    for (int symbol = 0; symbol < PROBED_SYMBOLS; symbol++) {
        twins pair = preamble_twins(layout, capture, symbol);
        pair.first += (pair.count - count) / 2;
        pair.count = count;
        subtract(differences, capture, symbol, pair, symbol * count);
    }
    float floors[STBC_MAX_RX];
    float usual[STBC_MAX_RX];
    for (int rx = 0; rx < differences->n_rx; rx++) {
        floors[rx] = HARMLESS * antenna_power(layout, capture, rx);
        usual[rx] = floors[rx] +
                    (float)stbc_energy(differences->run[rx], STBC_PROBE_LENGTH) / STBC_PROBE_LENGTH;
    }
    return STBC_CALL(stbc_is_coloured, (const stbc_complex *const *)differences->run,
                     differences->n_rx, stbc_probe_lags(layout->prefix), floors) ||
           (layout->prefix > 0 && has_loud_prefixes(differences, capture, n_symbols, usual));
}

/* ---- Levels ---- */

/* NaN gives 0. */
static float mean_power(stbc_differences *differences, const stbc_capture *capture, int symbol,
                        twins pair)
{
    float sum = 0;
    subtract(differences, capture, symbol, pair, 0);
    for (int rx = 0; rx < differences->n_rx; rx++) {
        for (int i = 0; i < pair.count; i++) {
            sum += stbc_power(differences->run[rx][i]);
        }
    }
    return isnormal(sum) ? sum / (float)(pair.count * differences->n_rx) : 0;
}

static int compare_floats(const void *a, const void *b)
{
    return (*(const float *)a > *(const float *)b) - (*(const float *)a < *(const float *)b);
}

/* The power that rank others of the first n_symbols lie below. */
static float ranked_power(stbc_differences *differences, int n_symbols, int rank)
{
    memcpy(differences->sorted, differences->powers, sizeof(float) * n_symbols);
    qsort(differences->sorted, n_symbols, sizeof(float), compare_floats);
    return differences->sorted[rank];
}

/* Of the mean of n powers of unit noise, by Wilson and Hilferty's formula. */
static float lower_quartile(int n)
{
    const float variance = 1 / (9 * (float)n);
    return powf(1 - variance - 0.674F * sqrtf(variance), 3);
}

stbc_foreign_power stbc_measure_foreign(stbc_differences *differences, const stbc_capture *capture,
                                        int n_symbols)
{
    const stbc_layout *layout = differences->layout;
    const twins prefix = prefix_twins(layout, capture, prefix_count(layout));
    stbc_foreign_power found = {0};
    for (int symbol = 0; symbol < n_symbols; symbol++) {
        differences->powers[symbol] = mean_power(differences, capture, symbol, prefix);
        found.prefixes += differences->powers[symbol] / (float)n_symbols;
    }
    const float quartile = ranked_power(differences, n_symbols, n_symbols / 4);
    found.quiet =
        quartile > 0 ? quartile / lower_quartile(prefix.count * differences->n_rx) : INFINITY;
    for (int symbol = 0; symbol < layout->preamble_symbols; symbol++) {
        differences->powers[symbol] =
            mean_power(differences, capture, symbol, preamble_twins(layout, capture, symbol));
        found.preamble += differences->powers[symbol] / (float)layout->preamble_symbols;
    }
    return found;
}

/* ---- Training ---- */

/* Shared noise would pass for an interferer that can be nulled entirely. */
static bool repeats_an_antenna(const stbc_layout *layout, const stbc_capture *capture, int rx)
{
    const int n = layout->preamble_symbols * layout->symbol_length;
    const stbc_complex *own = capture->samples[rx];
    for (int other = 0; other < rx; other++) {
        stbc_complex product;
        cblas_cdotc_sub(n, capture->samples[other], 1, own, 1, &product);
        if (stbc_power(product) >
            ALIKE * stbc_energy(own, n) * stbc_energy(capture->samples[other], n)) {
            return true;
        }
    }
    return false;
}

typedef struct {
    const stbc_capture *capture;
    bool is_copy[STBC_MAX_RX];
    float limit; /* a louder prefix is scaled down to this power */
} lesson;

/* Adds evenly spread snapshots from the first n_symbols, all of which have the given twins or else
 * the preamble's. */
static void add_symbols(stbc_differences *differences, const lesson *from, int n_symbols,
                        const twins *prefix)
{
    const stbc_layout *layout = differences->layout;
    stbc_whitener_trainer *trainer = &differences->trainer;
    const int count = prefix ? prefix->count : layout->fft_size / 2;
    const int stride = STBC_MAX(n_symbols * count / (SNAPSHOTS_PER_INPUT * trainer->size), 1);
    for (int symbol = 0, place = 0; symbol < n_symbols; symbol++, place -= count) {
        if (place >= count) {
            continue;
        }
        twins pair = prefix ? *prefix : preamble_twins(layout, from->capture, symbol);
        pair.first -= trainer->max_order;
        pair.count += trainer->max_order;
        subtract(differences, from->capture, symbol, pair, 0);
        for (int rx = 0; rx < differences->n_rx; rx++) {
            if (from->is_copy[rx]) {
                memset(differences->run[rx], 0, sizeof(stbc_complex) * pair.count);
            }
        }
        const float power = differences->powers[symbol];
        const float scale = prefix && power > from->limit ? sqrtf(from->limit / power) : 1;
        for (; place < count; place += stride) {
            stbc_trainer_add(trainer, (const stbc_complex *const *)differences->run,
                             trainer->max_order + place, scale);
        }
    }
}

/* The mean over the occupied carriers of ln |det|^2 of its response. */
static float in_band_gain(const stbc_whitener *whitener, const stbc_mapper_info *map)
{
    const int n_rx = whitener->n_rx;
    float sum = 0;
    for (int i = 0; i < JUDGED_CARRIERS; i++) {
        const int carrier = map->carriers[(2 * i + 1) * map->n_carriers / (2 * JUDGED_CARRIERS)];
        stbc_complex response[STBC_MAX_RX * STBC_MAX_RX];
        lapack_int pivots[STBC_MAX_RX];
        stbc_whitener_response(whitener, (float)carrier / (float)map->fft_size, response);
        LAPACKE_cgetf2_work(LAPACK_COL_MAJOR, n_rx, n_rx, response, n_rx, pivots);
        for (int rx = 0; rx < n_rx; rx++) {
            sum += 2 * logf(cabsf(response[rx * (n_rx + 1)]));
        }
    }
    return sum / JUDGED_CARRIERS;
}

/* Unfiltered, all of an antenna's foreign power may leak into any carrier. Noise that merely rolls
 * off outside the band so promises no gain. */
bool stbc_train_on_differences(stbc_differences *differences, const stbc_capture *capture,
                               int n_symbols, stbc_whitener *whitener)
{
    const stbc_layout *layout = differences->layout;
    const twins prefix = prefix_twins(layout, capture, prefix_count(layout));
    stbc_measure_foreign(differences, capture, n_symbols);
    lesson from = {
        .capture = capture,
        .limit = ranked_power(differences, n_symbols, n_symbols - 1 - n_symbols / LOUD_ONE_IN)};
    for (int rx = 0; rx < differences->n_rx; rx++) {
        from.is_copy[rx] = repeats_an_antenna(layout, capture, rx);
    }
    stbc_trainer_begin(&differences->trainer);
    add_symbols(differences, &from, layout->preamble_symbols, NULL);
    add_symbols(differences, &from, n_symbols, &prefix);
    float floors[STBC_MAX_RX];
    float gain = 0;
    for (int rx = 0; rx < differences->n_rx; rx++) {
        floors[rx] = DEEPEST * antenna_power(layout, capture, rx) + FLT_MIN;
        gain += logf(stbc_trainer_power(&differences->trainer, rx) + floors[rx]);
    }
    if (stbc_trainer_solve(&differences->trainer, floors, whitener) &&
        gain + in_band_gain(whitener, layout->carriers) > LEAST_GAIN) {
        return true;
    }
    stbc_whitener_bypass(whitener, differences->n_rx);
    return false;
}

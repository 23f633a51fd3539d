/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "frame/clean/tutor.h"

#include "math/linalg.h"

#include <float.h>
#include <string.h>

enum {
    LEAST_ORDER = 12, /* allowed whatever the prefix: three interferers of four paths need 9 */
    SNAPSHOTS_PER_INPUT = 16, /* at most, from the preamble and again from the prefixes */
    LOUD_ONE_IN = 16,         /* symbols; so few are cheaper to erase than to filter for */
    JUDGED_CARRIERS = 16,
};

/* The share of an antenna's power that is as deep as a whitener looks. */
static const float DEEPEST = 1e-5F;
/* Nats per carrier, over all antennas, at which a whitener pays. */
static const float LEAST_GAIN = 0.7F;
/* A noise power beyond any sample's. */
static const float USELESS = 1e20F;
/* Antennas that are more alike than this carry the same stream. */
static const float ALIKE = 0.99999F;

void stbc_tutor_init(stbc_tutor *tutor, const stbc_layout *layout, int n_rx, stbc_arena *arena)
{
    stbc_trainer_init(&tutor->trainer, n_rx, STBC_MAX(3 * layout->prefix / 4, LEAST_ORDER), arena);
    stbc_differences_init(&tutor->differences, layout, n_rx, tutor->trainer.max_order, arena);
}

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
static void add_symbols(stbc_tutor *tutor, const lesson *from, int n_symbols,
                        const stbc_twins *prefix)
{
    stbc_differences *differences = &tutor->differences;
    const stbc_layout *layout = differences->layout;
    stbc_whitener_trainer *trainer = &tutor->trainer;
    const int count = prefix ? prefix->count : layout->fft_size / 2;
    const int stride = STBC_MAX(n_symbols * count / (SNAPSHOTS_PER_INPUT * trainer->size), 1);
    for (int symbol = 0, place = 0; symbol < n_symbols; symbol++, place -= count) {
        if (place >= count) {
            continue;
        }
        stbc_twins pair = prefix ? *prefix : stbc_preamble_twins(layout, from->capture, symbol);
        pair.first -= trainer->max_order;
        pair.count += trainer->max_order;
        stbc_subtract_twins(differences, from->capture, symbol, pair, 0);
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

/* Means over the occupied carriers, for its response W. */
typedef struct {
    float log_determinant; /* of W^H W */
    float log_trace;
} in_band;

static in_band judge(const stbc_whitener *whitener, const stbc_mapper_info *map)
{
    const int n_rx = whitener->n_rx;
    in_band means = {0};
    for (int i = 0; i < JUDGED_CARRIERS; i++) {
        const int carrier = map->carriers[(2 * i + 1) * map->n_carriers / (2 * JUDGED_CARRIERS)];
        stbc_complex response[STBC_MAX_RX * STBC_MAX_RX];
        lapack_int pivots[STBC_MAX_RX];
        stbc_whitener_response(whitener, (float)carrier / (float)map->fft_size, response);
        means.log_trace += 2 * logf(cblas_scnrm2(n_rx * n_rx, response, 1)) / JUDGED_CARRIERS;
        LAPACKE_cgetf2_work(LAPACK_COL_MAJOR, n_rx, n_rx, response, n_rx, pivots);
        for (int rx = 0; rx < n_rx; rx++) {
            means.log_determinant += 2 * logf(cabsf(response[rx * (n_rx + 1)])) / JUDGED_CARRIERS;
        }
    }
    return means;
}

static void gather(stbc_tutor *tutor, const stbc_capture *capture, int n_symbols)
{
    stbc_differences *differences = &tutor->differences;
    stbc_measure_foreign(differences, capture, n_symbols);
    lesson from = {.capture = capture,
                   .limit = differences->sorted[n_symbols - 1 - n_symbols / LOUD_ONE_IN]};
    for (int rx = 0; rx < differences->n_rx; rx++) {
        from.is_copy[rx] = repeats_an_antenna(differences->layout, capture, rx);
    }
    stbc_trainer_begin(&tutor->trainer);
    add_symbols(tutor, &from, differences->layout->preamble_symbols, NULL);
    add_symbols(tutor, &from, n_symbols, &differences->prefix);
}

/* Unfiltered, all of an antenna's foreign power may leak into any carrier. Noise that merely rolls
 * off outside the band so promises no gain. */
stbc_promise stbc_tutor_train(stbc_tutor *tutor, const stbc_capture *capture, int n_symbols,
                              stbc_whitener *whitener)
{
    const stbc_layout *layout = tutor->differences.layout;
    float floors[STBC_MAX_RX];
    float log_powers = 0;
    bool may_harm = false;
    gather(tutor, capture, n_symbols);
    for (int rx = 0; rx < tutor->trainer.n_rx; rx++) {
        const float total = stbc_antenna_power(layout, capture, rx);
        const float foreign = stbc_trainer_power(&tutor->trainer, rx);
        /* A copy has no differences, and counts as all noise. A dead antenna counts for nothing. */
        floors[rx] = total > 0 ? (foreign > 0 ? DEEPEST : 1) * total : USELESS;
        log_powers += logf(foreign + floors[rx]);
        may_harm |= foreign > STBC_HARMLESS * total;
    }
    if (!stbc_trainer_solve(&tutor->trainer, floors, whitener)) {
        return (stbc_promise){false, -INFINITY};
    }
    const in_band means = judge(whitener, layout->carriers);
    const bool pays = may_harm && log_powers + means.log_determinant > LEAST_GAIN;
    if (!pays) {
        stbc_whitener_bypass(whitener, whitener->n_rx);
    }
    return (stbc_promise){pays, means.log_trace};
}

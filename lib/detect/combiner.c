/* SPDX-License-Identifier: GPL-3.0-or-later */
#include <stbc/combiner.h>

#include "base/error.h"
#include "code/modulation.h"
#include "detect/alamouti_pairs.h"
#include "detect/linear.h"
#include "detect/ml.h"
#include "math/rows.h"

#include <stdlib.h>
#include <string.h>

/* A tile is the adjacent blocks whose filters are held at once. They serve this many periods of the
 * channels before the next tile has its turn, so that a long input passes the cache only once. */
enum { BATCH_PERIODS = 64, ALAMOUTI_TILE = 2 * STBC_ALAMOUTI_PAIRS };

struct stbc_combiner {
    _Alignas(64) stbc_pairs alamouti;
    stbc_code *code;
    stbc_link link;
    int n_bits; /* in a block */
    bool is_alamouti;
    bool searches; /* by maximum likelihood */
    /* One group of blocks, a block per lane. */
    stbc_cvec y[STBC_MAX_SLOTS * STBC_MAX_RX];
    stbc_cvec h[STBC_MAX_TX * STBC_MAX_RX];
    stbc_vec filter[STBC_MAX_FILTER];
    stbc_vec z[STBC_MAX_PARTS];
    stbc_vec llrs[STBC_MAX_SYMBOLS * STBC_MAX_BITS];
};

void stbc_combiner_defaults(stbc_combiner_config *config)
{
    *config = (stbc_combiner_config){.modulation = STBC_QPSK, .n_rx = 1};
}

stbc_combiner *stbc_combiner_create(const stbc_combiner_config *config, stbc_error *error)
{
    if (!stbc_check_pointer("code", config->code, error) ||
        !stbc_check_int("n_rx", config->n_rx, 1, STBC_MAX_RX, error) ||
        stbc_code_check_modulation(config->code, config->modulation, error) != STBC_OK) {
        return NULL;
    }
    stbc_combiner *combiner = aligned_alloc(_Alignof(stbc_combiner), sizeof *combiner);
    stbc_code *code = stbc_code_copy(config->code, error);
    if (!combiner || !code) {
        free(combiner);
        stbc_code_destroy(code);
        stbc_fail_memory(error);
        return NULL;
    }
    memset(combiner, 0, sizeof *combiner);
    combiner->code = code;
    combiner->link = stbc_link_make(code, config->modulation, config->n_rx);
    combiner->n_bits = code->info.n_symbols * stbc_modulation_bits(config->modulation);
    combiner->is_alamouti = stbc_pairs_init(&combiner->alamouti, code, config->n_rx);
    return combiner;
}

void stbc_combiner_destroy(stbc_combiner *combiner)
{
    if (combiner) {
        stbc_code_destroy(combiner->code);
        free(combiner);
    }
}

stbc_status stbc_combiner_set_detector(stbc_combiner *combiner, const char *name, stbc_error *error)
{
    enum { MMSE, ML };
    static const char *const NAMES[] = {[MMSE] = "mmse", [ML] = "ml"};
    const int index = stbc_find_choice("detector", name, NAMES, STBC_COUNT(NAMES), error);
    if (index < 0) {
        return STBC_INVALID;
    }
    combiner->searches = index == ML && !combiner->link.is_orthogonal;
    return STBC_OK;
}

/* For n blocks, of which the first meets channel first % n_channels. */
static void design_tile(stbc_combiner *combiner, const stbc_complex *channels, size_t first,
                        size_t n_channels, float noise_power, int n)
{
    if (combiner->is_alamouti) {
        STBC_CALL(stbc_pairs_design, &combiner->alamouti, channels, first, n_channels, noise_power,
                  (n + 1) / 2);
        return;
    }
    const stbc_link link = combiner->link;
    const stbc_vec noise = vec_splat(noise_power);
    rows_to_lanes(channels, first, n_channels, link.n_tx * link.n_rx, combiner->h);
    STBC_CALL(stbc_filter_design, link, combiner->h, &noise, 1, combiner->filter);
}

static void combine_alamouti(const stbc_combiner *combiner, const stbc_complex *rx, int n,
                             stbc_complex *symbols, float *llrs)
{
    stbc_complex unwanted[2 * ALAMOUTI_TILE];
    symbols = symbols ? symbols : unwanted;
    STBC_CALL(stbc_pairs_combine, &combiner->alamouti, rx, n, 1, 0, symbols);
    if (llrs) {
        STBC_CALL(stbc_pairs_demap, &combiner->alamouti, combiner->link.modulation, symbols, n,
                  llrs);
    }
}

static void combine_any(stbc_combiner *combiner, const stbc_complex *rx, int n,
                        stbc_complex *symbols, float *llrs)
{
    const stbc_link link = combiner->link;
    rows_to_lanes(rx, 0, n, link.n_slots * link.n_rx, combiner->y);
    (combiner->searches ? STBC_PICK(stbc_ml_detect) : STBC_PICK(stbc_equalize))(
        link, combiner->y, combiner->h, combiner->filter, combiner->z,
        llrs ? combiner->llrs : NULL);
    if (symbols) {
        lanes_to_rows(combiner->z, n, link.n_parts, (float *)symbols);
    }
    if (llrs) {
        lanes_to_rows(combiner->llrs, n, combiner->n_bits, llrs);
    }
}

/* The tile of width blocks at first, and at each period after it, up to end. */
static void combine_tiles(stbc_combiner *combiner, const stbc_complex *rx, size_t first, size_t end,
                          size_t width, size_t period, stbc_complex *symbols, float *llrs)
{
    const int n_samples = combiner->link.n_slots * combiner->link.n_rx;
    const int n_symbols = combiner->link.n_parts / 2;
    if (combiner->is_alamouti && symbols && !llrs) {
        const size_t n_whole = (end - first - width) / period + 1;
        STBC_CALL(stbc_pairs_combine, &combiner->alamouti, rx + first * n_samples, (int)width,
                  n_whole, period, symbols + first * n_symbols);
        first += n_whole * period;
    }
    for (; first < end; first += period) {
        const int n = (int)STBC_MIN(end - first, width);
        stbc_complex *tile_symbols = symbols ? symbols + first * n_symbols : NULL;
        float *tile_llrs = llrs ? llrs + first * combiner->n_bits : NULL;
        if (combiner->is_alamouti) {
            combine_alamouti(combiner, rx + first * n_samples, n, tile_symbols, tile_llrs);
        } else {
            combine_any(combiner, rx + first * n_samples, n, tile_symbols, tile_llrs);
        }
    }
}

void stbc_combiner_execute(stbc_combiner *combiner, const stbc_complex *rx, size_t n_blocks,
                           const stbc_complex *channels, size_t n_channels, float noise_power,
                           stbc_complex *symbols, float *llrs)
{
    static const stbc_complex silent[STBC_MAX_TX * STBC_MAX_RX];
    if (n_channels == 0) {
        channels = silent;
        n_channels = 1;
    }
    const size_t tile = combiner->is_alamouti ? ALAMOUTI_TILE : STBC_LANES;
    /* A few channels are repeated, to fill a tile. */
    const size_t period = n_channels * STBC_MAX(tile / n_channels, 1);
    for (size_t batch = 0; batch < n_blocks; batch += BATCH_PERIODS * period) {
        const size_t end = STBC_MIN(batch + BATCH_PERIODS * period, n_blocks);
        const size_t n_positions = STBC_MIN(period, end - batch);
        for (size_t position = 0; position < n_positions; position += tile) {
            const size_t width = STBC_MIN(n_positions - position, tile);
            design_tile(combiner, channels, position, n_channels, noise_power, (int)width);
            combine_tiles(combiner, rx, batch + position, end, width, period, symbols, llrs);
        }
    }
}

/* SPDX-License-Identifier: GPL-3.0-or-later */
#include <stbc/combiner.h>

#include "base/error.h"
#include "code/equalizer.h"

#include <stdlib.h>

struct stbc_combiner {
    stbc_code *code;
    stbc_link link;
    /* One group of blocks, a block per lane. */
    stbc_cvec y[STBC_MAX_SLOTS * STBC_MAX_RX];
    stbc_cvec h[STBC_MAX_TX * STBC_MAX_RX];
    stbc_vec filter[STBC_MAX_PARTS * (1 + STBC_MAX_PARTS)];
    stbc_vec z[STBC_MAX_PARTS];
    stbc_vec llrs[STBC_MAX_SYMBOLS * 6];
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
    stbc_combiner *combiner = calloc(1, sizeof *combiner);
    stbc_code *code = stbc_code_copy(config->code, error);
    if (!combiner || !code) {
        free(combiner);
        stbc_code_destroy(code);
        stbc_fail_memory(error);
        return NULL;
    }
    combiner->code = code;
    combiner->link = stbc_link_make(code, config->modulation, config->n_rx);
    return combiner;
}

void stbc_combiner_destroy(stbc_combiner *combiner)
{
    if (combiner) {
        stbc_code_destroy(combiner->code);
        free(combiner);
    }
}

/* Lane i takes row (first + i) % n_rows of rows [n_rows, width]. */
static void rows_to_lanes(const stbc_complex *rows, size_t first, size_t n_rows, int width,
                          stbc_cvec *lanes)
{
    size_t row = first % n_rows;
    for (int lane = 0; lane < STBC_LANES; lane++) {
        for (int i = 0; i < width; i++) {
            cvec_set(&lanes[i], lane, rows[row * width + i]);
        }
        row = row + 1 < n_rows ? row + 1 : 0;
    }
}

static void lanes_to_rows(const stbc_vec *lanes, int n_rows, int width, float *rows)
{
    for (int row = 0; row < n_rows; row++) {
        for (int i = 0; i < width; i++) {
            rows[row * width + i] = lanes[i][row];
        }
    }
}

void stbc_combiner_execute(stbc_combiner *combiner, const stbc_complex *rx, size_t n_blocks,
                           const stbc_complex *channels, size_t n_channels, float noise_power,
                           stbc_complex *symbols, float *llrs)
{
    const stbc_link link = combiner->link;
    const int n_symbols = link.n_parts / 2;
    const int n_bits = n_symbols * stbc_modulation_bits(link.modulation);
    const stbc_vec noise = vec_splat(noise_power);
    for (size_t first = 0; first < n_blocks; first += STBC_LANES) {
        const int n = (int)STBC_MIN(n_blocks - first, STBC_LANES);
        if (first == 0 || STBC_LANES % n_channels != 0) {
            rows_to_lanes(channels, first, n_channels, link.n_tx * link.n_rx, combiner->h);
            STBC_CALL(stbc_filter_design, link, combiner->h, &noise, 1, combiner->filter);
        }
        rows_to_lanes(rx, first, n_blocks, link.n_slots * link.n_rx, combiner->y);
        STBC_CALL(stbc_equalize, link, combiner->y, combiner->h, combiner->filter, combiner->z,
                  llrs ? combiner->llrs : NULL);
        if (symbols) {
            lanes_to_rows(combiner->z, n, link.n_parts, (float *)(symbols + first * n_symbols));
        }
        if (llrs) {
            lanes_to_rows(combiner->llrs, n, n_bits, llrs + first * n_bits);
        }
    }
}

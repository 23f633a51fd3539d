/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "frame/tx.h"

#include "base/error.h"
#include "frame/bits/bit_encoder.h"
#include "frame/dither.h"
#include "frame/opening/opening.h"
#include "math/vec.h"
#include "ofdm/modulator.h"
#include "ofdm/rolloff.h"

#include <stbc/codebook.h>
#include <stdlib.h>
#include <string.h>

enum { ROWS_AT_ONCE = 8 };

struct stbc_frame_tx {
    stbc_arena arena;
    stbc_layout layout;
    stbc_bit_encoder encoder;
    stbc_modulator modulator;
    float gain; /* of each carrier */
    int rolloff;
    float backoff_db; /* of the last frame */
    stbc_cell *cells;
    int32_t *labels;                  /* [ROWS_AT_ONCE, n_positions, labels_per_block] */
    stbc_complex *symbols;            /* the same shape */
    stbc_complex *slots[STBC_MAX_TX]; /* ROWS_AT_ONCE rows, or the opening's cells */
};

void stbc_frame_tx_defaults(stbc_frame_tx_config *config)
{
    stbc_waveform_defaults(&config->waveform);
    config->level = 0.25F;
}

static void allocate(stbc_frame_tx *tx)
{
    const stbc_layout *layout = &tx->layout;
    const int n_blocks = ROWS_AT_ONCE * layout->blocks->n_positions;
    const int n_cells = stbc_opening_symbols(layout) * layout->carriers->n_carriers;
    stbc_bit_encoder_init(&tx->encoder, layout, &tx->arena);
    stbc_modulator_init(&tx->modulator, layout->fft_size, layout->prefix, &tx->arena);
    tx->cells = stbc_opening_cells(layout, &tx->arena);
    STBC_ALLOC(&tx->arena, tx->labels, (n_blocks + STBC_LANES) * layout->labels_per_block);
    STBC_ALLOC(&tx->arena, tx->symbols, n_blocks * layout->labels_per_block);
    for (int i = 0; i < layout->n_tx; i++) {
        STBC_ALLOC(&tx->arena, tx->slots[i], STBC_MAX(n_blocks * layout->blocks->n_slots, n_cells));
    }
}

stbc_frame_tx *stbc_frame_tx_create(const stbc_frame_tx_config *config, stbc_error *error)
{
    if (!(config->level > 0 && config->level <= 1)) {
        stbc_fail(error, STBC_INVALID, "level is %g; allowed: above 0, up to 1", config->level);
        return NULL;
    }
    stbc_frame_tx *tx = calloc(1, sizeof *tx);
    if (!tx) {
        stbc_fail_memory(error);
        return NULL;
    }
    if (stbc_layout_init(&tx->layout, &config->waveform, error)) {
        tx->gain = config->level / sqrtf(tx->layout.carriers->n_carriers);
        allocate(tx);
        if (!tx->arena.failed) {
            return tx;
        }
        stbc_fail_memory(error);
    }
    stbc_frame_tx_destroy(tx);
    return NULL;
}

void stbc_frame_tx_destroy(stbc_frame_tx *tx)
{
    if (tx) {
        stbc_layout_release(&tx->layout);
        stbc_arena_free(&tx->arena);
        free(tx);
    }
}

int stbc_frame_tx_antennas(const stbc_frame_tx *tx)
{
    return tx->layout.n_tx;
}

float stbc_frame_tx_noise_power(const stbc_frame_tx *tx, float snr_db)
{
    return tx->gain * tx->gain * tx->layout.fft_size * powf(10, -snr_db / 10);
}

stbc_status stbc_frame_tx_set_rolloff(stbc_frame_tx *tx, int n_samples, stbc_error *error)
{
    if (!stbc_check_int("rolloff", n_samples, 0, tx->layout.prefix, error)) {
        return STBC_INVALID;
    }
    tx->rolloff = n_samples;
    return STBC_OK;
}

float stbc_frame_tx_backoff_db(const stbc_frame_tx *tx)
{
    return tx->backoff_db;
}

size_t stbc_frame_tx_length(const stbc_frame_tx *tx, const stbc_frame_header *header,
                            stbc_error *error)
{
    const size_t n_samples = stbc_frame_samples(&tx->layout, header, error);
    return n_samples ? n_samples + tx->rolloff : 0;
}

/* Sends tx->slots from first_symbol on. Returns the largest power of any sample. */
static float send_rows(stbc_frame_tx *tx, const stbc_mapper_info *map, int n_rows, int first_symbol,
                       stbc_complex *const *antennas)
{
    const size_t offset = (size_t)first_symbol * tx->layout.symbol_length;
    float peak = 0;
    for (int i = 0; i < tx->layout.n_tx; i++) {
        peak = fmaxf(peak, stbc_modulate(&tx->modulator, map, tx->slots[i], n_rows, tx->gain,
                                         antennas[i] + offset));
    }
    return peak;
}

static float send_opening(stbc_frame_tx *tx, const uint8_t *header_bytes,
                          stbc_complex *const *antennas)
{
    const stbc_layout *layout = &tx->layout;
    stbc_opening_set_header(layout, header_bytes, tx->cells);
    return stbc_send_cells(&tx->modulator, layout, tx->cells, stbc_opening_symbols(layout),
                           tx->gain, tx->slots[0], antennas, 0);
}

/* tx->labels -> tx->slots */
static void encode_blocks(stbc_frame_tx *tx, stbc_modulation modulation, int n_blocks)
{
    if (tx->layout.codebook) {
        stbc_codebook_encode_streams(tx->layout.codebook, tx->labels, n_blocks, tx->slots);
        return;
    }
    const stbc_complex *points = stbc_modulation_points(modulation);
    const int32_t *labels = tx->labels;
    stbc_complex *symbols = tx->symbols;
    const int n_symbols = n_blocks * tx->layout.labels_per_block;
    for (int i = 0; i < n_symbols; i++) {
        memcpy(&symbols[i], &points[labels[i]], sizeof *points);
    }
    stbc_code_encode_streams(tx->layout.code, symbols, n_blocks, tx->slots);
}

static float send_payload(stbc_frame_tx *tx, const stbc_frame_header *header, unsigned version,
                          const uint8_t *payload, stbc_complex *const *antennas)
{
    const stbc_layout *layout = &tx->layout;
    const stbc_mapper_info *map = layout->blocks;
    const int n_rows = stbc_payload_rows(layout, header);
    const bool is_dithered = layout->codebook && version >= STBC_FIRST_DITHERED_VERSION;
    float peak = 0;
    stbc_bit_encoder_load(&tx->encoder, header, payload);
    for (int first = 0; first < n_rows; first += ROWS_AT_ONCE) {
        const int n = STBC_MIN(n_rows - first, ROWS_AT_ONCE);
        for (int row = 0; row < n; row++) {
            stbc_bit_encoder_labels(&tx->encoder, first + row,
                                    tx->labels + row * map->n_positions * layout->labels_per_block);
        }
        encode_blocks(tx, header->modulation, n * map->n_positions);
        for (int i = 0; is_dithered && i < layout->n_tx; i++) {
            stbc_dither(layout, tx->slots[i], n);
        }
        const int first_symbol = stbc_opening_symbols(layout) + first * map->symbols_per_row;
        peak = fmaxf(peak, send_rows(tx, map, n, first_symbol, antennas));
    }
    return peak;
}

stbc_status stbc_frame_tx_forge(stbc_frame_tx *tx, const stbc_frame_header *header,
                                const uint8_t header_bytes[STBC_HEADER_BYTES],
                                const uint8_t *payload, stbc_complex *const *antennas,
                                stbc_error *error)
{
    const size_t n_samples = stbc_frame_samples(&tx->layout, header, error);
    if (n_samples == 0) {
        return STBC_INVALID;
    }
    const stbc_layout *layout = &tx->layout;
    stbc_complex *symbols[STBC_MAX_TX] = {0};
    for (int i = 0; i < layout->n_tx; i++) {
        symbols[i] = antennas[i] + stbc_rolloff_lead(tx->rolloff);
    }
    const float opening_peak = send_opening(tx, header_bytes, symbols);
    const float payload_peak =
        send_payload(tx, header, stbc_header_version(header_bytes), payload, symbols);
    const float peak = sqrtf(fmaxf(opening_peak, payload_peak));
    tx->backoff_db = peak > STBC_FULL_SCALE ? 20 * log10f(peak / STBC_FULL_SCALE) : 0;
    for (int i = 0; i < layout->n_tx; i++) {
        if (peak > STBC_FULL_SCALE) {
            stbc_scale(symbols[i], n_samples, STBC_FULL_SCALE / peak);
        }
        stbc_apply_rolloff(antennas[i], (int)(n_samples / layout->symbol_length), layout->fft_size,
                           layout->prefix, tx->rolloff);
    }
    return STBC_OK;
}

stbc_status stbc_frame_tx_execute(stbc_frame_tx *tx, const stbc_frame_header *header,
                                  const uint8_t *payload, stbc_complex *const *antennas,
                                  stbc_error *error)
{
    stbc_frame_header sent = *header;
    uint8_t header_bytes[STBC_HEADER_BYTES];
    if (tx->layout.codebook) {
        sent.modulation = STBC_BPSK; /* the field is unused, and sent as zero */
    }
    stbc_header_pack(&sent, tx->layout.codebook ? STBC_FIRST_DITHERED_VERSION : 1, header_bytes);
    return stbc_frame_tx_forge(tx, &sent, header_bytes, payload, antennas, error);
}

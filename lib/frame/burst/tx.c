/* SPDX-License-Identifier: GPL-3.0-or-later */
#include <stbc/burst.h>

#include "base/error.h"
#include "frame/burst/format.h"
#include "math/arrays.h"
#include "ofdm/samples.h"

#include <stdlib.h>
#include <string.h>

static const float MOST_LEVEL = 1e12F;
static const float LEVEL_AROUND_SILENCE = 0.25F;

struct stbc_burst_tx {
    stbc_arena arena;
    stbc_layout layout;
    stbc_burst_cells cells;
    stbc_modulator modulator;
    stbc_complex *scratch; /* a value for each of the opening's cells */
    float gain;
    float level;
    float peak; /* of the last stretch */
};

void stbc_burst_tx_defaults(stbc_burst_tx_config *config)
{
    *config = (stbc_burst_tx_config){.n_tx = 2, .gain = 1};
}

static bool assemble(stbc_burst_tx *tx, const stbc_burst_tx_config *config, stbc_error *error)
{
    stbc_layout *layout = &tx->layout;
    stbc_waveform waveform;
    stbc_code *code = NULL;
    const bool is_laid_out = stbc_check_real("gain", config->gain, 0, MOST_LEVEL, error) &&
                             stbc_check_real("level", config->level, 0, MOST_LEVEL, error) &&
                             stbc_burst_waveform(config->n_tx, &waveform, &code, error) &&
                             stbc_layout_init(layout, &waveform, error);
    stbc_code_destroy(code);
    if (!is_laid_out) {
        return false;
    }
    tx->gain = config->gain;
    tx->level = config->level;
    stbc_burst_cells_init(&tx->cells, layout, &tx->arena);
    stbc_modulator_init(&tx->modulator, layout->fft_size, layout->prefix, &tx->arena);
    STBC_ALLOC(&tx->arena, tx->scratch,
               stbc_opening_symbols(layout) * layout->carriers->n_carriers);
    return stbc_arena_check(&tx->arena, error);
}

stbc_burst_tx *stbc_burst_tx_create(const stbc_burst_tx_config *config, stbc_error *error)
{
    stbc_burst_tx *tx = calloc(1, sizeof *tx);
    if (!tx) {
        stbc_fail_memory(error);
    } else if (!assemble(tx, config, error)) {
        stbc_burst_tx_destroy(tx);
        return NULL;
    }
    return tx;
}

void stbc_burst_tx_destroy(stbc_burst_tx *tx)
{
    if (tx) {
        stbc_layout_release(&tx->layout);
        stbc_arena_free(&tx->arena);
        free(tx);
    }
}

size_t stbc_burst_tx_length(const stbc_burst_tx *tx, size_t n_samples, stbc_error *error)
{
    if (!stbc_check_int("the stretch's length", (long long)n_samples, 1, STBC_MAX_STRETCH, error)) {
        return 0;
    }
    return stbc_burst_parts_of(&tx->layout, n_samples).end;
}

/* Writes the opening and the first marker, at a level of 1. Returns their largest magnitude. */
static float send_known(stbc_burst_tx *tx, stbc_complex *const *antennas)
{
    const stbc_layout *layout = &tx->layout;
    const int n_opening = stbc_opening_symbols(layout);
    const float gain = 1 / sqrtf(layout->carriers->n_carriers);
    const float opening_peak = stbc_send_cells(&tx->modulator, layout, tx->cells.opening, n_opening,
                                               gain, tx->scratch, antennas, 0);
    const float marker_peak =
        stbc_send_cells(&tx->modulator, layout, tx->cells.marker, layout->header_symbols, gain,
                        tx->scratch, antennas, (size_t)n_opening * layout->symbol_length);
    return sqrtf(fmaxf(opening_peak, marker_peak));
}

/* Writes the stretch from the sample `first` on, and notes its peak. Returns its RMS. */
static float send_stretch(stbc_burst_tx *tx, const stbc_complex *const *stretch, size_t n_samples,
                          stbc_complex *const *antennas, size_t first)
{
    double energy = 0;
    float peak = 0;
    for (int i = 0; i < tx->layout.n_tx; i++) {
        stbc_complex *sent = antennas[i] + first;
        peak = fmaxf(peak, STBC_CALL(stbc_samples_scale, stretch[i], n_samples, tx->gain, sent));
        energy += stbc_energy(sent, n_samples);
    }
    tx->peak = sqrtf(peak);
    return (float)sqrt(energy / n_samples);
}

/* The known samples pass full scale only if the stretch does, which is then not for a radio. */
static float choose_level(const stbc_burst_tx *tx, float stretch_level, float known_peak)
{
    const float own = stretch_level > 0 ? fminf(stretch_level, MOST_LEVEL) : LEVEL_AROUND_SILENCE;
    const float level = tx->level > 0 ? tx->level : own;
    return tx->peak > STBC_FULL_SCALE ? level : fminf(level, STBC_FULL_SCALE / known_peak);
}

/* Brings one antenna's opening and first marker to the level, and fills in the rest. */
static void complete(const stbc_layout *layout, const stbc_burst_parts *parts, float level,
                     stbc_complex *samples)
{
    const size_t opening = (size_t)stbc_opening_symbols(layout) * layout->symbol_length;
    const size_t marker = (size_t)layout->header_symbols * layout->symbol_length;
    stbc_scale(samples, opening + marker, level);
    for (int i = 1; i < parts->n_markers; i++) {
        memcpy(samples + opening + i * marker, samples + opening, sizeof *samples * marker);
    }
    memcpy(samples + parts->closing, samples + opening,
           sizeof *samples * parts->n_markers * marker);
    memset(samples + parts->stretch - STBC_BURST_GAP, 0, sizeof *samples * STBC_BURST_GAP);
    memset(samples + parts->closing - STBC_BURST_GAP, 0, sizeof *samples * STBC_BURST_GAP);
}

stbc_status stbc_burst_tx_execute(stbc_burst_tx *tx, uint32_t number,
                                  const stbc_complex *const *stretch, size_t n_samples,
                                  stbc_complex *const *antennas, stbc_error *error)
{
    if (stbc_burst_tx_length(tx, n_samples, error) == 0) {
        return STBC_INVALID;
    }
    for (int i = 0; i < tx->layout.n_tx; i++) {
        if (!stbc_check_finite("the stretch", stretch[i], n_samples, error)) {
            return STBC_INVALID;
        }
    }
    const stbc_burst_parts parts = stbc_burst_parts_of(&tx->layout, n_samples);
    stbc_burst_cells_set_length(&tx->cells, n_samples);
    stbc_burst_cells_set_number(&tx->cells, number);
    const float known_peak = send_known(tx, antennas);
    const float stretch_level = send_stretch(tx, stretch, n_samples, antennas, parts.stretch);
    const float level = choose_level(tx, stretch_level, known_peak);
    for (int i = 0; i < tx->layout.n_tx; i++) {
        complete(&tx->layout, &parts, level, antennas[i]);
    }
    return STBC_OK;
}

float stbc_burst_tx_peak(const stbc_burst_tx *tx)
{
    return tx->peak;
}

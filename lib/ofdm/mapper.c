/* SPDX-License-Identifier: GPL-3.0-or-later */
#include <stbc/ofdm.h>

#include "base/error.h"
#include "math/scalar.h"

#include <stdlib.h>
#include <string.h>

enum { MAX_BLOCK_LENGTH = 64 };

static const char *const MAPPING_NAMES[] = {"stbc", "sfbc"};

struct stbc_mapper {
    stbc_mapper_info info;
    int carriers[STBC_MAX_FFT];
    float positions[STBC_MAX_FFT];
    int cells[];
};

const char *stbc_mapping_name(stbc_mapping mapping)
{
    return (unsigned)mapping <= STBC_MAP_SFBC ? MAPPING_NAMES[mapping] : NULL;
}

stbc_status stbc_mapping_parse(const char *name, stbc_mapping *mapping, stbc_error *error)
{
    const int index =
        stbc_find_choice("mapping", name, MAPPING_NAMES, STBC_COUNT(MAPPING_NAMES), error);
    if (index < 0) {
        return STBC_INVALID;
    }
    *mapping = index;
    return STBC_OK;
}

void stbc_mapper_defaults(stbc_mapper_config *config)
{
    *config = (stbc_mapper_config){.fft_size = 64, .n_slots = 2, .mapping = STBC_MAP_STBC};
}

/* occupied [fft_size] is indexed by carrier + fft_size / 2. */
static bool mark_carriers(const stbc_mapper_config *config, bool *occupied, stbc_error *error)
{
    const int centre = config->fft_size / 2;
    for (int k = 1; config->n_carriers == 0 && k <= 26 * config->fft_size / 64; k++) {
        occupied[centre - k] = true;
        occupied[centre + k] = true;
    }
    for (int i = 0; i < config->n_carriers; i++) {
        const int carrier = config->carriers[i];
        if (!stbc_check_int("carrier", carrier, -centre, config->fft_size - centre - 1, error)) {
            return false;
        }
        if (occupied[centre + carrier]) {
            stbc_fail(error, STBC_INVALID, "carriers holds %d twice; allowed: each once", carrier);
            return false;
        }
        occupied[centre + carrier] = true;
    }
    return true;
}

/* Adds a block that covers width carriers from index first, and whose slots are step apart. */
static void add_position(stbc_mapper *mapper, int first, int width, int step)
{
    stbc_mapper_info *info = &mapper->info;
    const int lowest_carrier = first - info->fft_size / 2;
    for (int slot = 0; slot < info->n_slots; slot++) {
        mapper->cells[info->n_positions * info->n_slots + slot] = first + slot * step;
    }
    mapper->positions[info->n_positions++] = lowest_carrier + 0.5F * (width - 1);
}

static void place_blocks(stbc_mapper *mapper, const bool *occupied, stbc_mapping mapping)
{
    stbc_mapper_info *info = &mapper->info;
    const int width = mapping == STBC_MAP_SFBC ? info->n_slots : 1;
    const int step = mapping == STBC_MAP_SFBC ? 1 : info->fft_size;
    int run = 0;
    for (int index = 0; index < info->fft_size; index++) {
        if (!occupied[index]) {
            run = 0;
            continue;
        }
        mapper->carriers[info->n_carriers++] = index - info->fft_size / 2;
        if (++run == width) {
            add_position(mapper, index + 1 - width, width, step);
            run = 0;
        }
    }
}

static bool check_config(const stbc_mapper_config *config, stbc_error *error)
{
    return stbc_check_int("fft_size", config->fft_size, STBC_MIN_FFT, STBC_MAX_FFT, error) &&
           stbc_check_int("n_slots", config->n_slots, 1, MAX_BLOCK_LENGTH, error) &&
           stbc_check_int("mapping", config->mapping, STBC_MAP_STBC, STBC_MAP_SFBC, error) &&
           stbc_check_int("n_carriers", config->n_carriers, 0, config->fft_size, error) &&
           (config->n_carriers == 0 || stbc_check_pointer("carriers", config->carriers, error));
}

stbc_mapper *stbc_mapper_create(const stbc_mapper_config *config, stbc_error *error)
{
    bool occupied[STBC_MAX_FFT] = {false};
    if (!check_config(config, error) || !mark_carriers(config, occupied, error)) {
        return NULL;
    }
    stbc_mapper *mapper =
        calloc(1, sizeof *mapper + sizeof(int) * config->fft_size * config->n_slots);
    if (!mapper) {
        stbc_fail_memory(error);
        return NULL;
    }
    mapper->info = (stbc_mapper_info){
        .fft_size = config->fft_size,
        .n_slots = config->n_slots,
        .carriers = mapper->carriers,
        .symbols_per_row = config->mapping == STBC_MAP_SFBC ? 1 : config->n_slots,
        .positions = mapper->positions,
        .cells = mapper->cells,
    };
    place_blocks(mapper, occupied, config->mapping);
    if (mapper->info.n_positions == 0) {
        stbc_fail(error, STBC_INVALID,
                  "carriers has no run of %d adjacent ones, which SFBC mapping needs for a block",
                  config->n_slots);
        free(mapper);
        return NULL;
    }
    return mapper;
}

void stbc_mapper_destroy(stbc_mapper *mapper)
{
    free(mapper);
}

const stbc_mapper_info *stbc_mapper_get_info(const stbc_mapper *mapper)
{
    return &mapper->info;
}

void stbc_mapper_map(const stbc_mapper *mapper, const stbc_complex *slots, size_t n_rows,
                     stbc_complex *spectra)
{
    const int n_cells = mapper->info.n_positions * mapper->info.n_slots;
    const int row_size = mapper->info.symbols_per_row * mapper->info.fft_size;
    memset(spectra, 0, sizeof *spectra * n_rows * row_size);
    for (size_t row = 0; row < n_rows; row++) {
        for (int i = 0; i < n_cells; i++) {
            spectra[row * row_size + mapper->cells[i]] = slots[row * n_cells + i];
        }
    }
}

void stbc_mapper_demap(const stbc_mapper *mapper, const stbc_complex *spectra, size_t n_rows,
                       stbc_complex *slots)
{
    const int n_cells = mapper->info.n_positions * mapper->info.n_slots;
    const int row_size = mapper->info.symbols_per_row * mapper->info.fft_size;
    for (size_t row = 0; row < n_rows; row++) {
        for (int i = 0; i < n_cells; i++) {
            slots[row * n_cells + i] = spectra[row * row_size + mapper->cells[i]];
        }
    }
}

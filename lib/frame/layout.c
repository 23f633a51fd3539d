/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "frame/layout.h"

#include "base/error.h"
#include "code/modulation.h"
#include "fec/codec.h"
#include "math/vec.h"

#include <stbc/codebook.h>

enum {
    LEAST_OF_EACH_PARITY = 4,
    LEAST_HEADER_SYMBOLS = 4,
    LEAST_HEADER_CELLS = 184, /* four copies of the coded header */
};

void stbc_waveform_defaults(stbc_waveform *waveform)
{
    *waveform = (stbc_waveform){.mapping = STBC_MAP_STBC, .fft_size = 64, .prefix = 16};
}

/* x^15 + x^14 + 1, from a state well away from its runs of zeros. */
static void fill_sequence(uint8_t *sequence)
{
    unsigned state = 0x4a5b;
    for (int i = 0; i < 8 * STBC_MAX_MESSAGE; i++) {
        const unsigned bit = (state >> 14 ^ state >> 13) & 1;
        state = (state << 1 | bit) & 0x7fff;
        sequence[i / 8] = sequence[i / 8] << 1 | bit;
    }
}

static bool check_sizes(const stbc_waveform *waveform, stbc_error *error)
{
    if (!stbc_check_int("fft_size", waveform->fft_size, STBC_MIN_FFT, STBC_MAX_FFT, error)) {
        return false;
    }
    if (waveform->fft_size % 2) {
        stbc_fail(error, STBC_INVALID, "fft_size is %d; allowed in a frame: even sizes",
                  waveform->fft_size);
        return false;
    }
    return stbc_check_int("prefix", waveform->prefix, 0, waveform->fft_size, error);
}

static bool check_parities(const stbc_mapper_info *map, stbc_error *error)
{
    int n_odd = 0;
    for (int i = 0; i < map->n_carriers; i++) {
        n_odd += map->carriers[i] & 1;
    }
    if (STBC_MIN(n_odd, map->n_carriers - n_odd) < LEAST_OF_EACH_PARITY) {
        stbc_fail(error, STBC_INVALID,
                  "carriers has %d even and %d odd ones; allowed in a frame: at least %d of each",
                  map->n_carriers - n_odd, n_odd, LEAST_OF_EACH_PARITY);
        return false;
    }
    return true;
}

static bool adopt_codebook(stbc_layout *layout, const stbc_codebook *codebook,
                           stbc_mapper_config *blocks, stbc_error *error)
{
    if (stbc_codebook_check_bits(codebook, error) != STBC_OK) {
        return false;
    }
    const stbc_codebook_info *info = stbc_codebook_get_info(codebook);
    layout->codebook = stbc_codebook_copy(codebook, error);
    layout->n_tx = info->n_tx;
    layout->labels_per_block = 1;
    layout->codeword_bits = info->bits;
    blocks->n_slots = info->n_slots;
    blocks->mapping = STBC_MAP_SFBC;
    return layout->codebook != NULL;
}

/* Takes the code or codebook, and sets the length and mapping of its blocks. */
static bool adopt_code(stbc_layout *layout, const stbc_waveform *waveform,
                       stbc_mapper_config *blocks, stbc_error *error)
{
    if (waveform->codebook) {
        return adopt_codebook(layout, waveform->codebook, blocks, error);
    }
    layout->code = waveform->code ? stbc_code_copy(waveform->code, error)
                                  : stbc_code_create("alamouti", error);
    if (!layout->code) {
        return false;
    }
    const stbc_code_info *info = stbc_code_get_info(layout->code);
    layout->n_tx = info->n_tx;
    layout->labels_per_block = info->n_symbols;
    blocks->n_slots = info->n_slots;
    blocks->mapping = waveform->mapping;
    return true;
}

static bool create_mappers(stbc_layout *layout, const stbc_waveform *waveform, stbc_error *error)
{
    stbc_mapper_config config = {waveform->fft_size, waveform->carriers, waveform->n_carriers, 1,
                                 STBC_MAP_STBC};
    layout->carrier_mapper = stbc_mapper_create(&config, error);
    if (!layout->carrier_mapper || !adopt_code(layout, waveform, &config, error)) {
        return false;
    }
    layout->block_mapper = stbc_mapper_create(&config, error);
    if (!layout->block_mapper) {
        return false;
    }
    layout->carriers = stbc_mapper_get_info(layout->carrier_mapper);
    layout->blocks = stbc_mapper_get_info(layout->block_mapper);
    return check_parities(layout->carriers, error);
}

bool stbc_layout_init(stbc_layout *layout, const stbc_waveform *waveform, stbc_error *error)
{
    if (!check_sizes(waveform, error) || !create_mappers(layout, waveform, error)) {
        return false;
    }
    const size_t for_cells = stbc_ceil_div(LEAST_HEADER_CELLS, layout->carriers->n_carriers);
    const size_t rounds = stbc_ceil_div(STBC_MAX(for_cells, LEAST_HEADER_SYMBOLS), layout->n_tx);
    layout->fft_size = waveform->fft_size;
    layout->prefix = waveform->prefix;
    layout->symbol_length = waveform->prefix + waveform->fft_size;
    layout->preamble_symbols = 2 * STBC_MAX(layout->n_tx, 2);
    layout->header_symbols = (int)rounds * layout->n_tx;
    fill_sequence(layout->sequence);
    return true;
}

void stbc_layout_release(stbc_layout *layout)
{
    stbc_code_destroy(layout->code);
    stbc_codebook_destroy(layout->codebook);
    stbc_mapper_destroy(layout->carrier_mapper);
    stbc_mapper_destroy(layout->block_mapper);
}

int stbc_label_bits(const stbc_layout *layout, stbc_modulation modulation)
{
    return layout->code ? stbc_modulation_bits(modulation) : layout->codeword_bits;
}

size_t stbc_sent_bits(const stbc_frame_header *header)
{
    const stbc_codec *codec = stbc_codec_of(header->fec);
    return codec->sent_bits(codec, header->n_bytes + STBC_CRC_BYTES);
}

static int rows_for(const stbc_layout *layout, stbc_modulation modulation, size_t n_bits)
{
    const int block_bits = layout->labels_per_block * stbc_label_bits(layout, modulation);
    return (int)stbc_ceil_div(n_bits, layout->blocks->n_positions * block_bits);
}

int stbc_payload_rows(const stbc_layout *layout, const stbc_frame_header *header)
{
    return rows_for(layout, header->modulation, stbc_sent_bits(header));
}

static int most_rows(const stbc_layout *layout, stbc_modulation modulation)
{
    return rows_for(layout, modulation, stbc_most_sent_bits(STBC_MAX_MESSAGE));
}

static size_t samples_with_rows(const stbc_layout *layout, size_t n_rows)
{
    return (stbc_opening_symbols(layout) + n_rows * layout->blocks->symbols_per_row) *
           layout->symbol_length;
}

size_t stbc_frame_samples(const stbc_layout *layout, const stbc_frame_header *header,
                          stbc_error *error)
{
    if (!stbc_check_int("payload size", (long long)header->n_bytes, 1, STBC_MAX_PAYLOAD, error) ||
        !stbc_check_int("fec", header->fec, 0, STBC_N_CODECS - 1, error) ||
        (layout->code &&
         stbc_code_check_modulation(layout->code, header->modulation, error) != STBC_OK)) {
        return 0;
    }
    const size_t n = samples_with_rows(layout, stbc_payload_rows(layout, header));
    if (n > STBC_MAX_FRAME_SAMPLES) {
        stbc_fail(error, STBC_INVALID,
                  "payload size is %zu, which takes %zu samples on so few carriers; allowed: "
                  "frames of up to %d samples",
                  header->n_bytes, n, STBC_MAX_FRAME_SAMPLES);
        return 0;
    }
    return n;
}

int stbc_max_rows(const stbc_layout *layout)
{
    const int limit =
        STBC_MAX_FRAME_SAMPLES / (layout->symbol_length * layout->blocks->symbols_per_row);
    return STBC_MIN(most_rows(layout, STBC_BPSK), limit);
}

size_t stbc_max_frame_samples(const stbc_layout *layout)
{
    return samples_with_rows(layout, stbc_max_rows(layout));
}

size_t stbc_max_bit_vectors(const stbc_layout *layout)
{
    size_t most = 0;
    for (stbc_modulation modulation = STBC_BPSK; (int)modulation < STBC_N_MODULATIONS;
         modulation++) {
        const size_t n_labels = (size_t)most_rows(layout, modulation) *
                                stbc_groups(layout->blocks->n_positions) * layout->labels_per_block;
        most = STBC_MAX(most, n_labels * stbc_label_bits(layout, modulation));
    }
    return most;
}

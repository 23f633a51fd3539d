/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "frame/opening/opening.h"

#include "fec/convolutional.h"
#include "sync/trigger.h"

/* Coprime with STBC_HEADER_POINTS; it sends neighbouring points on distant carriers. */
enum { POINT_STRIDE = 7 };

static int two_bits(const stbc_layout *layout, size_t cell)
{
    return stbc_sequence_bit(layout, 2 * cell) << 1 | stbc_sequence_bit(layout, 2 * cell + 1);
}

/* Half the carriers are empty, so the others have twice the power. Each carrier starts its round of
 * the antennas at a random one: in a regular comb, a carrier offset would pass for a delay. */
static void fill_preamble(const stbc_layout *layout, stbc_cell *cells)
{
    const stbc_mapper_info *map = layout->carriers;
    const stbc_complex *points = stbc_modulation_points(STBC_QPSK);
    for (int symbol = 0; symbol < layout->preamble_symbols; symbol++) {
        for (int c = 0; c < map->n_carriers; c++) {
            const int cell = symbol * map->n_carriers + c;
            if ((map->carriers[c] & 1) == stbc_preamble_parity(symbol)) {
                cells[cell].value = (float)M_SQRT2 * points[two_bits(layout, cell)];
                cells[cell].tx = (symbol / 2 + layout->sequence[c]) % layout->n_tx;
            }
        }
    }
}

/* The points repeat through all the cells of one antenna, then through those of the next. */
static void place_header(const stbc_layout *layout, stbc_cell *cells)
{
    const int n_carriers = layout->carriers->n_carriers;
    const int n_tx = layout->n_tx;
    int point = 0;
    for (int tx = 0; tx < n_tx; tx++) {
        for (int first = 0; first < layout->header_symbols; first += n_tx) {
            for (int c = 0; c < n_carriers; c++) {
                const int symbol = layout->preamble_symbols + first + (tx + c) % n_tx;
                const int cell = symbol * n_carriers + c;
                cells[cell] = (stbc_cell){0, tx, point, two_bits(layout, cell)};
                point = (point + POINT_STRIDE) % STBC_HEADER_POINTS;
            }
        }
    }
}

stbc_cell *stbc_opening_cells(const stbc_layout *layout, stbc_arena *arena)
{
    stbc_cell *cells;
    STBC_ALLOC(arena, cells, stbc_opening_symbols(layout) * layout->carriers->n_carriers);
    if (cells) {
        fill_preamble(layout, cells);
        place_header(layout, cells);
    }
    return cells;
}

void stbc_opening_set_header(const stbc_layout *layout, const uint8_t bytes[STBC_HEADER_BYTES],
                             stbc_cell *cells)
{
    const int n_carriers = layout->carriers->n_carriers;
    const stbc_complex *points = stbc_modulation_points(STBC_QPSK);
    uint8_t coded[STBC_HEADER_POINTS][2];
    stbc_convolutional_encode(bytes, STBC_HEADER_BYTES, (uint8_t *)coded);
    cells += layout->preamble_symbols * n_carriers;
    for (stbc_cell *cell = cells; cell < cells + layout->header_symbols * n_carriers; cell++) {
        cell->value = points[(coded[cell->point][0] << 1 | coded[cell->point][1]) ^ cell->mask];
    }
}

float stbc_send_cells(stbc_modulator *modulator, const stbc_layout *layout, const stbc_cell *cells,
                      int n_symbols, float gain, stbc_complex *scratch,
                      stbc_complex *const *antennas, size_t first)
{
    const int n_cells = n_symbols * layout->carriers->n_carriers;
    float peak = 0;
    for (int tx = 0; tx < layout->n_tx; tx++) {
        for (int i = 0; i < n_cells; i++) {
            scratch[i] = cells[i].tx == tx ? cells[i].value : 0;
        }
        peak = fmaxf(peak, stbc_modulate(modulator, layout->carriers, scratch, n_symbols, gain,
                                         antennas[tx] + first));
    }
    return peak;
}

/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "frame/burst/format.h"

#include <stbc/burst.h>

bool stbc_burst_waveform(int n_tx, stbc_waveform *waveform, stbc_code **code, stbc_error *error)
{
    static const stbc_complex ON_EACH_ANTENNA[STBC_MAX_TX] = {1, 1, 1, 1, 1, 1, 1, 1};
    *code = stbc_code_create_custom(1, 1, n_tx, ON_EACH_ANTENNA, NULL, error);
    stbc_waveform_defaults(waveform);
    waveform->code = *code;
    return *code != NULL;
}

void stbc_burst_cells_init(stbc_burst_cells *cells, const stbc_layout *layout, stbc_arena *arena)
{
    cells->layout = layout;
    cells->opening = stbc_opening_cells(layout, arena);
    cells->numbered = stbc_opening_cells(layout, arena);
    if (cells->numbered) {
        cells->marker = cells->numbered + layout->preamble_symbols * layout->carriers->n_carriers;
    }
}

void stbc_burst_cells_set_length(stbc_burst_cells *cells, size_t stretch_length)
{
    uint8_t bytes[STBC_HEADER_BYTES];
    stbc_header_pack_burst(stretch_length, bytes);
    stbc_opening_set_header(cells->layout, bytes, cells->opening);
}

void stbc_burst_cells_set_number(stbc_burst_cells *cells, uint32_t number)
{
    uint8_t bytes[STBC_HEADER_BYTES];
    stbc_header_write(number % STBC_BURST_NUMBERS, bytes);
    stbc_opening_set_header(cells->layout, bytes, cells->numbered);
}

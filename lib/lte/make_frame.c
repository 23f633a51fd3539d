/* SPDX-License-Identifier: GPL-3.0-or-later */
/* A cell's frame, for trying the receiver with no radio. */
#include <stbc/lte.h>

#include "base/error.h"
#include "lte/broadcast.h"
#include "lte/modem.h"

#include <stbc/code.h>
#include <string.h>

enum { PORTS = 2 };

/* blocks [blocks, 2, PORTS] are the burst's. */
static void fill_symbol(const stbc_lte_format *format, const stbc_complex *blocks, int port,
                        int symbol, stbc_complex *carriers)
{
    memset(carriers, 0, sizeof *carriers * LTE_CARRIERS);
    if (port == 0 && symbol % LTE_HALF_SYMBOLS == stbc_lte_primary_symbol(false)) {
        stbc_lte_primary(format->cell_id % LTE_N_SECTORS, carriers);
    }
    if (port == 0 && symbol % LTE_HALF_SYMBOLS == stbc_lte_secondary_symbol(false)) {
        stbc_lte_secondary(format->cell_id, symbol / LTE_HALF_SYMBOLS, carriers);
    }
    const int first = stbc_lte_pilot_carrier(format->cell_id, port, symbol);
    if (first >= 0) {
        stbc_complex pilots[LTE_PILOTS];
        stbc_lte_pilots(format->cell_id, symbol, pilots);
        for (int i = 0; i < LTE_PILOTS; i++) {
            carriers[first + 6 * i] = pilots[i];
        }
    }
    for (int i = 0; i < LTE_BURST_VALUES; i++) {
        if (format->sites[i / 2].symbol == symbol) {
            carriers[format->sites[i / 2].carriers[i % 2]] = blocks[i * PORTS + port];
        }
    }
}

static void modulate(stbc_lte_modem *modem, const stbc_code *code, int cell_id, int frame_number,
                     stbc_complex *antennas)
{
    stbc_lte_format format;
    stbc_complex symbols[LTE_BURST_VALUES];
    stbc_complex blocks[LTE_BURST_VALUES * PORTS];
    stbc_lte_format_init(&format, cell_id, PORTS);
    stbc_lte_encode(&format, stbc_lte_message_after((stbc_lte_message){0}, frame_number), symbols);
    stbc_code_encode(code, symbols, STBC_LTE_BLOCKS, blocks);
    memset(antennas, 0, sizeof *antennas * PORTS * STBC_LTE_FRAME);
    for (int port = 0; port < PORTS; port++) {
        stbc_history frame = {.samples = {antennas + port * STBC_LTE_FRAME}, .end = STBC_LTE_FRAME};
        for (int symbol = 0; symbol < 2 * LTE_HALF_SYMBOLS; symbol++) {
            stbc_complex carriers[LTE_CARRIERS];
            fill_symbol(&format, blocks, port, symbol, carriers);
            stbc_lte_add_symbol(modem, &frame, &(stbc_lte_timing){0}, symbol, carriers);
        }
    }
}

stbc_status stbc_lte_make_frame(int cell_id, int frame_number, stbc_complex *antennas,
                                stbc_error *error)
{
    if (!stbc_check_int("cell_id", cell_id, 0, LTE_N_IDS - 1, error) ||
        !stbc_check_int("frame_number", frame_number, 0, LTE_N_FRAME_NUMBERS - 1, error) ||
        !stbc_check_pointer("antennas", antennas, error)) {
        return STBC_INVALID;
    }
    stbc_arena arena = {0};
    stbc_lte_modem modem = {0};
    stbc_code *code = stbc_code_create("alamouti-lte", error);
    stbc_lte_modem_init(&modem, &arena);
    const bool is_ready = code && stbc_arena_check(&arena, error);
    if (is_ready) {
        modulate(&modem, code, cell_id, frame_number, antennas);
    }
    stbc_arena_free(&arena);
    stbc_code_destroy(code);
    return is_ready ? STBC_OK : STBC_NO_MEMORY;
}

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* LTE's broadcast channel, as a block and on numpy arrays. */
#include "binding.h"
#include "blocks/lte_api.h"
#include "internal/hooks.h"

#include <gnuradio/stbc/lte.h>

namespace gr::stbc
{
namespace
{

using name_list = std::vector<std::string>;

/* As `stbc lte --json` gives it. */
py::dict describe_lte_cell(const stbc_lte_cell &cell, const name_list &receivers)
{
    py::dict scores;
    for (size_t i = 0; i < receivers.size(); i++) {
        scores[py::str(receivers[i])] =
            py::dict("bursts_ok"_a = cell.bursts_ok[i], "symbol_errors"_a = cell.symbol_errors[i]);
    }
    py::dict entry("cell_id"_a = cell.cell_id, "duplex"_a = cell.is_tdd ? "TDD" : "FDD",
                   "ports"_a = cell.ports, "resource_blocks"_a = cell.resource_blocks,
                   "first_frame_number"_a = cell.first_frame_number,
                   "first_mib_hex"_a = py::str("{:06x}").format(cell.first_mib),
                   "carrier_offset_hz"_a = cell.carrier_offset, "clock_ppm"_a = cell.clock_offset,
                   "snr_db"_a = cell.snr_db, "bursts"_a = cell.bursts, "symbols"_a = cell.symbols,
                   "receivers"_a = scores);
    if (!receivers.empty()) {
        entry.attr("update")(scores[py::str(receivers[0])]);
    }
    return entry;
}

/* Keeps every burst, by cell. */
struct lte_collector {
    void on_burst(const stbc_lte_burst &burst)
    {
        auto &[blocks, symbols] = bursts[burst.cell->cell_id];
        blocks.insert(blocks.end(), burst.blocks, burst.blocks + lte_burst_slots);
        symbols.insert(symbols.end(), burst.symbols, burst.symbols + lte_burst_slots);
    }

    std::map<int, std::array<std::vector<stbc_complex>, 2>> bursts;
};

py::list decode_lte(const complex_array &samples, const std::variant<std::string, name_list> &given,
                    std::optional<int> cell_id)
{
    const auto *one = std::get_if<std::string>(&given);
    const name_list receivers = one ? name_list{*one} : std::get<name_list>(given);
    check_shape("samples", samples, {{"n"}});
    lte_collector collector;
    const owned<stbc_lte> lte =
        make_c_lte(cell_id.value_or(STBC_LTE_ANY_CELL), STBC_LTE_MAX_CELLS, receivers, &collector);
    call(stbc_lte_check_length, samples.size());
    {
        const py::gil_scoped_release released;
        stbc_lte_execute(lte.get(), samples.data(), samples.size());
        stbc_lte_flush(lte.get(), 0);
    }
    py::list cells;
    for (const stbc_lte_cell &cell : lte_cells(lte.get())) {
        const auto &[blocks, symbols] = collector.bursts[cell.cell_id];
        const py::ssize_t n = py::ssize_t(blocks.size()) / lte_burst_slots;
        py::dict entry = describe_lte_cell(cell, receivers);
        entry["blocks"] = new_array({n, STBC_LTE_BLOCKS, 2, 1}, blocks.data());
        entry["sent"] = new_array({n, STBC_LTE_BLOCKS, 2}, symbols.data());
        cells.append(entry);
    }
    return cells;
}

complex_array make_lte_frame(int cell_id, int frame_number)
{
    complex_array frame = new_array({2, STBC_LTE_FRAME});
    call(stbc_lte_make_frame, cell_id, frame_number, frame.mutable_data());
    return frame;
}

array<float> lte_positions()
{
    array<float> positions = new_array<float>({STBC_LTE_POSITIONS});
    stbc_lte_positions(positions.mutable_data());
    return positions;
}

lte_sync::sptr make_lte_sync(std::optional<int> cell_id, int max_cells, const name_list &receivers)
{
    return lte_sync::make(cell_id.value_or(STBC_LTE_ANY_CELL), max_cells, receivers);
}

py::list describe_lte_cells(const lte_sync &block)
{
    py::list cells;
    for (const stbc_lte_cell &cell : block.cells()) {
        cells.append(describe_lte_cell(cell, block.receivers()));
    }
    return cells;
}

} // namespace

void bind_lte(py::module_ &module)
{
    module.def(
        "decode_lte", &decode_lte, "samples"_a, "receiver"_a = "blind", "cell_id"_a = py::none(),
        "Finds LTE cells in samples [n] at 1.92 MS/s, and decodes their broadcast channel.\n\n"
        "receiver is 'pilots', an estimator as METHOD[:VARIANT], or a list of those. Returns a\n"
        "dictionary for each cell, strongest first, with the keys of `stbc lte --json`. 'blocks'\n"
        "[bursts, 120, 2, 1] are its alamouti-lte blocks, and 'sent' [bursts, 120, 2] their QPSK\n"
        "symbols. Block b lies at lte_positions()[b % 60].");
    module.def("lte_positions", &lte_positions,
               "[60]: where an LTE burst's blocks lie, in carriers from the centre.");
    module.def("make_lte_frame", &make_lte_frame, "cell_id"_a, "frame_number"_a,
               "A test signal [2, 19200]: one frame of an idle 1.4 MHz FDD cell with two ports.");
    module.def("_check_lte_length", [](uint64_t n) { call(stbc_lte_check_length, n); });
    block_class<lte_sync>(
        module, "lte_sync",
        "LTE synchroniser: samples at 1.92 MS/s in, and the 240 slots of each broadcast burst\n"
        "out, tagged lte_burst.\n\n"
        "It follows one cell_id, or else the strongest max_cells. Any receivers, named as for\n"
        "decode_lte, are scored on each burst.")
        .def(py::init(&make_lte_sync), "cell_id"_a = py::none(), "max_cells"_a = 1,
             "receivers"_a = name_list{})
        .def("cells", &describe_lte_cells, "As decode_lte gives them, without the arrays.")
        .def("counters", &lte_sync::counters, "samples and overflows.");
}

} // namespace gr::stbc

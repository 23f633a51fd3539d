/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Links over many sub-channels: placing code blocks on OFDM carriers. */
#include "binding.h"

#include "blocks/mapper_api.h"

#include <gnuradio/stbc/ofdm_mapper.h>

namespace gr::stbc
{
namespace
{

class array_mapper
{
public:
    array_mapper(int n_slots, const std::string &mapping, int fft_size,
                 const std::vector<int> &carriers)
        : d_mapper(make_carrier_mapper(n_slots, mapping, fft_size, carriers)),
          info(*stbc_mapper_get_info(d_mapper.get()))
    {
    }

    py::object map(const complex_array &blocks) const
    {
        check_shape("blocks", blocks, {{"N"}, {"n_slots", info.n_slots}, {"n_antennas"}});
        const py::ssize_t n_rows = count_rows("blocks", blocks, info.n_positions);
        auto spectra = new_array({blocks.shape(2), n_rows * info.symbols_per_row, info.fft_size});
        const complex_array by_antenna = blocks.attr("transpose")(2, 0, 1);
        stbc_mapper_map(d_mapper.get(), by_antenna.data(), n_rows * blocks.shape(2),
                        spectra.mutable_data());
        return spectra.attr("transpose")(1, 2, 0);
    }

    py::object demap(const complex_array &spectra) const
    {
        check_shape("spectra", spectra, {{"symbols"}, {"fft_size", info.fft_size}, {"n_antennas"}});
        const py::ssize_t n_rows = count_rows("spectra", spectra, info.symbols_per_row);
        auto blocks = new_array({spectra.shape(2), n_rows * info.n_positions, info.n_slots});
        const complex_array by_antenna = spectra.attr("transpose")(2, 0, 1);
        stbc_mapper_demap(d_mapper.get(), by_antenna.data(), n_rows * spectra.shape(2),
                          blocks.mutable_data());
        return blocks.attr("transpose")(1, 2, 0);
    }

private:
    static py::ssize_t count_rows(const std::string &name, const py::array &items, int per_row)
    {
        if (items.shape(0) % per_row != 0) {
            throw py::value_error(name + " has length " + std::to_string(items.shape(0)) +
                                  "; allowed: whole rows, so a multiple of " +
                                  std::to_string(per_row));
        }
        return items.shape(0) / per_row;
    }

    const owned<stbc_mapper> d_mapper;

public:
    const stbc_mapper_info &info;
};

void bind_array_mapper(py::module_ &module)
{
    using self = const array_mapper &;
    py::class_<array_mapper>(
        module, "Mapper",
        "Places code blocks on OFDM carriers, and takes them off again.\n\n"
        "With mapping 'stbc' a block runs over n_slots symbols on one carrier; with 'sfbc', over\n"
        "n_slots adjacent carriers of one symbol, never across a hole such as DC. A row has one\n"
        "block at each of the positions, so block b lies at positions[b % len(positions)].")
        .def(py::init<int, const std::string &, int, const std::vector<int> &>(), "n_slots"_a,
             "mapping"_a = "stbc", "fft_size"_a = 64, "carriers"_a = std::vector<int>(),
             "carriers are those in use, with 0 as DC; none takes +-1 ... +-(26 fft_size / 64).")
        .def_property_readonly("n_slots", [](self mapper) { return mapper.info.n_slots; })
        .def_property_readonly("fft_size", [](self mapper) { return mapper.info.fft_size; })
        .def_property_readonly("symbols_per_row",
                               [](self mapper) { return mapper.info.symbols_per_row; })
        .def_property_readonly(
            "carriers",
            [](self mapper) { return new_array({mapper.info.n_carriers}, mapper.info.carriers); },
            "The occupied carriers, ascending.")
        .def_property_readonly(
            "positions",
            [](self mapper) { return new_array({mapper.info.n_positions}, mapper.info.positions); },
            "The centre of each block of a row, in carriers.")
        .def("map", &array_mapper::map, "blocks"_a,
             "[N, n_slots, n_antennas] -> [symbols, fft_size, n_antennas], for whole rows.\n"
             "Carrier k is at index k + fft_size // 2, as after numpy.fft.fftshift.")
        .def("demap", &array_mapper::demap, "spectra"_a, "The reverse of map().");
}

template <typename Block>
void bind_mapper_block(py::module_ &module, const char *name, const char *doc)
{
    block_class<Block>(module, name, doc)
        .def(py::init(&Block::make), "n_antennas"_a, "n_slots"_a, "mapping"_a = "stbc",
             "fft_size"_a = 64, "carriers"_a = std::vector<int>());
}

} // namespace

void bind_subchannels(py::module_ &module)
{
    bind_array_mapper(module);
    bind_mapper_block<ofdm_mapper>(
        module, "ofdm_mapper", "Slots in, vectors of fft_size carriers out, a port per antenna.");
    bind_mapper_block<ofdm_demapper>(
        module, "ofdm_demapper", "Vectors of fft_size carriers in, slots out, a port per antenna.");
}

} // namespace gr::stbc

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Links over many sub-channels: the OFDM mapper, time reversal and basis expansion. */
#include "binding.h"

#include "bem_arrays.h"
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
        const py::ssize_t n_rows = count_whole_rows("blocks", blocks, info.n_positions);
        auto spectra = new_array({blocks.shape(2), n_rows * info.symbols_per_row, info.fft_size});
        const complex_array by_antenna = blocks.attr("transpose")(2, 0, 1);
        stbc_mapper_map(d_mapper.get(), by_antenna.data(), n_rows * blocks.shape(2),
                        spectra.mutable_data());
        return spectra.attr("transpose")(1, 2, 0);
    }

    py::object demap(const complex_array &spectra) const
    {
        check_shape("spectra", spectra, {{"symbols"}, {"fft_size", info.fft_size}, {"n_antennas"}});
        const py::ssize_t n_rows = count_whole_rows("spectra", spectra, info.symbols_per_row);
        auto blocks = new_array({spectra.shape(2), n_rows * info.n_positions, info.n_slots});
        const complex_array by_antenna = spectra.attr("transpose")(2, 0, 1);
        stbc_mapper_demap(d_mapper.get(), by_antenna.data(), n_rows * spectra.shape(2),
                          blocks.mutable_data());
        return blocks.attr("transpose")(1, 2, 0);
    }

private:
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

void bind_bases(py::module_ &module)
{
    module.def("delay_basis", make_delay_basis, "positions"_a, "fft_size"_a, "delays"_a,
               "The basis [C, order] of a multipath channel, at positions [C] in carriers.\n\n"
               "delays are the paths' delays in samples, or a count of taps from delay 0. They\n"
               "must be the ones that the channel has: spare ones make it ambiguous.");
    module.def("fourier_basis", make_fourier_basis, "n_subchannels"_a, "order"_a,
               "The basis [C, order] of a channel that varies over C blocks: tones 1 / C cycles\n"
               "per block apart, centred on zero.");
    module.def("slepian_basis", make_slepian_basis, "n_subchannels"_a, "order"_a,
               "max_doppler"_a = py::none(),
               "The first discrete prolate spheroidal sequences, [C, order].\n\n"
               "max_doppler is in cycles per block; None takes (order - 1) / (2 C).");
    module.def("kronecker_basis", make_kronecker_basis, "time"_a, "frequency"_a,
               "The basis of a doubly selective channel, from a basis over rows and one over a\n"
               "row's positions. Each block of each row is then a sub-channel.");
    module.def("antenna_rotations", make_antenna_rotations, "n_subchannels"_a, "n_tx"_a,
               "seed"_a = 0,
               "Random unitary matrices [C, n_tx, n_tx], which make 'quasi-4tx' identifiable.");
}

void bind_bem_arrays(py::module_ &module)
{
    module.def("encode_bem", encode_bem_array, "symbols"_a, "code"_a, "n_subchannels"_a,
               "precoder"_a = py::none(), "rotations"_a = py::none(),
               "symbols [N C, n_symbols] -> blocks [N C, n_slots, n_tx], where block b goes on\n"
               "sub-channel b % C.\n\n"
               "precoder mixes each row of C blocks: None, 'dft', 'time-reversal' or a unitary\n"
               "matrix [C, C]. rotations [C, n_tx, n_tx] multiply the blocks from the right.");
    py::class_<bem_decoded>(module, "BemDecoding", "The result of decode_bem().")
        .def_readonly("symbols", &bem_decoded::symbols, "Decisions, [N C, n_symbols].")
        .def_readonly("estimates", &bem_decoded::estimates, "Unbiased MMSE, [N C, n_symbols].")
        .def_readonly("channel", &bem_decoded::channel, "[C, n_tx, n_rx], without the rotations.")
        .def_readonly("noise_power", &bem_decoded::noise_power, "Per complex sample.")
        .def_readonly("quality", &bem_decoded::quality,
                      "1 if the estimates lie on the constellation, about 0.7 at a bit error rate\n"
                      "of 1e-3, and 0 if they fill the decision regions evenly.");
    module.def(
        "decode_bem", decode_bem_array, "rx"_a, "code"_a, "basis"_a, "modulation"_a = "qpsk",
        "precoder"_a = py::none(), "rotations"_a = py::none(), "known"_a = py::none(),
        "variant"_a = "refined",
        "Blindly decodes rx [N C, n_slots, n_rx] from encode_bem(), given basis [C, order].\n\n"
        "known is the first few symbols, in any shape; without it the results are up to\n"
        "sign. variant is 'refined' or 'published'.");
    module.def("modulate_time_reversal", modulate_time_reversal_array, "blocks"_a,
               "n_subchannels"_a, "prefix"_a,
               "blocks [N C, n_slots, n_tx] -> samples [n_tx, N n_slots (prefix + C)].\n\n"
               "After encode_bem() with precoder='time-reversal', they are single-carrier bursts.\n"
               "The channel's basis is delay_basis(range(C), C, delays).");
    module.def("demodulate_time_reversal", demodulate_time_reversal_array, "samples"_a, "n_slots"_a,
               "n_subchannels"_a, "prefix"_a, "The reverse of modulate_time_reversal().");
}

bem_encoder::sptr make_bem_encoder_block(const code &code, int n_subchannels, int n_rows,
                                         const py::object &precoder,
                                         const optional_array &rotations,
                                         const optional_array &known)
{
    return bem_encoder::make(
        make_bem_format(code, n_subchannels, n_rows, precoder, rotations, known));
}

bem_decoder::sptr make_bem_decoder_block(const code &code, const complex_array &basis, int n_rx,
                                         const std::string &modulation, int n_rows,
                                         const py::object &precoder,
                                         const optional_array &rotations,
                                         const optional_array &known, const std::string &variant)
{
    check_shape("basis", basis, {{"C"}, {"order"}});
    return bem_decoder::make(
        make_bem_format(code, basis.shape(0), n_rows, precoder, rotations, known),
        flat_entries(basis), n_rx, modulation, variant);
}

template <typename Block>
void bind_time_reversal_block(py::module_ &module, const char *name, const char *doc)
{
    block_class<Block>(module, name, doc)
        .def(py::init(&Block::make), "n_antennas"_a, "n_slots"_a, "n_subchannels"_a = 64,
             "prefix"_a = 16);
}

void bind_bem_blocks(py::module_ &module)
{
    block_class<bem_encoder>(module, "bem_encoder",
                             "encode_bem() as a block. It starts each window of n_rows rows with\n"
                             "the known symbols.")
        .def(py::init(&make_bem_encoder_block), "code"_a, "n_subchannels"_a, "n_rows"_a = 1,
             "precoder"_a = py::none(), "rotations"_a = py::none(), "known"_a = py::none());
    block_class<bem_decoder>(module, "bem_decoder",
                             "decode_bem() as a block: soft symbols out, less the known ones.")
        .def(py::init(&make_bem_decoder_block), "code"_a, "basis"_a, "n_rx"_a = 2,
             "modulation"_a = "qpsk", "n_rows"_a = 1, "precoder"_a = py::none(),
             "rotations"_a = py::none(), "known"_a = py::none(), "variant"_a = "refined");
    bind_time_reversal_block<time_reversal_modulator>(
        module, "time_reversal_modulator", "Slots in, single-carrier bursts out, per antenna.");
    bind_time_reversal_block<time_reversal_demodulator>(
        module, "time_reversal_demodulator", "Single-carrier bursts in, slots out, per antenna.");
}

} // namespace

void bind_subchannels(py::module_ &module)
{
    bind_array_mapper(module);
    bind_bases(module);
    bind_bem_arrays(module);
    bind_bem_blocks(module);
    bind_mapper_block<ofdm_mapper>(
        module, "ofdm_mapper", "Slots in, vectors of fft_size carriers out, a port per antenna.");
    bind_mapper_block<ofdm_demapper>(
        module, "ofdm_demapper", "Vectors of fft_size carriers in, slots out, a port per antenna.");
}

} // namespace gr::stbc

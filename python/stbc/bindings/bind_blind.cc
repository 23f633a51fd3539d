/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The blind decoder, on numpy arrays. */
#include "binding.h"

#include <gnuradio/stbc/code.h>
#include <stbc/blind.h>

namespace gr::stbc
{
namespace
{

struct blind_decoding {
    complex_array symbols;
    complex_array channel;
    float noise_power;
    float quality;
};

blind_decoding decode_blind_array(const complex_array &rx, const code &code,
                                  const std::string &modulation,
                                  const std::optional<array<float>> &subcarriers,
                                  const std::optional<complex_array> &known)
{
    const stbc_code_info &info = code.info();
    check_shape("rx", rx, {{"N"}, {"n_slots", info.n_slots}, {"n_rx"}});
    const py::ssize_t n_blocks = rx.shape(0);
    if (n_blocks < 1 || n_blocks > STBC_BLIND_MAX_BLOCKS) {
        throw py::value_error("rx has " + std::to_string(n_blocks) + " blocks; allowed: 1 to " +
                              std::to_string(STBC_BLIND_MAX_BLOCKS));
    }
    stbc_blind_burst burst{};
    burst.n_blocks = n_blocks;
    burst.rx = rx.data();
    if (subcarriers) {
        check_shape("subcarriers", *subcarriers, {{"N", n_blocks}});
        burst.subcarriers = subcarriers->data();
    }
    if (known) {
        check_shape("known", *known, {{"n"}, {"n_symbols", info.n_symbols}});
        burst.n_known = known->shape(0);
        burst.known = known->data();
    }
    stbc_blind_config config;
    stbc_blind_defaults(&config);
    config.code = code.get();
    config.modulation = parse(stbc_modulation_parse, modulation);
    config.n_rx = rx.shape(2);
    config.max_blocks = n_blocks;
    const auto decoder = own(call(stbc_blind_create, &config), stbc_blind_destroy);
    const stbc_blind_result *result = nullptr;
    {
        const py::gil_scoped_release released;
        result = call(stbc_blind_decode, decoder.get(), &burst);
    }
    return {new_array({n_blocks, info.n_symbols}, result->symbols),
            new_array({n_blocks, info.n_tx, rx.shape(2)}, result->channel), result->noise_power,
            result->quality};
}

} // namespace

void bind_blind(py::module_ &module)
{
    py::class_<blind_decoding>(module, "BlindDecoding", "The result of decode_blind().")
        .def_readonly("symbols", &blind_decoding::symbols, "Decisions, [N, n_symbols].")
        .def_readonly("channel", &blind_decoding::channel, "Each block's, [N, n_tx, n_rx].")
        .def_readonly("noise_power", &blind_decoding::noise_power, "Per received sample.")
        .def_readonly("quality", &blind_decoding::quality,
                      "The expected share of right decisions, going by the estimated channel and\n"
                      "noise, and allowing for rival channels and for a wrong choice of symmetry.");
    module.def(
        "decode_blind", decode_blind_array, "rx"_a, "code"_a, "modulation"_a,
        "subcarriers"_a = py::none(), "known"_a = py::none(),
        "Decodes rx [N, n_slots, n_rx] with no pilots, delay profile or SNR.\n\n"
        "subcarriers [N] gives each block's position in frequency, in carriers. Positions may be\n"
        "fractional, repeat and have holes; without them the channel is flat. It must not vary\n"
        "with time. known [n, n_symbols] is the symbols of the first blocks, which choose among\n"
        "the code's symmetries; two usually do. Without them the choice is arbitrary.");
}

} // namespace gr::stbc

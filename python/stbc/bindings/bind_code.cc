/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Codes, constellations and the combiner, on numpy arrays. */
#include "binding.h"

#include <gnuradio/stbc/code.h>
#include <stbc/combiner.h>

namespace gr::stbc
{
namespace
{

code make_custom_code(const complex_array &a, const std::optional<complex_array> &b)
{
    check_shape("a", a, {{"n_symbols"}, {"n_slots"}, {"n_tx"}});
    if (b) {
        check_shape("b", *b,
                    {{"n_symbols", a.shape(0)}, {"n_slots", a.shape(1)}, {"n_tx", a.shape(2)}});
    }
    return code(call(stbc_code_create_custom, a.shape(0), a.shape(1), a.shape(2), a.data(),
                     b ? b->data() : nullptr));
}

complex_array encode_array(const code &code, const complex_array &symbols)
{
    const stbc_code_info &info = code.info();
    check_shape("symbols", symbols, {{"N"}, {"n_symbols", info.n_symbols}});
    const auto is_complex = [](stbc_complex symbol) { return std::abs(symbol.imag()) > 1e-6F; };
    if (info.is_real && std::any_of(symbols.data(), symbols.data() + symbols.size(), is_complex)) {
        throw py::value_error("symbols has imaginary parts, but code \"" + std::string(info.name) +
                              "\" carries real symbols only");
    }
    auto blocks = new_array({symbols.shape(0), info.n_slots, info.n_tx});
    stbc_code_encode(code.get(), symbols.data(), symbols.shape(0), blocks.mutable_data());
    return blocks;
}

template <auto Field>
auto code_field(const code &code)
{
    return code.info().*Field;
}

template <auto Field>
complex_array code_matrices(const code &code)
{
    const stbc_code_info &info = code.info();
    return new_array({info.n_symbols, info.n_slots, info.n_tx}, info.*Field);
}

complex_array constellation_points(const std::string &name)
{
    const stbc_modulation modulation = parse(stbc_modulation_parse, name);
    return new_array({1 << stbc_modulation_bits(modulation)}, stbc_modulation_points(modulation));
}

array<uint8_t> decide_labels(const complex_array &symbols, const std::string &modulation)
{
    auto labels = new_array<uint8_t>({symbols.shape(), symbols.shape() + symbols.ndim()});
    stbc_modulation_decide(parse(stbc_modulation_parse, modulation), symbols.data(), symbols.size(),
                           labels.mutable_data());
    return labels;
}

struct combined {
    complex_array symbols;
    array<float> llrs;
};

combined combine_array(const complex_array &rx, const code &code, complex_array channel,
                       const std::optional<std::string> &modulation, float noise_power,
                       const std::string &detector)
{
    const stbc_code_info &info = code.info();
    check_shape("rx", rx, {{"N"}, {"n_slots", info.n_slots}, {"n_rx"}});
    if (channel.ndim() == 2) {
        channel = channel.reshape({py::ssize_t{1}, channel.shape(0), channel.shape(1)});
    }
    check_shape("channel", channel, {{"C"}, {"n_tx", info.n_tx}, {"n_rx", rx.shape(2)}});
    if (channel.shape(0) == 0) {
        throw py::value_error("channel is empty; allowed: 1 or more matrices");
    }
    if (!(noise_power >= 0)) {
        throw py::value_error("noise_power is " + std::to_string(noise_power) +
                              "; allowed: 0 or more");
    }
    stbc_combiner_config config;
    stbc_combiner_defaults(&config);
    config.code = code.get();
    config.modulation =
        parse(stbc_modulation_parse, modulation.value_or(info.is_real ? "bpsk" : "qpsk"));
    config.n_rx = rx.shape(2);
    const auto combiner = own(call(stbc_combiner_create, &config), stbc_combiner_destroy);
    call(stbc_combiner_set_detector, combiner.get(), detector.c_str());
    const int bits = stbc_modulation_bits(config.modulation);
    combined result{new_array({rx.shape(0), info.n_symbols}),
                    new_array<float>({rx.shape(0), info.n_symbols, bits})};
    stbc_combiner_execute(combiner.get(), rx.data(), rx.shape(0), channel.data(), channel.shape(0),
                          noise_power, result.symbols.mutable_data(), result.llrs.mutable_data());
    return result;
}

/* rx [C, N, n_slots, n_rx], where sub-channel c has channel[c]. */
combined combine_any_layout(const complex_array &rx, const code &code, const complex_array &channel,
                            const std::optional<std::string> &modulation, float noise_power,
                            const std::string &detector)
{
    if (rx.ndim() != 4) {
        return combine_array(rx, code, channel, modulation, noise_power, detector);
    }
    if (channel.ndim() != 2) {
        check_shape("channel", channel, {{"C", rx.shape(0)}, {"n_tx"}, {"n_rx"}});
    }
    const complex_array in_turn = rx.attr("swapaxes")(0, 1).attr("reshape")(
        rx.shape(0) * rx.shape(1), rx.shape(2), rx.shape(3));
    const combined found = combine_array(in_turn, code, channel, modulation, noise_power, detector);
    const auto by_subchannel = [&](const py::array &values) {
        std::vector<py::ssize_t> shape{rx.shape(1), rx.shape(0)};
        shape.insert(shape.end(), values.shape() + 1, values.shape() + values.ndim());
        return values.attr("reshape")(shape).attr("swapaxes")(0, 1);
    };
    return {by_subchannel(found.symbols), by_subchannel(found.llrs)};
}

void bind_code_class(py::module_ &module)
{
    using info = stbc_code_info;
    py::class_<code>(module, "Code",
                     "A linear space-time block code: X = sum_k a[k] Re(s_k) + b[k] Im(s_k).")
        .def(py::init<const std::string &>(), "name"_a, "A built-in code; see Code.names().")
        .def(py::init(&make_custom_code), "a"_a, "b"_a,
             "Your own code, from matrices [n_symbols, n_slots, n_tx] at any scale.\n"
             "b is None for a code that carries real symbols.")
        .def_static(
            "names", [] { return names_of(stbc_code_builtin_name); },
            "The names of the built-in codes.")
        .def_property_readonly("name", code_field<&info::name>)
        .def_property_readonly("n_tx", code_field<&info::n_tx>)
        .def_property_readonly("n_slots", code_field<&info::n_slots>)
        .def_property_readonly("n_symbols", code_field<&info::n_symbols>)
        .def_property_readonly("is_real", code_field<&info::is_real>)
        .def_property_readonly("is_orthogonal", code_field<&info::is_orthogonal>)
        .def_property_readonly("a", code_matrices<&info::a>)
        .def_property_readonly("b", code_matrices<&info::b>)
        .def("encode", encode_array, "symbols"_a, "[N, n_symbols] -> [N, n_slots, n_tx]")
        .def("__repr__",
             [](const code &code) { return "Code('" + std::string(code.info().name) + "')"; });
    // Unlike py::implicitly_convertible, this lets a wrong name's message reach the user.
    py::detail::get_type_info(typeid(code))
        ->implicit_conversions.emplace_back([](PyObject *source, PyTypeObject *) -> PyObject * {
            if (!py::isinstance<py::str>(source)) {
                return nullptr;
            }
            return py::cast(code(py::handle(source).cast<std::string>())).release().ptr();
        });
}

} // namespace

void bind_code(py::module_ &module)
{
    bind_code_class(module);
    module.def("constellation", constellation_points, "modulation"_a,
               "The points of 'bpsk', 'qpsk', '8psk', '16qam', '64qam' or '256qam', by label.");
    module.def("decide", decide_labels, "symbols"_a, "modulation"_a,
               "The label of the constellation point nearest to each symbol.");
    py::class_<combined>(module, "Combined", "The result of combine().")
        .def_readonly("symbols", &combined::symbols,
                      "Unbiased estimates, or the likeliest points with 'ml', [N, n_symbols].")
        .def_readonly("llrs", &combined::llrs, "Max-log ln(P(0) / P(1)), [N, n_symbols, bits].");
    module.def("combine", combine_any_layout, "rx"_a, "code"_a, "channel"_a,
               "modulation"_a = py::none(), "noise_power"_a = 0.0F, "detector"_a = "mmse",
               "Detects rx [N, n_slots, n_rx], given the channel [n_tx, n_rx].\n\n"
               "With channel [C, n_tx, n_rx], block b takes channel[b % C]. The modulation\n"
               "defaults to 'qpsk', or 'bpsk' for a real code.\n\n"
               "For a code that is not orthogonal, detector is 'mmse', which is linear, or 'ml'\n"
               "for maximum likelihood, whose symbols are the likeliest points.\n\n"
               "rx may also be [C, N, n_slots, n_rx], as a frame's blocks are. The results then\n"
               "start with [C, N] too.");
}

} // namespace gr::stbc

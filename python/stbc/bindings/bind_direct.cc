/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The direct subspace decoder and its transmitter, on numpy arrays and as blocks. */
#include "binding.h"

#include "blocks/direct_api.h"

#include <gnuradio/stbc/direct.h>

namespace gr::stbc
{
namespace
{

py::object encode_direct_bursts(const array<double> &bits, int oversampling,
                                const std::vector<float> &pulse)
{
    if (bits.ndim() != 1) {
        check_shape("bits", bits, {{"bursts"}, {"N - 1"}});
    }
    if (std::any_of(bits.data(), bits.data() + bits.size(),
                    [](double bit) { return bit != 0 && bit != 1; })) {
        throw py::value_error("bits holds other values; allowed: 0 and 1");
    }
    const py::ssize_t n_bursts = bits.ndim() == 2 ? bits.shape(0) : 1;
    const py::ssize_t length = bits.shape(bits.ndim() - 1) + 1;
    const auto encoder = make_direct_encoder(length, oversampling, pulse);
    auto samples = new_array({STBC_DIRECT_TX, n_bursts, length * oversampling});
    stbc_direct_encode(encoder.get(), array<uint8_t>(bits).data(), n_bursts,
                       writable_rows(samples).data());
    py::object by_burst = samples.attr("transpose")(1, 0, 2);
    return bits.ndim() == 2 ? by_burst : by_burst[py::int_(0)];
}

/* Each field has a leading axis of bursts, which is dropped on the way out for a single one. */
struct direct_bursts {
    bool is_single;
    array<uint8_t> bits;
    array<float> symbols;
    array<float> estimates;
    array<int> order;
    complex_array channel;
    array<float> noise_power;
    array<float> confidence;
    array<bool> reliable;
};

template <auto Field>
py::object direct_field(const direct_bursts &bursts)
{
    const py::array &values = bursts.*Field;
    if (!bursts.is_single) {
        return values;
    }
    return values.ndim() == 1 ? values.attr("item")() : py::object(values[py::int_(0)]);
}

int parse_direct_order(const py::object &order)
{
    if (order.is_none() || order.equal(py::str("auto"))) {
        return STBC_DIRECT_ESTIMATE_ORDER;
    }
    if (!PyIndex_Check(order.ptr()) || order < py::int_(int{STBC_DIRECT_ESTIMATE_ORDER}) ||
        order > py::int_(int{STBC_DIRECT_MAX_ORDER})) {
        throw py::value_error("order is " + py::repr(order).cast<std::string>() +
                              "; allowed: 0 to 8, or None to estimate it");
    }
    return order.cast<int>();
}

/* The order of channel [bursts, taps, 3, n_rx], which must agree with any that was given. */
int order_of_direct_channel(const complex_array &channel, const complex_array &samples,
                            int oversampling, int given)
{
    check_shape("channel", channel,
                {{"bursts", samples.shape(0)},
                 {"taps", given < 0 ? -1 : oversampling * (given + 1)},
                 {"n_tx", STBC_DIRECT_TX},
                 {"n_rx", samples.shape(1)}});
    if (channel.shape(1) == 0 || channel.shape(1) % oversampling != 0) {
        throw py::value_error("channel has " + std::to_string(channel.shape(1)) +
                              " taps; allowed: oversampling * (order + 1)");
    }
    return channel.shape(1) / oversampling - 1;
}

void store_direct_burst(const stbc_direct_result &result, int oversampling, py::ssize_t index,
                        direct_bursts &out)
{
    std::copy_n(result.bits, out.bits.shape(1), out.bits.mutable_data(index));
    std::copy_n(result.symbols, out.symbols.shape(1), out.symbols.mutable_data(index));
    std::copy_n(result.estimates, out.symbols.shape(1), out.estimates.mutable_data(index));
    const py::ssize_t per_tap = STBC_DIRECT_TX * out.channel.shape(3);
    std::copy_n(result.channel, oversampling * (result.order + 1) * per_tap,
                out.channel.mutable_data(index));
    out.order.mutable_at(index) = result.order;
    out.noise_power.mutable_at(index) = result.noise_power;
    out.confidence.mutable_at(index) = result.confidence;
    out.reliable.mutable_at(index) = result.reliable;
}

direct_bursts decode_direct_bursts(complex_array samples, int oversampling,
                                   const py::object &given_order, const std::string &form,
                                   int smoothing, std::optional<complex_array> channel,
                                   float noise_power)
{
    const bool is_single = samples.ndim() != 3;
    if (is_single) {
        check_shape("samples", samples, {{"n_rx"}, {"N * oversampling"}});
        samples = complex_array(samples[py::none()]);
        if (channel) {
            channel = complex_array((*channel)[py::none()]);
        }
    }
    if (oversampling < 1 || samples.shape(2) % oversampling != 0) {
        throw py::value_error("oversampling is " + std::to_string(oversampling) +
                              "; allowed: 1 to 16, and a divisor of the " +
                              std::to_string(samples.shape(2)) +
                              " samples per antenna, which lie along the last axis");
    }
    const py::ssize_t n = samples.shape(0);
    const py::ssize_t n_rx = samples.shape(1);
    const py::ssize_t length = samples.shape(2) / oversampling;
    int order = parse_direct_order(given_order);
    if (channel) {
        order = order_of_direct_channel(*channel, samples, oversampling, order);
    }
    const auto decoder = make_direct_decoder(n_rx, length, oversampling, order, form, smoothing,
                                             channel.has_value());
    const int n_taps = oversampling * (1 + (order < 0 ? STBC_DIRECT_MAX_ESTIMATED_ORDER : order));
    direct_bursts out{is_single,
                      new_array<uint8_t>({n, length - 1}),
                      new_array<float>({n, length}),
                      new_array<float>({n, length}),
                      new_array<int>({n}),
                      new_array({n, n_taps, STBC_DIRECT_TX, n_rx}),
                      new_array<float>({n}),
                      new_array<float>({n}),
                      new_array<bool>({n})};
    std::fill_n(out.channel.mutable_data(), out.channel.size(), 0);
    {
        const py::gil_scoped_release unlocked;
        for (py::ssize_t index = 0; index < n; index++) {
            const stbc_complex *antennas[STBC_MAX_RX];
            for (int rx = 0; rx < n_rx; rx++) {
                antennas[rx] = samples.data(index, rx);
            }
            stbc_direct_result result;
            if (channel) {
                call(stbc_direct_decode_known, decoder.get(), antennas, channel->data(index),
                     noise_power, &result);
            } else {
                call(stbc_direct_decode, decoder.get(), antennas, &result);
            }
            store_direct_burst(result, oversampling, index, out);
        }
    }
    return out;
}

void bind_direct_result(py::module_ &module)
{
    using out = direct_bursts;
    py::class_<out>(
        module, "DirectDecoding",
        "The result of decode_direct(). For many bursts, each field gains a first axis.")
        .def_property_readonly("bits", direct_field<&out::bits>,
                               "[N - 1]: 1 where the sign changes.")
        .def_property_readonly("symbols", direct_field<&out::symbols>,
                               "[N] of +-1: the sent ones, up to sign for a blind form.")
        .def_property_readonly("estimates", direct_field<&out::estimates>,
                               "[N]: the symbols before the decision.")
        .def_property_readonly("order", direct_field<&out::order>, "As given, or as estimated.")
        .def_property_readonly("channel", direct_field<&out::channel>,
                               "[taps, 3, n_rx], fitted to the symbols; zero beyond the order.")
        .def_property_readonly("noise_power", direct_field<&out::noise_power>,
                               "Per sample: what that fit leaves over.")
        .def_property_readonly("confidence", direct_field<&out::confidence>,
                               "0 to 1: a cautious chance that every bit is right.")
        .def_property_readonly("reliable", direct_field<&out::reliable>,
                               "Whether the confidence is at least 0.9.");
}

} // namespace

void bind_direct(py::module_ &module)
{
    bind_direct_result(module);
    module.def(
        "encode_direct", encode_direct_bursts, "bits"_a, "oversampling"_a = 4,
        "pulse"_a = std::vector<float>(),
        "bits [N - 1] -> a differential 'real-3tx' burst [3, N * oversampling].\n\n"
        "N is a multiple of 4. bits [bursts, N - 1] gives consecutive bursts. pulse is real\n"
        "taps at any scale; with none, each symbol is one sample followed by zeros. The\n"
        "total power is 1 per sample.");
    module.def(
        "decode_direct", decode_direct_bursts, "samples"_a, "oversampling"_a = 4,
        "order"_a = py::none(), "form"_a = "refined", "smoothing"_a = 0, "channel"_a = py::none(),
        "noise_power"_a = 0.0F,
        "Decodes a 'real-3tx' burst in multipath, with no channel estimate.\n\n"
        "samples is [n_rx, N * oversampling], or [bursts, n_rx, N * oversampling]. The channel\n"
        "lasts order + 1 symbol periods; None tries 0 to 3. form is 'refined', 'stacked' or\n"
        "'published'. smoothing is the paper's K; 0 chooses. Check the result's .reliable.\n\n"
        "The baselines 'pinv' and 'mmse' take the true channel [oversampling * (order + 1), 3,\n"
        "n_rx], the response to a 1 from Code.encode(). 'mmse' also takes the noise power.");
    block_class<direct_encoder>(module, "direct_encoder",
                                "Bits in, differential 'real-3tx' bursts out on three antennas.")
        .def(py::init(&direct_encoder::make), "burst_length"_a = 48, "oversampling"_a = 4,
             "pulse"_a = std::vector<float>());
    block_class<direct_decoder>(
        module, "direct_decoder",
        "Bursts in, bits out, with no channel estimate. Order -1 estimates.")
        .def(py::init(&direct_decoder::make), "n_rx"_a = 1, "burst_length"_a = 48,
             "oversampling"_a = 4, "order"_a = -1, "form"_a = "refined", "smoothing"_a = 0);
}

} // namespace gr::stbc

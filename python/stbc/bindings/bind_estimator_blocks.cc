/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The estimator, combiner and differential blocks. Arrays of any shape are flattened. */
#include "estimate.h"

#include <gnuradio/stbc/combiner.h>
#include <gnuradio/stbc/differential.h>
#include <gnuradio/stbc/estimator.h>

namespace gr::stbc
{
namespace
{

std::vector<stbc_complex> flatten_complex(const optional_array &values)
{
    return values ? std::vector<stbc_complex>(values->data(), values->data() + values->size())
                  : std::vector<stbc_complex>();
}

estimator::sptr make_estimator_block(const std::string &method, const code &code,
                                     const optional_name &modulation, int n_rx, int window,
                                     const optional_name &variant, const optional_array &known,
                                     int known_every, const std::vector<int> &known_at,
                                     std::optional<int> passes, int n_subchannels,
                                     const optional_array &basis, const optional_array &rotations,
                                     const std::vector<float> &positions, float forgetting)
{
    estimator_settings settings{method,
                                code,
                                modulation.value_or(""),
                                n_rx,
                                variant.value_or(""),
                                passes.value_or(-1),
                                n_subchannels};
    settings.positions = positions;
    settings.forgetting = forgetting;
    set_subchannel_arrays(settings, basis, rotations);
    return estimator::make(settings, window, flatten_complex(known), known_every, known_at);
}

combiner::sptr make_combiner_block(const code &code, const std::string &modulation, int n_rx,
                                   bool llrs, const optional_array &channel, float noise_power,
                                   const std::string &detector)
{
    if (channel && channel->ndim() == 2) {
        check_shape("channel", *channel, {{"n_tx", code.info().n_tx}, {"n_rx", n_rx}});
    } else if (channel && channel->ndim() > 2) {
        check_shape("channel", *channel, {{"C"}, {"n_tx", code.info().n_tx}, {"n_rx", n_rx}});
    }
    auto block =
        combiner::make(code, modulation, n_rx, llrs, flatten_complex(channel), noise_power);
    block->set_detector(detector);
    return block;
}

void set_combiner_channel(combiner &block, const optional_array &channel, float noise_power)
{
    block.set_channel(flatten_complex(channel), noise_power);
}

} // namespace

void bind_estimator_blocks(py::module_ &module)
{
    block_class<estimator>(
        module, "estimator",
        "Passes each antenna's slots through, and tags each window with its channel estimate.\n\n"
        "window counts blocks per sub-channel. known [n, n_symbols] are a window's first blocks "
        "in\n"
        "the stream's order, or those at known_at. They come every known_every windows; 0 is "
        "once.\n"
        "A frame from a frame_sync is one window; window=0 takes nothing else.\n"
        "The port 'estimate' sends each estimate as a PDU. Other arguments are as for Estimator.")
        .def(py::init(&make_estimator_block), "method"_a, "code"_a, "modulation"_a, "n_rx"_a,
             "window"_a = 0, py::kw_only(), "variant"_a = py::none(), "known"_a = py::none(),
             "known_every"_a = 1, "known_at"_a = std::vector<int>(), "passes"_a = py::none(),
             "n_subchannels"_a = 1, "basis"_a = py::none(), "rotations"_a = py::none(),
             "positions"_a = std::vector<float>(), "forgetting"_a = 0.99F);
    block_class<combiner>(
        module, "combiner",
        "Slots of each antenna in; symbols out, and with llrs a second output of LLRs.\n\n"
        "It takes the channel from an estimator's tags, or until then from channel [n_tx, n_rx]\n"
        "or [C, n_tx, n_rx]. detector is 'mmse' or 'ml', as for combine().")
        .def(py::init(&make_combiner_block), "code"_a = "alamouti", "modulation"_a = "qpsk",
             "n_rx"_a = 1, "llrs"_a = false, "channel"_a = py::none(), "noise_power"_a = 0.0F,
             "detector"_a = "mmse")
        .def("set_detector", &combiner::set_detector, "detector"_a)
        .def("set_channel", set_combiner_channel, "channel"_a, "noise_power"_a = 0.0F);
    block_class<differential_encoder>(
        module, "differential_encoder",
        "PSK symbols in, a stream per antenna out, after a reference block per sub-channel.")
        .def(py::init(&differential_encoder::make), "code"_a = "alamouti", "n_subchannels"_a = 1);
    block_class<differential_decoder>(module, "differential_decoder",
                                      "Slots of each antenna in, symbols out, with no estimate.")
        .def(py::init(&differential_decoder::make), "code"_a = "alamouti", "n_rx"_a = 1,
             "n_subchannels"_a = 1);
}

} // namespace gr::stbc

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The frame receiver in parts, as blocks and on numpy arrays. */
#include "array_frame.h"

#include <gnuradio/stbc/open_frame.h>

namespace gr::stbc
{
namespace
{

class array_frame_sync
{
public:
    array_frame_sync(const py::object &code, int n_rx, const std::string &mapping, int fft_size,
                     int prefix, const std::optional<std::vector<int>> &carriers)
        : d_workshop(std::make_shared<frame_workshop>(
              make_waveform(code, mapping, fft_size, prefix, carriers))),
          d_n_rx(n_rx), d_found(d_workshop->code, n_rx, 1)
    {
    }

    std::vector<array_frame> feed(const complex_array &samples)
    {
        const auto antennas = antenna_rows(samples, d_n_rx);
        const size_t n_samples = samples.shape(1);
        return frames_after(
            [&] { stbc_frame_sync_execute(d_found.sync(), antennas.data(), n_samples); });
    }

    std::vector<array_frame> flush()
    {
        return frames_after([&] { stbc_frame_sync_flush(d_found.sync()); });
    }

    std::map<std::string, uint64_t> counters()
    {
        const auto locked = d_guard.lock();
        return counters_by_name(*stbc_frame_sync_get_counters(d_found.sync()));
    }

private:
    template <typename Work>
    std::vector<array_frame> frames_after(Work work)
    {
        return d_guard.run(stbc_frame_sync_get_counters(d_found.sync()), [&] {
            work();
            std::vector<array_frame> frames;
            for (const auto &frame : std::exchange(d_found.frames, {})) {
                frames.emplace_back(d_workshop, frame_tag(frame.tag), frame.blocks.data());
            }
            return frames;
        });
    }

    const std::shared_ptr<frame_workshop> d_workshop;
    const int d_n_rx;
    frame_collector d_found;
    finder_guard d_guard;
};

/* From a tag and its slots [n_rx, n], as a Python block has them. */
array_frame frame_from_stream(const std::shared_ptr<frame_workshop> &workshop,
                              const pmt::pmt_t &value, const complex_array &slots)
{
    const frame_tag tag(value);
    tag.check_code(code_outline::of(workshop->code));
    check_shape("the frame", slots,
                {{"n_rx", tag.n_rx}, {"slots", static_cast<py::ssize_t>(tag.n_items())}});
    const complex_array blocks =
        slots.attr("reshape")(tag.n_rx, tag.n_rows, tag.n_positions, tag.n_slots)
            .attr("transpose")(2, 1, 3, 0);
    return {workshop, tag, blocks.data()};
}

void bind_open_frame_class(py::module_ &module)
{
    using frame = array_frame;
    const auto blocks = [](const py::object &owner) {
        const frame &self = owner.cast<const frame &>();
        const frame_tag &tag = self.tag;
        return complex_array({tag.n_positions, tag.n_rows, tag.n_slots, tag.n_rx},
                             self.own_blocks.data(), owner);
    };
    const auto named = [](const char *key) {
        return [key](const frame &self) { return self.tag.text(key); };
    };
    const auto count = [](const char *key) {
        return [key](const frame &self) { return pmt::to_uint64(self.measured(key)); };
    };
    const auto real = [](const char *key) {
        return [key](const frame &self) { return pmt::to_double(self.measured(key)); };
    };
    const auto positions = [](const frame &self) {
        const std::vector<float> values = pmt::f32vector_elements(self.measured("positions"));
        return new_array<float>({static_cast<py::ssize_t>(values.size())}, values.data());
    };
    py::class_<frame>(module, "OpenFrame", "A frame whose header is good, before any decoding.")
        .def_property_readonly("blocks", blocks,
                               "[positions, rows, n_slots, n_rx], with offsets and drift removed.")
        .def_property_readonly("channel", &frame::own_channel,
                               "[positions, n_tx, n_rx]: the opening's, on the blocks' scale.")
        .def_property_readonly(
            "noise_power", [](const frame &self) { return self.tag.noise_power; },
            "Per sample of the blocks.")
        .def_property_readonly("positions", positions, "In carriers.")
        .def_property_readonly("n_bytes", [](const frame &self) { return self.tag.header.n_bytes; })
        .def_property_readonly("modulation", named("modulation"))
        .def_property_readonly("fec", named("fec"))
        .def_property_readonly("offset", count("offset"),
                               "Of its first sample, from the stream's start.")
        .def_property_readonly("n_samples", count("n_samples"))
        .def_property_readonly("snr_db", real("snr_db"), "Per occupied carrier.")
        .def_property_readonly(
            "interference_db", real("interference_db"),
            "Interference and noise over noise alone; 0 if nothing was rejected.")
        .def_property_readonly("carrier_offset", real("carrier_offset"), "In carriers.")
        .def("decode", &frame::decode, "channel"_a = py::none(),
             "The payload as bytes, or None if its CRC fails.\n\n"
             "channel is [positions, n_tx, n_rx] or [n_tx, n_rx], and defaults to the frame's. A\n"
             "Grassmann frame uses none.")
        .def("decode_llrs", &frame::decode_llrs, "llrs"_a,
             "The same from ln(P(0) / P(1)): [positions, rows, n_symbols, bits], or with the last\n"
             "two axes as one.")
        .def("settle", &frame::settle, "channel"_a,
             "A blind estimate, mapped at each position by the code's symmetry that takes it\n"
             "nearest to the frame's channel.")
        .def("estimate", &frame::estimate, "receiver"_a,
             "A copy with that receiver's channel and noise_power, and less any further drift.\n\n"
             "The names are FrameReceiver's. The channel is zeros if the receiver finds none.")
        .def("labels", &frame::labels, "payload"_a,
             "What that payload would have sent, as indices into the constellation or codebook:\n"
             "[positions, rows, n_symbols], where a codeword counts as one symbol.")
        .def("symbols", &frame::symbols, "payload"_a,
             "The same as symbols [positions, rows, n_symbols], or as codewords\n"
             "[positions, rows, n_slots, n_tx].")
        .def("_for_each_position", &frame::for_each_position);
}

frame_sync::sptr make_frame_sync(const py::object &code, int n_rx, const std::string &mapping,
                                 int fft_size, int prefix,
                                 const std::optional<std::vector<int>> &carriers,
                                 double sample_rate)
{
    return frame_sync::make(make_waveform(code, mapping, fft_size, prefix, carriers), n_rx,
                            sample_rate);
}

} // namespace

void bind_open_frame(py::module_ &module)
{
    bind_open_frame_class(module);
    py::class_<array_frame_sync>(module, "FrameSync",
                                 "Finds frames in a stream, and leaves their decoding to you.\n\n"
                                 "The waveform's arguments are those of FrameReceiver.")
        .def(py::init<const py::object &, int, const std::string &, int, int,
                      const std::optional<std::vector<int>> &>(),
             "code"_a = "alamouti", "n_rx"_a = 2, STBC_OFDM_ARGUMENTS)
        .def("feed", &array_frame_sync::feed, "samples"_a,
             "The next samples [n_rx, n] -> a list of each OpenFrame that they complete.")
        .def("flush", &array_frame_sync::flush,
             "Marks the end of the stream, or a break in it; returns the frames that were held.")
        .def("counters", &array_frame_sync::counters, without_gil(),
             "As FrameReceiver's. frames_ok were given, and bad_payloads were cut short.");
    py::class_<frame_workshop, std::shared_ptr<frame_workshop>>(module, "_TaggedFrames")
        .def(py::init([](const code &code) { return std::make_shared<frame_workshop>(code); }))
        .def_static("length", [](const pmt::pmt_t &tag) { return frame_tag(tag).n_items(); })
        .def("open", frame_from_stream);
    block_class<frame_sync>(
        module, "frame_sync",
        "Frame synchroniser: samples in, each frame's slots out, with a port per\n"
        "antenna. A frame's first slot has the tag 'stbc_frame'.")
        .def(py::init(&make_frame_sync), "code"_a = "alamouti", "n_rx"_a = 2, STBC_OFDM_ARGUMENTS,
             "sample_rate"_a = 1e6)
        .def("counters", &frame_sync::counters, "As FrameSync's, and overflows.");
    block_class<frame_decoder>(module, "frame_decoder",
                               "Frame decoder: the LLRs of tagged frames in, PDUs out on 'pdus'.")
        .def(py::init([](const py::object &code) {
                 return frame_decoder::make(waveform_of_code(code));
             }),
             "code"_a = "alamouti")
        .def("counters", &frame_decoder::counters, "frames_ok, bad_payloads and dropped.");
}

} // namespace gr::stbc

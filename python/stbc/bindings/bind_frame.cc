/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The frame transmitter and receiver, as blocks and on numpy arrays. */
#include "blocks/frame_api.h"
#include "timing.h"
#include "waveform_arguments.h"

#include <gnuradio/stbc/frame_rx.h>
#include <gnuradio/stbc/frame_tx.h>

#include <stbc/estimator.h>

namespace gr::stbc
{
namespace
{

class array_transmitter
{
public:
    array_transmitter(const py::object &code, const optional_name &modulation,
                      const std::string &fec, const std::string &mapping, int fft_size, int prefix,
                      const std::optional<std::vector<int>> &carriers, float level, int rolloff)
        : d_waveform(make_waveform(code, mapping, fft_size, prefix, carriers)),
          d_transmitter(make_c_transmitter(d_waveform, level)),
          d_modulation(modulation.value_or("")), d_fec(fec)
    {
        call(stbc_frame_tx_set_rolloff, d_transmitter.get(), rolloff);
        frame_length(1, {}, {});
    }

    int n_tx() const { return stbc_frame_tx_antennas(d_transmitter.get()); }

    float noise_power(float snr_db) const
    {
        return stbc_frame_tx_noise_power(d_transmitter.get(), snr_db);
    }

    size_t frame_length(size_t n_bytes, const optional_name &modulation,
                        const optional_name &fec) const
    {
        const stbc_frame_header header = make_header(n_bytes, modulation, fec);
        return call(stbc_frame_tx_length, d_transmitter.get(), &header);
    }

    complex_array transmit(const py::buffer &payload, const optional_name &modulation,
                           const optional_name &fec)
    {
        const std::string bytes = payload_bytes(payload);
        const stbc_frame_header header = make_header(bytes.size(), modulation, fec);
        const py::ssize_t length = frame_length(bytes.size(), modulation, fec);
        complex_array samples = new_array({n_tx(), length});
        call(stbc_frame_tx_execute, d_transmitter.get(), &header,
             reinterpret_cast<const uint8_t *>(bytes.data()), writable_rows(samples).data());
        const std::string warning = backoff_warning(d_transmitter.get());
        if (!warning.empty()) {
            warn_in_python(warning.c_str());
        }
        return samples;
    }

private:
    stbc_frame_header make_header(size_t n_bytes, const optional_name &modulation,
                                  const optional_name &fec) const
    {
        return {n_bytes, d_waveform.modulation(modulation.value_or(d_modulation)),
                parse(stbc_fec_parse, fec.value_or(d_fec))};
    }

    const waveform d_waveform;
    const owned<stbc_frame_tx> d_transmitter;
    const std::string d_modulation;
    const std::string d_fec;
};

/* An stbc_frame that owns its arrays. */
struct received_frame : stbc_frame {
    received_frame(const stbc_frame &frame, const char *modulation)
        : stbc_frame(frame), modulation(modulation), own_payload(payload, payload + header.n_bytes),
          own_positions(positions, positions + n_positions),
          own_channel(channel, channel + n_positions * n_tx * n_rx),
          own_symbols(symbols, symbols + n_symbols)
    {
    }

    std::string modulation;
    std::string own_payload;
    std::vector<float> own_positions;
    std::vector<stbc_complex> own_channel;
    std::vector<stbc_complex> own_symbols;
};

std::vector<std::string> receiver_names()
{
    std::vector<std::string> names;
    for (int index = 0; const char *name = stbc_frame_receiver_name(index); index++) {
        names.emplace_back(name);
        if (stbc_receiver_name(static_cast<stbc_receiver>(index))) {
            continue;
        }
        for (int i = 1; const char *variant = stbc_estimator_variant_name(name, i); i++) {
            names.push_back(std::string(name) + ":" + variant);
        }
    }
    return names;
}

class array_receiver
{
public:
    array_receiver(const py::object &code, int n_rx, const std::string &receiver,
                   const std::string &mapping, int fft_size, int prefix,
                   const std::optional<std::vector<int>> &carriers,
                   std::optional<double> budget = {}, int threads = 1)
        : d_waveform(make_waveform(code, mapping, fft_size, prefix, carriers)), d_n_rx(n_rx),
          d_receiver(make_c_receiver(d_waveform, n_rx, receiver, this))
    {
        set_c_budget(d_receiver.get(), budget);
        call(stbc_frame_rx_set_threads, d_receiver.get(), threads);
    }

    std::vector<received_frame> feed(const complex_array &samples)
    {
        const auto antennas = antenna_rows(samples, d_n_rx);
        const size_t n_samples = samples.shape(1);
        return frames_after(
            [&] { stbc_frame_rx_execute(d_receiver.get(), antennas.data(), n_samples); });
    }

    std::vector<received_frame> flush()
    {
        return frames_after([&] { stbc_frame_rx_flush(d_receiver.get()); });
    }

    void set_receiver(const std::string &name)
    {
        const auto locked = d_guard.lock();
        call(stbc_frame_rx_choose_receiver, d_receiver.get(), name.c_str());
    }

    std::map<std::string, uint64_t> counters()
    {
        const auto locked = d_guard.lock();
        return counters_by_name(*stbc_frame_rx_get_counters(d_receiver.get()));
    }

    void on_frame(const stbc_frame &frame)
    {
        d_frames.emplace_back(frame, d_waveform.modulation_name(frame.header.modulation));
    }

private:
    template <typename Work>
    std::vector<received_frame> frames_after(Work work)
    {
        return d_guard.run(stbc_frame_rx_get_counters(d_receiver.get()), [&] {
            work();
            collect_all(d_receiver.get());
            return std::exchange(d_frames, {});
        });
    }

    const waveform d_waveform;
    const int d_n_rx;
    const owned<stbc_frame_rx> d_receiver;
    std::vector<received_frame> d_frames;
    finder_guard d_guard;
};

frame_tx::sptr make_frame_tx(const py::object &code, const optional_name &modulation,
                             const std::string &fec, const std::string &mapping, int fft_size,
                             int prefix, const std::optional<std::vector<int>> &carriers,
                             float level, int gap, const std::string &mode, double sample_rate,
                             double lead_time, int queue_size, int rolloff,
                             std::optional<double> max_delay)
{
    frame_tx::sptr block = frame_tx::make(
        make_waveform(code, mapping, fft_size, prefix, carriers),
        {modulation.value_or(""), fec, level, gap, mode, sample_rate, lead_time, queue_size});
    block->set_rolloff(rolloff);
    block->set_max_delay(max_delay);
    return block;
}

frame_rx::sptr make_frame_rx(const py::object &code, int n_rx, const std::string &receiver,
                             const std::string &mapping, int fft_size, int prefix,
                             const std::optional<std::vector<int>> &carriers, double sample_rate,
                             std::optional<double> budget, int threads)
{
    frame_rx::sptr block = frame_rx::make(make_waveform(code, mapping, fft_size, prefix, carriers),
                                          {n_rx, receiver, sample_rate});
    block->set_budget(budget);
    block->set_threads(threads);
    return block;
}

bool accepts(const py::object &code, int n_rx, const std::string &receiver)
{
    try {
        const array_receiver trial(code, n_rx, receiver, "stbc", 64, 16, std::nullopt);
        return true;
    } catch (const std::invalid_argument &) {
        return false;
    }
}

void bind_frame_class(py::module_ &module)
{
    using frame = received_frame;
    py::class_<frame>(module, "Frame", "A frame that passed its CRC.")
        .def_property_readonly("payload",
                               [](const frame &self) { return py::bytes(self.own_payload); })
        .def_readonly("modulation", &frame::modulation)
        .def_property_readonly("fec",
                               [](const frame &self) { return stbc_fec_name(self.header.fec); })
        .def_readonly("offset", &frame::offset, "Of its first sample, from the stream's start.")
        .def_readonly("n_samples", &frame::n_samples)
        .def_readonly("snr_db", &frame::snr_db, "Per occupied carrier.")
        .def_readonly("interference_db", &frame::interference_db,
                      "Interference and noise over noise alone; 0 if nothing was rejected.")
        .def_readonly("evm", &frame::evm, "RMS error of the combined symbols, as a ratio.")
        .def_readonly("carrier_offset", &frame::carrier_offset, "In carriers.")
        .def_readonly("channel_instant", &frame::channel_instant,
                      "The sample of the stream at which the channel holds.")
        .def_readonly("channel_timing", &frame::channel_timing,
                      "The sample, near offset, from which the channel's delays count.")
        .def_readonly("is_mirrored", &frame::is_mirrored, "Some antenna had I and Q swapped.")
        .def_property_readonly(
            "positions",
            [](const frame &self) {
                return new_array<float>({self.n_positions}, self.own_positions.data());
            },
            "Where the channel is given, in carriers: [n_positions].")
        .def_property_readonly(
            "channel",
            [](const frame &self) {
                return new_array({self.n_positions, self.n_tx, self.n_rx}, self.own_channel.data());
            },
            "[n_positions, n_tx, n_rx], the transmit level included.")
        .def_property_readonly(
            "symbols",
            [](const frame &self) {
                return new_array({py::ssize_t(self.n_symbols)}, self.own_symbols.data());
            },
            "The payload's combined symbols.");
}

void bind_frame_arrays(py::module_ &module)
{
    py::class_<array_transmitter>(
        module, "FrameTransmitter",
        "Turns packets into frames. code is a name, a Code or a Codebook.\n\n"
        "The modulation defaults to 'qpsk', or 'bpsk' for a real code. level is the RMS of all\n"
        "antennas together; a frame that must be scaled down by over 1 dB gives a warning.\n"
        "rolloff is the samples of raised-cosine edge on each symbol, up to the prefix.")
        .def(py::init<const py::object &, const optional_name &, const std::string &,
                      const std::string &, int, int, const std::optional<std::vector<int>> &, float,
                      int>(),
             "code"_a = "alamouti", "modulation"_a = py::none(), "fec"_a = "1/2",
             STBC_OFDM_ARGUMENTS, "level"_a = 0.25F, "rolloff"_a = 0)
        .def_property_readonly("n_tx", &array_transmitter::n_tx)
        .def("transmit", &array_transmitter::transmit, "payload"_a, "modulation"_a = py::none(),
             "fec"_a = py::none(), "1 to 4095 bytes -> samples [n_tx, n].")
        .def("frame_length", &array_transmitter::frame_length, "n_bytes"_a,
             "modulation"_a = py::none(), "fec"_a = py::none(), "Samples per antenna.")
        .def("noise_power", &array_transmitter::noise_power, "snr_db"_a,
             "The noise per sample that gives this SNR after a channel of unit variance.");
    py::class_<array_receiver>(
        module, "FrameReceiver",
        "Finds and decodes frames in a stream. code is a name, a Code or a Codebook.\n\n"
        "receiver is one of receivers(), or for a codebook 'glrt:auto' or 'glrt:D:K[:RULE]'.\n"
        "budget is the work that each sample earns for frames that fail: None for the receiver's\n"
        "own, or math.inf for no bound. threads decode payloads, with the same result.")
        .def_static("receivers", &receiver_names,
                    "Their names, with each estimator's further variants.")
        .def_static("_accepts", &accepts, "code"_a, "n_rx"_a, "receiver"_a,
                    "Whether that receiver suits the code and the antennas.")
        .def(py::init<const py::object &, int, const std::string &, const std::string &, int, int,
                      const std::optional<std::vector<int>> &, std::optional<double>, int>(),
             "code"_a = "alamouti", "n_rx"_a = 2, "receiver"_a = "semiblind", STBC_OFDM_ARGUMENTS,
             "budget"_a = py::none(), "threads"_a = 1)
        .def("feed", &array_receiver::feed, "samples"_a,
             "The next samples [n_rx, n] -> a list of each Frame that they complete.")
        .def("flush", &array_receiver::flush,
             "Marks the end of the stream, or a break in it; returns the frames that were held.")
        .def("set_receiver", &array_receiver::set_receiver, "receiver"_a, without_gil())
        .def("counters", &array_receiver::counters, without_gil(),
             "samples, frames_ok, bad_headers, unsupported_headers, bad_payloads, mirrored,\n"
             "duplicates and over_budget.");
}

void bind_frame_blocks(py::module_ &module)
{
    const frame_tx_options defaults;
    const auto set_modulation = [](frame_tx &self, const optional_name &modulation) {
        self.set_modulation(modulation.value_or(""));
    };
    block_class<frame_tx> transmitter(
        module, "frame_tx",
        "Frame transmitter: PDUs in on 'pdus', a stream per antenna out.\n\n"
        "code is a name, a Code or a Codebook. mode is 'burst', 'timed' (tx_time\n"
        "on every burst) or 'continuous' (zeros when idle). gap is in samples.");
    transmitter
        .def(py::init(&make_frame_tx), "code"_a = "alamouti", "modulation"_a = py::none(),
             "fec"_a = defaults.fec, STBC_OFDM_ARGUMENTS, "level"_a = defaults.level,
             "gap"_a = defaults.gap, "mode"_a = defaults.mode,
             "sample_rate"_a = defaults.sample_rate, "lead_time"_a = defaults.lead_time,
             "queue_size"_a = defaults.queue_size, "rolloff"_a = 0, "max_delay"_a = py::none())
        .def_property_readonly("n_tx", &frame_tx::n_tx)
        .def("noise_power", &frame_tx::noise_power, "snr_db"_a, without_gil(),
             "The noise per sample that gives this SNR after a channel of unit variance.")
        .def("frame_length", &frame_tx::frame_length, "n_bytes"_a, without_gil(),
             "Samples per antenna at the present settings, less the gap.")
        .def("set_modulation", set_modulation, "modulation"_a, without_gil())
        .def("set_fec", &frame_tx::set_fec, "fec"_a)
        .def("set_rolloff", &frame_tx::set_rolloff, "rolloff"_a, without_gil())
        .def("set_max_delay", &frame_tx::set_max_delay, "seconds"_a,
             "Drops a PDU that would wait longer than this for its turn; None drops none.")
        .def("room", &frame_tx::room, "How many more PDUs the queue can take.")
        .def("counters", &frame_tx::counters,
             "frames, samples, dropped, overdue, bad_pdus and scaled_down.");
    bind_timing(transmitter);
    block_class<frame_rx>(
        module, "frame_rx",
        "Frame receiver: a stream per antenna in, PDUs out on 'pdus'.\n\n"
        "code is a name, a Code or a Codebook. 'heard' carries every frame, passed\n"
        "or not. 'symbols' and 'channel' carry PDUs for Qt sinks to plot.")
        .def(py::init(&make_frame_rx), "code"_a = "alamouti", "n_rx"_a = 2,
             "receiver"_a = "semiblind", STBC_OFDM_ARGUMENTS,
             "sample_rate"_a = defaults.sample_rate, "budget"_a = py::none(), "threads"_a = 1)
        .def("set_receiver", &frame_rx::set_receiver, "receiver"_a, without_gil())
        .def("set_budget", &frame_rx::set_budget, "budget"_a, without_gil(),
             "Work for each sample; None is the receiver's own, and math.inf lifts the bound.")
        .def("set_threads", &frame_rx::set_threads, "threads"_a, without_gil())
        .def("counters", &frame_rx::counters,
             "samples, frames_ok, bad_headers, unsupported_headers, bad_payloads, mirrored,\n"
             "duplicates, over_budget, overflows and dropped.")
        .def("quality", &frame_rx::quality,
             "snr_db, interference_db, evm and carrier_offset of the last frame, and mean_snr_db\n"
             "and so on over all, with heard_quality(); empty before the first that passes.")
        .def("heard_quality", &frame_rx::heard_quality,
             "heard_snr_db of the last frame, passed or not, and mean_heard_snr_db over all;\n"
             "empty before the first.");
}

} // namespace

void bind_frame(py::module_ &module)
{
    module.def("_fec_names", [] { return names_of(stbc_fec_name); });
    module.def("_modulation_names", [] { return names_of(stbc_modulation_name); });
    bind_frame_class(module);
    bind_frame_arrays(module);
    bind_frame_blocks(module);
}

} // namespace gr::stbc

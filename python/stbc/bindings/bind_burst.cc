/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The burst transmitter and synchroniser, as blocks and on numpy arrays. */
#include "binding.h"
#include "blocks/burst_api.h"
#include "timing.h"
#include "waveform_arguments.h"

#include <gnuradio/stbc/burst.h>

#include <mutex>

namespace gr::stbc
{
namespace
{

class array_burst_tx
{
public:
    array_burst_tx(int n_tx, float gain, float level)
        : d_n_tx(n_tx), d_transmitter(make_c_burst_tx(n_tx, gain, level))
    {
    }

    int n_tx() const { return d_n_tx; }

    size_t burst_length(size_t n_samples) const
    {
        return call(stbc_burst_tx_length, d_transmitter.get(), n_samples);
    }

    complex_array transmit(const complex_array &samples, std::optional<uint32_t> given_number)
    {
        check_shape("samples", samples, {{"n_tx", d_n_tx}, {"n"}});
        const size_t n_samples = samples.shape(1);
        const py::ssize_t length = burst_length(n_samples);
        const uint32_t number = given_number.value_or(d_next_number);
        complex_array burst = new_array({d_n_tx, length});
        call(stbc_burst_tx_execute, d_transmitter.get(), number, rows_of(samples).data(), n_samples,
             writable_rows(burst).data());
        d_next_number = number + 1;
        return burst;
    }

private:
    const int d_n_tx;
    const owned<stbc_burst_tx> d_transmitter;
    uint32_t d_next_number = 0;
};

/* An stbc_burst that owns its samples. */
struct received_burst : stbc_burst {
    explicit received_burst(const stbc_burst &burst)
        : stbc_burst(burst), own_samples(samples, samples + n_rx * n_samples)
    {
    }

    std::vector<stbc_complex> own_samples;
};

class array_burst_sync
{
public:
    array_burst_sync(int n_tx, int n_rx)
        : d_n_tx(n_tx), d_n_rx(n_rx), d_sync(make_c_burst_sync(n_tx, n_rx, this))
    {
    }

    std::vector<received_burst> feed(const complex_array &samples)
    {
        const auto antennas = antenna_rows(samples, d_n_rx);
        const size_t n_samples = samples.shape(1);
        const py::gil_scoped_release released;
        const std::lock_guard lock(d_mutex);
        stbc_burst_sync_execute(d_sync.get(), antennas.data(), n_samples);
        return std::exchange(d_bursts, {});
    }

    std::vector<received_burst> flush()
    {
        std::unique_lock lock(d_mutex);
        stbc_burst_sync_flush(d_sync.get());
        const stbc_burst_sync_counters counters = *stbc_burst_sync_get_counters(d_sync.get());
        std::vector<received_burst> bursts = std::exchange(d_bursts, {});
        lock.unlock();
        if (counters.bursts_ok == 0 && counters.bad_headers > 0) {
            warn_in_python(unreadable_bursts_hint(d_n_tx).c_str());
        }
        return bursts;
    }

    std::map<std::string, uint64_t> counters()
    {
        const std::lock_guard lock(d_mutex);
        return counters_by_name(*stbc_burst_sync_get_counters(d_sync.get()));
    }

    void on_burst(const stbc_burst &burst) { d_bursts.emplace_back(burst); }

private:
    const int d_n_tx;
    const int d_n_rx;
    const owned<stbc_burst_sync> d_sync;
    std::mutex d_mutex;
    std::vector<received_burst> d_bursts;
};

void bind_burst_class(py::module_ &module)
{
    using burst = received_burst;
    py::class_<burst>(module, "Burst", "A burst that was heard to its end.")
        .def_property_readonly(
            "samples",
            [](const py::object &self) {
                const auto &held = self.cast<const burst &>();
                return complex_array({py::ssize_t(held.n_rx), py::ssize_t(held.n_samples)},
                                     held.own_samples.data(), self);
            },
            "The stretch [n_rx, n], with its first path at delay 0, and with DC and the carrier\n"
            "and clock offsets removed.")
        .def_readonly("number", &burst::number, "The transmitter's count, modulo 2**24.")
        .def_readonly("offset", &burst::offset, "Of its preamble, from the stream's start.")
        .def_readonly("snr_db", &burst::snr_db, "Per sample, of the known samples.")
        .def_readonly("noise_power", &burst::noise_power, "Per sample and antenna.")
        .def_readonly("carrier_offset", &burst::carrier_offset,
                      "In carriers, each 1/64 of the sample rate.")
        .def_readonly("clock_offset", &burst::clock_offset,
                      "In ppm; above 0 the receiver takes more samples.");
}

void bind_burst_arrays(py::module_ &module)
{
    py::class_<array_burst_tx>(
        module, "BurstTransmitter",
        "Wraps stretches of any waveform in known samples, for a BurstSync.\n\n"
        "gain multiplies the stretch. level is the RMS of the known samples, all antennas\n"
        "together; 0 takes each stretch's own.")
        .def(py::init<int, float, float>(), "n_tx"_a = 2, "gain"_a = 1.0F, "level"_a = 0.0F)
        .def_property_readonly("n_tx", &array_burst_tx::n_tx)
        .def("transmit", &array_burst_tx::transmit, "samples"_a, "number"_a = py::none(),
             "A stretch [n_tx, 1 to 2**20] -> its burst [n_tx, more]. Numbers count from 0, or on\n"
             "from the last one given.")
        .def("burst_length", &array_burst_tx::burst_length, "n_samples"_a,
             "Samples per antenna in the burst around a stretch of this length.");
    py::class_<array_burst_sync>(module, "BurstSync",
                                 "Finds bursts in a stream, and gives their stretches back.")
        .def(py::init<int, int>(), "n_tx"_a = 2, "n_rx"_a = 2)
        .def("feed", &array_burst_sync::feed, "samples"_a,
             "The next samples [n_rx, n] -> a list of each Burst that they complete.")
        .def("flush", &array_burst_sync::flush,
             "Marks the end of the stream, or a break in it; returns the bursts that were held.")
        .def("counters", &array_burst_sync::counters,
             "samples, bursts_ok, bad_headers and cut_bursts.");
}

burst_tx::sptr make_burst_tx(int n_tx, int length, float gain, float level, int gap,
                             const std::string &mode, double sample_rate, double lead_time)
{
    return burst_tx::make(n_tx, length, {gain, level, gap, mode, sample_rate, lead_time});
}

burst_sync::sptr make_burst_sync(int n_tx, int n_rx, int length, int max_fill, double sample_rate)
{
    return burst_sync::make(n_tx, n_rx, {length, max_fill, sample_rate});
}

void bind_burst_blocks(py::module_ &module)
{
    const burst_tx_options defaults;
    block_class<burst_tx> transmitter(
        module, "burst_tx",
        "Burst transmitter: wraps each `length` samples of its n_tx inputs in a numbered burst.\n\n"
        "gain and level are as in BurstTransmitter, and the rest as in frame_tx.");
    transmitter
        .def(py::init(&make_burst_tx), "n_tx"_a, "length"_a, "gain"_a = defaults.gain,
             "level"_a = defaults.level, "gap"_a = defaults.gap, "mode"_a = defaults.mode,
             "sample_rate"_a = defaults.sample_rate, "lead_time"_a = defaults.lead_time)
        .def("counters", &burst_tx::counters, "bursts, samples and bad_stretches.");
    bind_timing(transmitter);
    block_class<burst_sync>(
        module, "burst_sync",
        "Burst synchroniser: a stream per antenna in, and each burst's stretch out, tagged\n"
        "burst_number, stretch_len and burst.\n\n"
        "Unless length is 0, stretches of any other length are dropped. Up to max_fill lost\n"
        "bursts in a row are given as zeros.")
        .def(py::init(&make_burst_sync), "n_tx"_a = 2, "n_rx"_a = 2, "length"_a = 0,
             "max_fill"_a = 0, "sample_rate"_a = defaults.sample_rate)
        .def("counters", &burst_sync::counters,
             "samples, bursts_ok, bad_headers, cut_bursts, wrong_lengths, filled and overflows.");
}

} // namespace

void bind_burst(py::module_ &module)
{
    bind_burst_class(module);
    bind_burst_arrays(module);
    bind_burst_blocks(module);
}

} // namespace gr::stbc

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The arguments that the bindings of frames share. */
#ifndef INCLUDED_STBC_WAVEFORM_ARGUMENTS_H
#define INCLUDED_STBC_WAVEFORM_ARGUMENTS_H

#include "binding.h"
#include "blocks/front_end_warnings.h"

#include <gnuradio/stbc/waveform.h>

#include <mutex>

#define STBC_OFDM_ARGUMENTS                                                                        \
    "mapping"_a = "stbc", "fft_size"_a = 64, "prefix"_a = 16, "carriers"_a = py::none()

namespace gr::stbc
{

using without_gil = py::call_guard<py::gil_scoped_release>;

inline waveform waveform_of_code(const py::object &choice)
{
    if (py::isinstance<py::str>(choice)) {
        return choice.cast<std::string>();
    }
    if (py::isinstance<code>(choice)) {
        return choice.cast<code>();
    }
    if (py::isinstance<codebook>(choice)) {
        return choice.cast<codebook>();
    }
    throw py::type_error(py::str("code is of type {}; allowed: a name, a Code or a Codebook")
                             .format(py::type::of(choice).attr("__name__")));
}

inline waveform make_waveform(const py::object &code, const std::string &mapping, int fft_size,
                              int prefix, const std::optional<std::vector<int>> &carriers)
{
    waveform result = waveform_of_code(code);
    result.mapping = mapping;
    result.fft_size = fft_size;
    result.prefix = prefix;
    result.carriers = carriers.value_or(std::vector<int>{});
    return result;
}

/* The rows of samples [n_rx, n]. */
inline std::vector<const stbc_complex *> antenna_rows(const complex_array &samples, int n_rx)
{
    check_shape("samples", samples, {{"n_rx", n_rx}, {"n"}});
    return rows_of(samples);
}

inline std::string payload_bytes(const py::buffer &payload)
{
    if (payload.request().itemsize != 1) {
        throw py::type_error("payload has items of several bytes; allowed: bytes, or uint8");
    }
    return py::memoryview(payload).attr("tobytes")().cast<std::string>();
}

/* Needs the GIL. */
inline void warn_in_python(const char *text)
{
    if (PyErr_WarnEx(PyExc_RuntimeWarning, text, 1) != 0) {
        throw py::error_already_set();
    }
}

/* Lets Python's threads share an object that finds frames. */
class finder_guard
{
public:
    std::unique_lock<std::mutex> lock() { return std::unique_lock(d_mutex); }

    /* Returns what work() does, which runs without the GIL. Then warns of what the counters show.
     */
    template <typename Work>
    auto run(const stbc_frame_rx_counters *counters, Work work)
    {
        decltype(work()) frames;
        stbc_frame_rx_counters after;
        {
            const py::gil_scoped_release released;
            const auto locked = lock();
            frames = work();
            after = *counters;
        }
        d_warnings.give(after, warn_in_python);
        return frames;
    }

private:
    std::mutex d_mutex;
    front_end_warnings d_warnings;
};

} // namespace gr::stbc

#endif

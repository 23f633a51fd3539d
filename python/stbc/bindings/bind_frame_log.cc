/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "blocks/log_rows.h"
#include "paths.h"

namespace gr::stbc
{

void bind_frame_log(py::module_ &module)
{
    block_class<frame_log>(
        module, "frame_log",
        "Saves a row for each PDU on 'heard', from the port of that name on a receiver.\n\n"
        "path ends in .npz, .mat or .csv. frequency is the signal's, in Hz; 0 takes that of the\n"
        "receiver's rx_freq tags.")
        .def(py::init([](const py::object &path, double frequency) {
                 return frame_log::make(system_path(path), frequency);
             }),
             "path"_a, "frequency"_a = 0)
        .def("counters", &frame_log::counters, "rows, lost and refused.")
        .def("error", block_error<frame_log>, "Why the log takes no more rows, or None.")
        .def("_set_source", [](frame_log &log, double rate, double step, double delay,
                               double frequency, const std::string &date) {
            set_log_source(log, {rate, step, delay, frequency, date});
        });
}

} // namespace gr::stbc

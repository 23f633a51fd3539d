/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "binding.h"
#include "blocks/link_tally.h"

namespace gr::stbc
{

void bind_link_tally(py::module_ &module)
{
    py::enum_<link_feed>(module, "_LinkFeed")
        .value("nothing", link_feed::nothing)
        .value("receiver", link_feed::receiver)
        .value("grassmann_receiver", link_feed::grassmann_receiver)
        .value("decoder", link_feed::decoder)
        .value("heard_pdus", link_feed::heard_pdus)
        .value("pdus", link_feed::pdus);

    block_class<link_tally>(module, "_link_tally")
        .def(py::init([] { return gnuradio::make_block_sptr<link_tally>(); }))
        .def("counters", &link_tally::counters,
             "Since it was made: frames_ok and their bytes; the receiver's bad_payloads,\n"
             "bad_headers, unsupported_headers, overflows and dropped; and refused, the messages\n"
             "that were no PDUs of bytes.")
        .def("_feed", &link_tally::feed)
        .def("_take_reading", [](link_tally &tally) {
            const link_reading reading = tally.take_reading();
            const auto n_symbols = static_cast<py::ssize_t>(reading.symbols.size());
            return py::make_tuple(reading.snr_sum, reading.n_snrs, reading.metadata,
                                  new_array({n_symbols}, reading.symbols.data()));
        });
}

} // namespace gr::stbc

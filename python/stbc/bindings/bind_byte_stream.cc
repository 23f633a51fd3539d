/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "binding.h"

#include <gnuradio/stbc/byte_stream.h>

namespace gr::stbc
{

void bind_byte_stream(py::module_ &module)
{
    block_class<stream_to_packets>(
        module, "stream_to_packets",
        "Sends a stream of bytes as PDUs on 'pdus', no faster than the next block takes them.\n\n"
        "Each holds a 12-byte header and packet_size bytes of the stream. A part-filled one\n"
        "leaves after max_wait seconds, or when the stream ends.")
        .def(py::init(&stream_to_packets::make), "packet_size"_a = 1000, "max_wait"_a = 0.01)
        .def("counters", &stream_to_packets::counters, "packets and bytes.");
    block_class<packets_to_stream>(
        module, "packets_to_stream",
        "Rebuilds the stream from the PDUs of stream_to_packets.\n\n"
        "A gap is tagged 'stream_gap', with the number of bytes missing, and a new stream\n"
        "'stream_restart'. Zeros keep each byte's place modulo alignment: a shorter gap is\n"
        "filled whole, and 1 fills nothing.")
        .def(py::init(&packets_to_stream::make), "alignment"_a = 1)
        .def("counters", &packets_to_stream::counters,
             "packets, bytes, gaps, missing_bytes, restarts, duplicates, foreign and dropped.");
}

} // namespace gr::stbc

/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The methods of a block that feeds a radio. */
#ifndef INCLUDED_STBC_BINDING_TIMING_H
#define INCLUDED_STBC_BINDING_TIMING_H

#include "binding.h"

namespace gr::stbc
{

template <typename Block>
void bind_timing(block_class<Block> &block)
{
    const auto set_time = [](Block &self, std::optional<double> device_time) {
        if (device_time) {
            self.set_time(*device_time);
        }
    };
    block.def("set_gap", &Block::set_gap, "gap"_a)
        .def("set_time", set_time, "device_time"_a,
             "The device's time now, in seconds; None is ignored. Until then Unix time is used.\n"
             "With a USRP Sink downstream, the block reads that one's clock instead.")
        .def("set_warm_up", &Block::set_warm_up, "seconds"_a,
             "Zeros that open each burst. None is 100e-6 with a USRP Sink downstream, or else 0.")
        .def("end_time", &Block::end_time, "The device's time when the last timed burst ends.");
}

} // namespace gr::stbc

#endif

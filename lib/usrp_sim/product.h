/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The kinds of USRP that product= chooses among.
 *
 * All but the first add what UHD's source shows of the real device. An LO offset wraps beyond
 * half the master clock, and an odd ratio droops (droop.h). On a B210 a change of clock scales
 * the time. Two N210s that keep different times skew even a timed burst. On an N310 an outside
 * PPS brings its 10 MHz with it, and a missing 10 MHz is refused at once. */
#ifndef INCLUDED_STBC_USRP_SIM_PRODUCT_H
#define INCLUDED_STBC_USRP_SIM_PRODUCT_H

#include <array>
#include <cstddef>

namespace gr::stbc::usrp_sim
{

constexpr size_t max_channels = 4;

enum class family {
    ideal, // any rate, and converters with no faults
    b200,  // picks its master clock to suit the rate and the number of channels
    n200,  // a board for each channel, joined by a MIMO cable
    n300,
};

struct product {
    const char *name;
    usrp_sim::family family;
    size_t n_channels;
    double master_clock; // Hz, at first; 0 for none
    double max_tx_gain;  // dB
    double max_rx_gain;  // dB
    double dead_time;    // seconds that the start of a burst loses; assumed, not measured
};

/* The first is the default. */
constexpr std::array<product, 4> products{{
    {"stbc_sim", family::ideal, max_channels, 0, 60, 60, 0},
    {"B210", family::b200, 2, 16e6, 89.75, 76, 20e-6},
    {"N210", family::n200, 2, 100e6, 31.5, 31.5, 20e-6},
    {"N310", family::n300, 4, 125e6, 65, 75, 20e-6},
}};

} // namespace gr::stbc::usrp_sim

#endif

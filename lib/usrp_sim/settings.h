/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The simulated USRP's device arguments. docs/simulation.md describes each. */
#ifndef INCLUDED_STBC_USRP_SIM_SETTINGS_H
#define INCLUDED_STBC_USRP_SIM_SETTINGS_H

#include "product.h"

#include <uhd/types/device_addr.hpp>

#include <complex>
#include <cstdint>
#include <map>
#include <string>
#include <vector>

namespace gr::stbc::usrp_sim
{

constexpr const char *device_type = "stbc_sim";
constexpr size_t packet_samples = 2040;
constexpr int64_t max_buffer = 1 << 19; // samples

struct settings {
    /* Throws uhd::value_error for an unknown argument or a value out of range. */
    explicit settings(const uhd::device_addr_t &arguments);

    /* Those of other arguments that ask for something else, as text; empty if none does. */
    std::string conflicts_with(const uhd::device_addr_t &arguments) const;

    bool is_correlated() const;

    usrp_sim::product product;
    size_t n_boards;
    size_t n_tx;
    size_t n_rx;
    double master_clock_rate; // Hz, or 0 for the product's
    double dead_time;         // seconds
    int64_t buffer;           // samples, each way
    bool has_reference;       // an external 10 MHz is plugged in
    int64_t overflow_at;      // samples into the receive stream, or -1
    int64_t overflow_length;  // samples

    std::string air;       // the name under which processes share it, or empty
    int paths;             // of Rayleigh fading; 0 joins the ports with cables
    double snr;            // dB
    double doppler;        // Hz
    double carrier_offset; // Hz
    uint64_t seed;

    std::string channel;     // a standard's, in place of the paths; or empty
    double delay_spread;     // seconds, or 0 for the channel's own
    std::string correlation; // 3GPP's level
    std::vector<std::complex<float>> tx_correlation; // [max_channels, max_channels], or empty
    std::vector<std::complex<float>> rx_correlation;
    double back_off; // dB; infinite for a linear amplifier
    double smoothness;

private:
    std::map<std::string, std::string> d_values; // of every argument, given or not
};

} // namespace gr::stbc::usrp_sim

#endif

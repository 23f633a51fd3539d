/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "propagation.h"

#include <algorithm>
#include <cmath>

namespace gr::stbc::usrp_sim
{
namespace
{

constexpr double nominal_level = 0.25; // RMS of all antennas together, as frames are sent
constexpr double path_loss_db = 12;    // at nominal gains; leaves room for the peaks of fading
constexpr double max_doppler = 0.01;   // cycles per sample: the channel's own limit

owned<stbc_channel> make_port_channel(const settings &settings, size_t n_rx)
{
    stbc_channel_config config;
    stbc_channel_defaults(&config);
    config.n_tx = max_channels;
    config.n_rx = static_cast<int>(n_rx);
    config.seed = settings.seed;
    config.impairments.level_db = -path_loss_db;
    config.impairments.noise_power =
        nominal_level * nominal_level * std::pow(10, -settings.snr / 10);

    std::vector<double> powers;
    std::vector<stbc_complex> cables(max_channels * n_rx);
    if (settings.paths > 0) {
        for (int path = 0; path < settings.paths; path++) {
            powers.push_back(std::exp(-2.0 * path / settings.paths));
        }
        config.n_paths = settings.paths;
        config.powers = powers.data();
    } else {
        for (size_t port = 0; port < n_rx; port++) {
            cables[port * n_rx + port] = 1;
        }
        config.taps = cables.data();
    }
    return own(call(stbc_channel_create, &config), stbc_channel_destroy);
}

} // namespace

propagation::propagation(const settings &settings, size_t n_rx)
    : d_settings(settings), d_channel(make_port_channel(settings, n_rx)),
      d_samples(2 * max_channels * packet_samples)
{
    for (size_t i = 0; i < max_channels; i++) {
        d_tx[i] = &d_samples[i * packet_samples];
        d_rx[i] = &d_samples[(max_channels + i) * packet_samples];
    }
}

void propagation::listen(const air &air, double frequency, double rate, int64_t tick, size_t n)
{
    d_rate = rate;
    for (size_t antenna = 0; antenna < max_channels; antenna++) {
        if (const auto sent_on = air.read(antenna, frequency, rate / 2, tick, d_tx[antenna], n)) {
            d_mistuning = *sent_on - frequency;
        }
    }
}

const stbc_complex *const *propagation::propagate(size_t n)
{
    stbc_impairments impairments = stbc_channel_get_info(d_channel.get())->impairments;
    const double doppler = std::min(d_settings.doppler / d_rate, max_doppler);
    const double offset = std::remainder((d_mistuning + d_settings.carrier_offset) / d_rate, 1);
    if (doppler != impairments.doppler || offset != impairments.carrier_offset) {
        impairments.doppler = doppler;
        impairments.carrier_offset = offset;
        call(stbc_channel_set_impairments, d_channel.get(), &impairments);
    }
    stbc_channel_execute(d_channel.get(), d_tx.data(), n, d_rx.data());
    return d_rx.data();
}

} // namespace gr::stbc::usrp_sim

/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "propagation.h"

#include <volk/volk.h>

#include <algorithm>
#include <cmath>

namespace gr::stbc::usrp_sim
{
namespace
{

constexpr double nominal_level = 0.25; // RMS of all antennas together, as frames are sent
constexpr double path_loss_db = 12;    // at middle gains; leaves room for the peaks of fading
constexpr double max_doppler = 0.01;   // cycles per sample: the channel's own limit

owned<stbc_channel> make_port_channel(const settings &settings, size_t n_rx, size_t index)
{
    stbc_channel_config config;
    stbc_channel_defaults(&config);
    config.n_tx = max_channels;
    config.n_rx = static_cast<int>(n_rx);
    config.seed = settings.seed + index;
    config.impairments.level_db = -path_loss_db;
    if (index == 0) {
        config.impairments.noise_power =
            nominal_level * nominal_level * std::pow(10, -settings.snr / 10);
    }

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

std::array<stbc_complex *, max_channels> antenna_packets::pointers()
{
    std::array<stbc_complex *, max_channels> result{};
    for (size_t antenna = 0; antenna < max_channels; antenna++) {
        result[antenna] = (*this)[antenna];
    }
    return result;
}

propagation::propagation(const settings &settings, size_t n_rx) : d_settings(settings), d_n_rx(n_rx)
{
    d_links.push_back({make_port_channel(settings, n_rx, 0), std::nullopt});
}

antenna_packets &propagation::receive(const air &air, double frequency, double rate, int64_t tick,
                                      size_t n)
{
    for (size_t antenna = 0; antenna < d_n_rx; antenna++) {
        std::fill_n(d_sum[antenna], n, 0);
    }
    for (size_t node = 0; node < air.n_nodes(); node++) {
        if (!air.has_antennas(node)) {
            continue;
        }
        link *from_node = find_link(node);
        if (const auto sent_on = listen(air, node, frequency, rate, tick, n)) {
            from_node = from_node ? from_node : &add_link(node);
            from_node->mistuning = *sent_on - frequency;
        }
        if (from_node) {
            carry(*from_node, d_sent.pointers().data(), rate, n);
        }
    }
    if (link *noise_alone = find_link(std::nullopt)) {
        carry(*noise_alone, nullptr, rate, n);
    }
    return d_sum;
}

propagation::link *propagation::find_link(std::optional<size_t> node)
{
    const auto found = std::find_if(d_links.begin(), d_links.end(),
                                    [node](const link &each) { return each.node == node; });
    return found == d_links.end() ? nullptr : &*found;
}

propagation::link &propagation::add_link(size_t node)
{
    if (d_links.back().node) {
        d_links.push_back({make_port_channel(d_settings, d_n_rx, d_links.size()), std::nullopt});
    }
    d_links.back().node = node;
    return d_links.back();
}

/* Fills d_sent. Returns the frequency that the node sent on, if any of it is in the band. */
std::optional<double> propagation::listen(const air &air, size_t node, double frequency,
                                          double rate, int64_t tick, size_t n)
{
    std::optional<double> heard;
    for (size_t i = 0; i < max_channels; i++) {
        if (const auto sent_on = air.read(node, i, frequency, rate / 2, tick, d_sent[i], n)) {
            heard = sent_on;
        }
    }
    return heard;
}

/* Adds to d_sum what the link makes of sent [max_channels] of [n], or of silence. */
void propagation::carry(link &link, const stbc_complex *const *sent, double rate, size_t n)
{
    stbc_impairments impairments = stbc_channel_get_info(link.channel.get())->impairments;
    const double doppler = std::min(d_settings.doppler / rate, max_doppler);
    const double offset = std::remainder((link.mistuning + d_settings.carrier_offset) / rate, 1);
    if (doppler != impairments.doppler || offset != impairments.carrier_offset) {
        impairments.doppler = doppler;
        impairments.carrier_offset = offset;
        call(stbc_channel_set_impairments, link.channel.get(), &impairments);
    }
    stbc_channel_execute(link.channel.get(), sent, n, d_carried.pointers().data());
    for (size_t antenna = 0; antenna < d_n_rx; antenna++) {
        volk_32fc_x2_add_32fc(d_sum[antenna], d_sum[antenna], d_carried[antenna], n);
    }
}

} // namespace gr::stbc::usrp_sim

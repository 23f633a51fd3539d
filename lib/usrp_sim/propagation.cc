/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "propagation.h"

#include <uhd/exception.hpp>
#include <volk/volk.h>

#include <algorithm>
#include <cmath>
#include <numeric>

namespace gr::stbc::usrp_sim
{
namespace
{

constexpr double nominal_level = 0.25; // RMS of all antennas together, as frames are sent
constexpr double path_loss_db = 12;    // at middle gains; leaves room for the peaks of fading
constexpr double max_doppler = 0.01;   // cycles per sample: the channel's own limit
constexpr double usual_rate = 1e6;     // Hz, until the receiver's is known

/* The first n rows and columns of a matrix [max_channels, max_channels], or of an empty one. */
std::vector<stbc_complex> corner(const std::vector<stbc_complex> &matrix, size_t n)
{
    std::vector<stbc_complex> result;
    for (size_t i = 0; !matrix.empty() && i < n * n; i++) {
        result.push_back(matrix[i / n * max_channels + i % n]);
    }
    return result;
}

owned<stbc_channel> create_with_model(const stbc_channel_config &config, const settings &settings,
                                      double rate)
{
    const auto tx_correlation = corner(settings.tx_correlation, config.n_tx);
    const auto rx_correlation = corner(settings.rx_correlation, config.n_rx);
    stbc_channel_model model;
    stbc_channel_model_defaults(&model);
    model.name = settings.channel.empty() ? nullptr : settings.channel.c_str();
    model.sample_rate = rate;
    model.delay_spread = settings.delay_spread;
    model.correlation = settings.correlation.c_str();
    model.tx_correlation = tx_correlation.empty() ? nullptr : tx_correlation.data();
    model.rx_correlation = rx_correlation.empty() ? nullptr : rx_correlation.data();
    model.smoothness = settings.smoothness;
    return own(call(stbc_channel_create_with, &config, &model), stbc_channel_destroy);
}

owned<stbc_channel> make_port_channel(const settings &settings, size_t n_tx, size_t n_rx,
                                      double rate, size_t index)
{
    stbc_channel_config config;
    stbc_channel_defaults(&config);
    config.n_tx = static_cast<int>(n_tx);
    config.n_rx = static_cast<int>(n_rx);
    config.seed = settings.seed + index;
    config.impairments.level_db = -path_loss_db;
    if (index == 0) {
        config.impairments.noise_power =
            nominal_level * nominal_level * std::pow(10, -settings.snr / 10);
    }

    std::vector<double> powers;
    std::vector<stbc_complex> cables(max_channels * n_rx);
    if (settings.paths == 0) {
        for (size_t port = 0; port < n_rx; port++) {
            cables[port * n_rx + port] = 1;
        }
        config.taps = cables.data();
    } else if (settings.channel.empty()) {
        for (int path = 0; path < settings.paths; path++) {
            powers.push_back(std::exp(-2.0 * path / settings.paths));
        }
        config.n_paths = settings.paths;
        config.powers = powers.data();
    }
    return create_with_model(config, settings, rate);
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

propagation::propagation(const settings &settings, size_t n_rx)
    : d_settings(settings), d_n_rx(n_rx), d_rate(usual_rate), d_links(1)
{
    connect(d_links.front(), {0});
}

void propagation::check(const settings &settings)
{
    try {
        make_port_channel(settings, max_channels, max_channels, usual_rate, 0);
    } catch (const std::invalid_argument &error) {
        throw uhd::value_error(std::string("stbc_sim cannot make its channel: ") + error.what());
    }
}

/* A channel holds back the outputs that wait for later inputs. Its input is therefore read from
 * the air that much ahead, so that a timed burst still arrives on its very sample. */
void propagation::build(link &link)
{
    link.channel =
        make_port_channel(d_settings, link.ports.size(), d_n_rx, d_rate, &link - d_links.data());
    d_lead = -stbc_channel_get_info(link.channel.get())->first_delay;
    stbc_channel_execute(link.channel.get(), nullptr, d_lead, d_carried.pointers().data());
}

/* Fits the link to a node that sends from these antennas. A correlation depends on how many they
 * are, and a named channel is costly, so those leave out the ports that are not in use. */
void propagation::connect(link &link, const std::vector<size_t> &antennas)
{
    std::vector<size_t> ports = antennas;
    if (d_settings.channel.empty() && !d_settings.is_correlated()) {
        ports.resize(max_channels);
        std::iota(ports.begin(), ports.end(), 0);
    }
    if (ports != link.ports) {
        link.ports = ports;
        build(link);
    }
    if (std::isfinite(d_settings.back_off)) {
        const double level = nominal_level / std::sqrt(antennas.size());
        call(stbc_channel_set_saturation, link.channel.get(),
             level * std::pow(10, d_settings.back_off / 20));
    }
}

antenna_packets &propagation::receive(const air &air, double frequency, double rate, int64_t tick,
                                      size_t n)
{
    for (size_t antenna = 0; antenna < d_n_rx; antenna++) {
        std::fill_n(d_sum[antenna], n, 0);
    }
    if (!d_settings.channel.empty() && rate != d_rate) {
        d_rate = rate;
        for (link &each : d_links) {
            build(each);
        }
    }
    for (size_t node = 0; node < air.n_nodes(); node++) {
        const std::vector<size_t> antennas = air.raised_antennas(node);
        if (antennas.empty()) {
            continue;
        }
        link *from_node = find_link(node);
        if (const auto sent_on = listen(air, node, frequency, rate, tick + d_lead, n)) {
            from_node = from_node ? from_node : &add_link(node);
            from_node->mistuning = *sent_on - frequency;
        }
        if (from_node) {
            connect(*from_node, antennas);
            carry(*from_node, rate, n);
        }
    }
    if (link *noise_alone = find_link(std::nullopt)) {
        carry(*noise_alone, rate, n);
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
        d_links.emplace_back();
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

/* Adds to d_sum what the link makes of d_sent, or of silence if it has no node. */
void propagation::carry(link &link, double rate, size_t n)
{
    stbc_impairments impairments = stbc_channel_get_info(link.channel.get())->impairments;
    const double doppler = std::min(d_settings.doppler / rate, max_doppler);
    const double offset = std::remainder((link.mistuning + d_settings.carrier_offset) / rate, 1);
    if (doppler != impairments.doppler || offset != impairments.carrier_offset) {
        impairments.doppler = doppler;
        impairments.carrier_offset = offset;
        call(stbc_channel_set_impairments, link.channel.get(), &impairments);
    }
    std::array<const stbc_complex *, max_channels> sent{};
    for (size_t i = 0; i < link.ports.size(); i++) {
        sent[i] = d_sent[link.ports[i]];
    }
    stbc_channel_execute(link.channel.get(), link.node ? sent.data() : nullptr, n,
                         d_carried.pointers().data());
    for (size_t antenna = 0; antenna < d_n_rx; antenna++) {
        volk_32fc_x2_add_32fc(d_sum[antenna], d_sum[antenna], d_carried[antenna], n);
    }
}

} // namespace gr::stbc::usrp_sim

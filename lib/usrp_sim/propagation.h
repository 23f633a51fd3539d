/* SPDX-License-Identifier: GPL-3.0-or-later */
/* From the air to the receive antennas, through one of libstbc's channels for each node. */
#ifndef INCLUDED_STBC_USRP_SIM_PROPAGATION_H
#define INCLUDED_STBC_USRP_SIM_PROPAGATION_H

#include "air.h"
#include "blocks/c_api.h"
#include "settings.h"

#include <stbc/channel.h>

#include <array>
#include <vector>

namespace gr::stbc::usrp_sim
{

/* One packet for each antenna. */
class antenna_packets
{
public:
    stbc_complex *operator[](size_t antenna) { return &d_samples[antenna * packet_samples]; }

    std::array<stbc_complex *, max_channels> pointers();

private:
    std::vector<stbc_complex> d_samples = std::vector<stbc_complex>(max_channels * packet_samples);
};

class propagation
{
public:
    propagation(const settings &settings, size_t n_rx);

    /* Throws uhd::value_error if the settings make no channel. */
    static void check(const settings &settings);

    /* How many ticks past a packet's end must have passed, for the filters of a named channel. */
    int64_t lookahead() const { return d_settings.channel.empty() ? 0 : STBC_CHANNEL_LOOKAHEAD; }

    /* The n samples, one packet at most, that reach the antennas from this tick on: [n_rx] of [n].
     * The receiver's frequency and rate are in Hz. */
    antenna_packets &receive(const air &air, double frequency, double rate, int64_t tick, size_t n);

private:
    /* The way from one node. They are made in the order in which the nodes are first heard, so
     * that a node on another frequency changes nobody's fading. The first also makes the noise. */
    struct link {
        owned<stbc_channel> channel{nullptr, stbc_channel_destroy};
        std::vector<size_t> ports; // those of the node that feed the channel
        std::optional<size_t> node;
        double mistuning = 0; // Hz
    };

    void build(link &link);
    void connect(link &link, const std::vector<size_t> &antennas);
    link *find_link(std::optional<size_t> node);
    link &add_link(size_t node);
    std::optional<double> listen(const air &air, size_t node, double frequency, double rate,
                                 int64_t tick, size_t n);
    void carry(link &link, double rate, size_t n);

    const settings &d_settings;
    const size_t d_n_rx;
    double d_rate;      // Hz, for which the links were built
    int64_t d_lead = 0; // ticks by which their input runs ahead of their output
    std::vector<link> d_links;
    antenna_packets d_sent;
    antenna_packets d_carried;
    antenna_packets d_sum;
};

} // namespace gr::stbc::usrp_sim

#endif

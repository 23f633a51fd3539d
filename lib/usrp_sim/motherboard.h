/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Lays out the part of the property tree that multi_usrp reads for one motherboard. */
#ifndef INCLUDED_STBC_USRP_SIM_MOTHERBOARD_H
#define INCLUDED_STBC_USRP_SIM_MOTHERBOARD_H

#include "board.h"

#include <uhd/property_tree.hpp>
#include <uhd/types/ranges.hpp>

namespace gr::stbc::usrp_sim
{

class motherboard
{
public:
    /* The tree's properties call back into this object, which must stay where it is. */
    motherboard(uhd::property_tree &tree, board &board, size_t index, const std::string &serial);
    motherboard(const motherboard &) = delete;
    motherboard &operator=(const motherboard &) = delete;

    /* The device's front ends that serve this board's "tx" or "rx" channels, in their order. */
    std::vector<size_t> front_ends(const std::string &direction) const;

private:
    using names = std::vector<std::string>;

    template <typename Value>
    uhd::property<Value> &create(const std::string &path);
    std::string source(const std::string &kind, size_t index) const;
    bool has_signal(const std::string &kind) const;
    sample_clock &clock() const;

    uhd::property<std::string> &add_choice(const std::string &path, const names &options);
    void add_setting(const std::string &path, const uhd::meta_range_t &range, double &field);
    void add_identity(const std::string &serial);
    void add_master_clock();
    void add_references();
    void tie_references(uhd::property<std::string> &clock, uhd::property<std::string> &time);
    void add_cable();
    void add_time();
    void add_direction(const std::string &direction, size_t n_channels, front_end *fronts,
                       const names &antennas);
    void add_dsp(const std::string &direction, size_t channel, front_end *fronts);
    void add_front_end(const std::string &path, front_end &front, const names &antennas);

    uhd::property_tree &d_tree;
    board &d_board;
    const settings &d_settings;
    const size_t d_index;
};

} // namespace gr::stbc::usrp_sim

#endif

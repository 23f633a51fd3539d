/* SPDX-License-Identifier: GPL-3.0-or-later */
/* A channel's keyword arguments, which the block, the numpy form and the experiments share. */
#ifndef INCLUDED_STBC_CHANNEL_SETTINGS_H
#define INCLUDED_STBC_CHANNEL_SETTINGS_H

#include "binding.h"

#include <stbc/channel.h>

namespace gr::stbc
{

/* Owns the arrays that its config and model point to. */
class channel_settings
{
public:
    channel_settings(int n_tx, int n_rx, const py::dict &settings);
    channel_settings(const channel_settings &) = delete;

    stbc_channel_config config;
    stbc_channel_model model;
    std::vector<stbc_interferer> interferers;

private:
    void set(const std::string &name, py::handle value);
    bool set_model(const std::string &name, py::handle value);
    void count_paths(const char *name, size_t n);

    std::vector<double> d_delays;
    std::vector<double> d_powers;
    complex_array d_taps;
    std::string d_name;
    std::string d_correlation;
    complex_array d_tx_correlation;
    complex_array d_rx_correlation;
    const char *d_counted_by = nullptr;
};

} // namespace gr::stbc

#endif

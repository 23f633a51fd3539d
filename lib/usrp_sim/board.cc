/* SPDX-License-Identifier: GPL-3.0-or-later */
/* How the master clock, the sample rate and the digital tuning depend on each other. */
#include "board.h"

#include <algorithm>

namespace gr::stbc::usrp_sim
{
namespace
{

constexpr double max_ratio = 512;    // of the master clock to the sample rate
constexpr double power_up_gap = 0.4; // seconds by which a second board's time starts ahead

/* UHD's choice for a B200: the rate times the greatest power of two that fits, unless that is 2. */
double automatic_clock(double rate, size_t n_channels)
{
    const double fitting = std::exp2(std::floor(std::log2(max_rate / n_channels / rate)));
    return fitting < 4 ? rate : rate * std::min(fitting, max_ratio);
}

} // namespace

board::board(const uhd::device_addr_t &arguments)
    : settings(arguments), air(settings.air),
      picks_clock(settings.product.family == family::b200 && settings.master_clock_rate == 0),
      d_master_clock(settings.master_clock_rate > 0 ? settings.master_clock_rate
                                                    : settings.product.master_clock)
{
    second_clock.set_time(uhd::time_spec_t(power_up_gap));
    for (size_t i = 0; i < max_channels; i++) {
        tx[i].max_gain = settings.product.max_tx_gain;
        rx[i].max_gain = settings.product.max_rx_gain;
    }
}

double board::master_clock() const
{
    const double even_multiple = 2 * clock.rate() * std::ceil(max_rate / 2 / clock.rate());
    return d_master_clock > 0 ? d_master_clock : even_multiple;
}

void board::set_master_clock(double frequency)
{
    change_master_clock(frequency);
    divide_master_clock(clock.rate());
}

void board::set_rate(double wanted, size_t n_channels)
{
    const double rate = std::fmin(std::fmax(wanted, min_rate), max_rate);
    if (picks_clock) {
        change_master_clock(automatic_clock(rate, n_channels));
    }
    divide_master_clock(rate);
}

double board::reachable_shift(double wanted) const
{
    return settings.product.family == family::ideal
               ? std::clamp(wanted, -max_rate / 2, max_rate / 2)
               : std::remainder(wanted, d_master_clock);
}

bool board::droops() const
{
    const long ratio = std::lround(d_master_clock / clock.rate());
    return settings.product.family != family::ideal && ratio > 1 && ratio % 2 == 1;
}

bool board::is_in_step() const
{
    const int64_t now = clock.now();
    return settings.n_boards == 1 || follows_cable ||
           clock.time_at(now) == second_clock.time_at(now);
}

/* The device counts time in cycles of the master clock, and keeps the count. */
void board::change_master_clock(double frequency)
{
    if (frequency == d_master_clock) {
        return;
    }
    const double cycles = clock.time_at(clock.now()).get_real_secs() * d_master_clock;
    clock.set_time(uhd::time_spec_t(cycles / frequency));
    d_master_clock = frequency;
    for (size_t i = 0; i < max_channels; i++) {
        tx[i].dsp_frequency = reachable_shift(tx[i].dsp_frequency);
        rx[i].dsp_frequency = reachable_shift(rx[i].dsp_frequency);
    }
}

/* One rate serves both directions. A change ends what they were doing. */
void board::divide_master_clock(double rate)
{
    if (d_master_clock > 0) {
        rate = d_master_clock / std::clamp(std::round(d_master_clock / rate), 1.0, max_ratio);
    }
    if (rate == clock.rate()) {
        return;
    }
    clock.set_rate(rate);
    second_clock.set_rate(rate);
    in_burst = false;
    tx_end = 0;
    reports.clear();
    rx_next = clock.now();
    changed.notify_all();
}

} // namespace gr::stbc::usrp_sim
